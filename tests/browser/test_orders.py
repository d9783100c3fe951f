from decimal import Decimal

import pytest
from playwright.sync_api import expect

from tests.support.browser import become_owner
from tests.support.people import PASSWORD

pytestmark = pytest.mark.processes


def test_an_order_is_placed_partly_filled_and_cancelled(page, arqueo, remote, sim):
    sim.bitso.stream.frames_per_second = 0
    remote.fund("MXN", "100000")
    arqueo.connect(remote)
    arqueo.serve()
    if arqueo.is_scaled:
        arqueo.start_feed()
    become_owner(page, arqueo)
    page.goto(f"{arqueo.url}/auth/reauthenticate/?next=/p/1/accounts/1/manage/")
    page.get_by_label("Password").fill(PASSWORD)
    page.keyboard.press("Enter")
    page.get_by_role("button", name="Allow trading").click()
    books = page.context.new_page()
    books.goto(f"{arqueo.url}/p/1/accounts/1/")
    expect(books.get_by_role("row", name="MXN 100,000.00").first).to_be_visible()

    page.bring_to_front()
    page.goto(f"{arqueo.url}/p/1/markets/bitso/BTC/MXN/")
    page.locator("#bids tr[data-price]").nth(3).click()
    price = sim.bitso.stream.levels("BTC/MXN")[0][3][0]
    expect(page.get_by_label("Price (MXN)")).to_have_value(str(price))
    expect(page.locator("#book-state").get_by_text("Live")).to_be_visible()
    expect(page.get_by_label("Buy")).to_be_checked()
    page.get_by_label("Amount", exact=True).fill("0.01")
    page.get_by_role("button", name="Review").click()
    expect(page.locator(".pay")).to_contain_text(f"{price / 100:,.2f} MXN")
    page.get_by_role("button", name="Confirm and send").dblclick()
    expect(page.get_by_text("Accepted")).to_be_visible()
    [order] = remote.orders.values()
    assert (order.side, order.amount, order.price) == ("buy", Decimal("0.01"), price)

    remote.fill_order(order.id, "0.004")
    expect(page.locator("#outcome").get_by_text("Partly filled")).to_be_visible()
    expect(page.locator(".toast.news")).to_contain_text("Bought 0.004 BTC")
    expect(books.locator("#reconciliation").get_by_role("row", name="BTC 0.00398 0.00398")).to_contain_text(
        "Reconciled"
    )

    desk = page.context.new_page()
    desk.goto(f"{arqueo.url}/admin/portfolio/order/?portfolio=1")
    cancel_buttons = desk.get_by_role("button", name="Cancel", exact=True)
    cancel_buttons.focus()
    ours = cancel_buttons.get_attribute("value")
    remote.place_order("BTC/MXN", "buy", "0.01", price)
    expect(cancel_buttons).to_have_count(2, timeout=20_000)
    expect(desk.locator(f'button[name=one][value="{ours}"]')).to_be_focused()

    page.bring_to_front()
    page.locator("#outcome").get_by_role("button", name="Cancel").click()
    expect(page.locator("#ended-orders")).to_contain_text("Cancelled")
    expect(page.locator("#ended-orders")).to_contain_text("0.004 filled")
    expect(page.locator("#ended-orders")).to_contain_text(f"Average MX${price:,.2f} · Fee 0.00002 BTC")
    assert order.status == "cancelled"
