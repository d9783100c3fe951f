"""The trading screen, counting what a person has to do."""

from decimal import Decimal

import pytest
from playwright.sync_api import expect

from tests.support.browser import become_owner, box_of, click, go

pytestmark = pytest.mark.processes

WIDE, PHONE = {"width": 1440, "height": 900}, {"width": 375, "height": 667}
# A click counts one, and so does typing into a field.
COUNT_ACTIONS = """
  const note = (action) => (sessionStorage.actions = `${sessionStorage.actions ?? ""} ${action}`);
  addEventListener("click", () => note("click"), true);
  addEventListener("input", ({ target: { name } }) => sessionStorage.actions?.endsWith(name) || note(name));
"""


@pytest.fixture
def market(page, embedded, sim, remote):
    """The page of BTC/MXN, whose book stands still."""
    sim.bitso.stream.frames_per_second = 0
    remote.fund("MXN", "100000")
    embedded.connect(remote, "Caja", "--allow-trading")
    embedded.run("sync")
    embedded.serve()
    page.add_init_script(COUNT_ACTIONS)
    become_owner(page, embedded)
    open_market(page)
    return page


def open_market(page):
    go(page, "Trade", "BTC/MXN")
    expect(page.locator("#book-state").get_by_text("Live")).to_be_visible()


def actions(page):
    return page.evaluate("const all = sessionStorage.actions; sessionStorage.actions = ''; all").split()


def amount_field(page):
    return page.get_by_label("Amount", exact=True)


def test_an_order_takes_four_actions_and_its_cancellation_one_wide_and_on_a_phone(market, sim, remote):
    page, price = market, sim.bitso.stream.levels("BTC/MXN")[0][2][0]
    for placed, size in enumerate([WIDE, PHONE], 1):
        page.set_viewport_size(size)
        open_market(page)
        actions(page)

        page.locator("#bids tr[data-price]").nth(2).click()
        expect(amount_field(page)).to_be_focused()
        page.evaluate("window.hasStayed = true")
        bottom_tabs = 58 if size is PHONE else 0
        assert page.evaluate("[scrollY, document.documentElement.scrollWidth]") == [0, size["width"]]
        assert box_of(page.get_by_role("button", name="Review"))["bottom"] <= size["height"] - bottom_tabs
        page.keyboard.type("0.01")
        expect(page.get_by_label("Total")).to_have_text(f"{price / 100:,.2f} MXN")
        click(page, "Review")
        expect(page.locator(".pay")).to_contain_text(f"{price / 100:,.2f} MXN")
        expect(page.locator(".receive")).to_contain_text("0.00995 BTC")
        click(page, "Confirm and send")
        expect(page.locator("#open-orders")).to_contain_text(f"0.01 at {price:,.2f}")
        assert actions(page) == ["click", "size", "click", "click"]
        [order] = remote.open_orders.values()
        assert (order.side, order.amount, order.price) == ("buy", Decimal("0.01"), price)
        expect(page.locator("#bids .own")).to_have_count(1)

        page.locator("#own-orders").get_by_role("button", name="Cancel").click()
        expect(page.locator("#ended-orders").get_by_text("Cancelled")).to_have_count(placed)
        assert (actions(page), order.status, page.evaluate("window.hasStayed")) == (
            ["click"],
            "cancelled",
            True,
        )


def tab_to(page, control):
    expect(control).to_be_visible()
    for _ in range(40):
        if control.evaluate("element => element === document.activeElement"):
            return
        page.keyboard.press("Tab")
    raise AssertionError(f"Tab does not reach {control}")


def test_an_order_is_made_by_keyboard_alone(market, sim, remote):
    page, price = market, sim.bitso.stream.levels("BTC/MXN")[1][4][0]
    remote.fund("BTC", "0.5")
    tab_to(page, page.get_by_role("link", name="Buy or sell"))
    page.keyboard.press("Enter")
    tab_to(page, page.get_by_label("Buy", exact=True))
    page.keyboard.press("ArrowRight")
    tab_to(page, page.get_by_label("Price (MXN)"))
    page.keyboard.type(str(price))
    page.keyboard.press("Tab")
    page.keyboard.type("0.02\n")
    expect(page.get_by_text("Nothing has been sent yet")).to_be_focused()
    # An Enter too many confirms nothing.
    page.keyboard.press("Enter")
    tab_to(page, page.get_by_role("button", name="Confirm and send"))
    assert not remote.orders
    page.keyboard.press("Enter")

    expect(page.locator("#outcome")).to_contain_text("Accepted")
    [order] = remote.orders.values()
    assert (order.side, order.amount, order.price) == ("sell", Decimal("0.02"), price)


def test_nothing_disturbs_a_ticket_or_its_review_and_a_lost_answer_sends_once(market, sim, remote):
    page, price = market, sim.bitso.stream.levels("BTC/MXN")[0][5][0]
    page.locator("#bids tr[data-price]").nth(5).click()
    page.get_by_label("Asset of the amount").select_option(label="MXN")
    click(page, "25%")
    expect(amount_field(page)).to_have_value("25000")

    remote.place_order("BTC/MXN", "buy", "0.001", price)
    page.get_by_label("Tell me when it reaches").fill("9000000")
    click(page, "Set alert")
    expect(page.locator("#price-alerts")).to_contain_text("Rises to 9,000,000.00 MXN")
    remote.fund("MXN", "1")
    expect(page.get_by_label("Tell me when it reaches")).to_have_value("")
    expect(amount_field(page)).to_have_value("25000")

    page.get_by_role("button", name="Review").dblclick()
    review = page.locator("#review")
    expect(review).to_contain_text("25,000.00 MXN")
    seen = review.element_handle()
    page.locator("#asks tr[data-price]").first.click()
    click(page, "Remove")
    expect(page.locator("#price-alerts")).not_to_contain_text("Rises to")
    assert seen.evaluate("form => form.isConnected")
    assert len(remote.orders) == 1

    def lose_the_answer(route):
        if route.request.method != "POST":
            return route.continue_()
        route.fetch()
        return route.abort()

    page.route("**/order/add/**", lose_the_answer)
    click(page, "Confirm and send")
    expect(page.get_by_text("No clear answer came")).to_be_visible()
    page.unroute("**/order/add/**")
    click(page, "Confirm and send")
    expect(page.locator("#outcome")).to_contain_text("Accepted")
    [_, order] = remote.orders.values()
    assert 25000 - price / 10**8 < order.amount * order.price <= 25000
