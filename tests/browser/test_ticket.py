"""The ticket, by clicking as a person does."""

from decimal import Decimal

import pytest
from playwright.sync_api import expect

from tests.support.browser import become_owner, go
from tests.support.people import PASSWORD

pytestmark = pytest.mark.processes


def click(page, role, name):
    page.get_by_role(role, name=name, exact=True).first.click()


def start(page, embedded, protocol="bitso", **remotes):
    for name, remote in remotes.items():
        embedded.connect(remote, name, "--allow-trading", protocol=protocol)
    embedded.serve()
    become_owner(page, embedded)


def review(page, amount=None, price=None):
    if amount:
        page.get_by_label("Amount", exact=True).fill(amount)
    if price:
        page.get_by_label("Price (").fill(price)
    click(page, "button", "Review")


def send(page):
    page.get_by_role("button", name="Confirm and send").click()
    expect(page.get_by_text("Accepted", exact=True).first).to_be_visible()


def test_margin_survives_a_change_of_market_and_each_warned_order_is_retyped(page, embedded, sim):
    remote = sim.bitfinex.open_account(name="Prueba")
    remote.fund("USD", "90000")
    remote.transfer("USD", "50000", "margin")
    start(page, embedded, "bitfinex", Apalancada=remote)
    go(page, "Accounts", "Apalancada")
    click(page, "link", "Margin")
    held = []
    page.route("**/ticket*.js", lambda route: held.append(route), times=1)
    click(page, "link", "New margin order")

    # As on a slow connection, the choice is made before the script has loaded.
    page.get_by_label("Amount", exact=True).fill("0.5")
    page.get_by_label("Market", exact=True).select_option("ETH/USD")
    while not held:
        page.wait_for_timeout(50)
    held[0].continue_()
    expect(page.get_by_label("Asset of the amount")).to_contain_text("ETH")
    expect(page.get_by_label("On margin")).to_be_checked()
    expect(page.get_by_label("Amount", exact=True)).to_have_value("")
    review(page, "2", "100")
    expect(page.locator(".badge", has_text="On margin")).to_be_visible()
    expect(page.locator(".facts div", has_text="Expected fee")).to_contain_text("USD")

    click(page, "link", "Add another")
    page.get_by_label("On margin").uncheck()
    review(page, "3", "101")
    expect(page.locator(".badge", has_text="Spot")).to_be_visible()
    retype = page.get_by_label("type its amount")
    retype.first.fill("2")
    page.get_by_role("button", name="Confirm and send").click()
    expect(page.get_by_text("Nothing was sent.")).to_be_visible()
    retype.last.fill("3")
    send(page)
    assert [order.amount for order in remote.orders.values()] == [3]
    assert [order.amount for order in remote.margin.orders.values()] == [2]


def test_a_clicked_bid_joins_the_book_and_its_replacement_follows_the_fills(page, embedded, sim, remote):
    sim.bitso.stream.frames_per_second = 0
    other = sim.bitso.open_account(name="Otra")
    other.fund("MXN", "100000")
    start(page, embedded, Caja=remote, Otra=other)
    go(page, "Trade")
    page.get_by_role("link", name="BTC/MXN").first.click()
    page.locator("#bids tr[data-price]").nth(3).click()
    price = str(sim.bitso.stream.levels("BTC/MXN")[0][3][0])
    expect(page.get_by_label("Buy", exact=True)).to_be_checked()
    expect(page.get_by_label("Amount", exact=True)).to_be_focused()
    page.locator("#asks tr[data-price]").first.click()
    expect(page.get_by_label("Sell", exact=True)).to_be_checked()
    page.locator("#bids tr[data-price]").nth(3).click()

    page.get_by_label("Account", exact=True).select_option(label="Otra")
    expect(page.locator(".spot-funds", has_text="MXN")).to_contain_text("100,000.00")
    expect(page.get_by_label("Price (MXN)")).to_have_value(price)
    review(page, "0.008")
    expect(page.locator(".facts div", has_text="Fills at once")).to_contain_text("Nothing")
    send(page)
    [old] = other.orders.values()
    assert (old.side, str(old.price)) == ("buy", price)

    click(page, "link", "Replace")
    expect(page.get_by_label("Amount", exact=True)).to_have_value("0.008")
    other.fill_order(old.id, "0.003")
    review(page)
    expect(page.get_by_text("Another 0.003 BTC of the old order has filled")).to_be_visible()
    expect(page.get_by_label("Amount", exact=True)).to_have_value("0.005")
    review(page)
    expect(page.get_by_text("Nothing has been sent yet")).to_be_visible()
    other.fill_order(old.id, "0.001")
    page.get_by_role("button", name="Confirm and send").click()
    expect(page.get_by_text("The old order is still open.")).to_be_visible()
    click(page, "link", "Open it in a new ticket")
    expect(page.get_by_role("heading", name="Replace an order")).to_be_visible()
    review(page)
    expect(page.get_by_label("Amount", exact=True)).to_have_value("0.004")
    review(page)
    send(page)
    assert [order.amount for order in other.open_orders.values()] == [Decimal("0.004")]


def test_a_trader_passes_the_limit_only_once_an_owner_allows_it(page, embedded, remote):
    remote.fund("BTC", "1")
    start(page, embedded, Caja=remote)
    go(page, "Accounts", "Caja")
    click(page, "link", "Manage")
    page.locator("#limit").fill("10000")
    page.keyboard.press("Enter")
    page.get_by_label("Password").fill(PASSWORD)
    page.keyboard.press("Enter")
    expect(page.locator("#limit")).to_have_value("10000")
    go(page, "Settings", "Members")
    page.get_by_label("Role", exact=True).select_option("trader")
    click(page, "button", "Make an invitation link")
    trader = page.context.browser.new_page()
    trader.goto(page.locator("[data-copy-text]").inner_text())
    trader.get_by_label("Username").fill("trader")
    trader.get_by_label("Password", exact=True).fill(PASSWORD)
    trader.get_by_label("Password again").fill(PASSWORD)
    trader.keyboard.press("Enter")

    go(trader, "Trade", "Orders", "New order")
    trader.get_by_label("Sell", exact=True).check()
    review(trader, "0.5", "1650")
    expect(trader.get_by_text("Only an owner can allow passing the limit.")).to_be_visible()
    go(page, "Settings", "Members")
    click(page, "button", "Allow exceeding order limits")
    expect(page.get_by_text("May exceed order limits")).to_be_visible()
    review(trader)
    expect(trader.get_by_text("more than 5% worse than the market")).to_be_visible()
    trader.get_by_label("type its amount").fill("0.5")
    send(trader)
    click(page, "button", "Enforce order limits")
    expect(page.get_by_text("May exceed order limits")).to_have_count(0)
    assert len(remote.orders) == 1

    go(page, "Settings", "API tokens")
    click(page, "link", "New token")
    page.get_by_label("Purpose").fill("Rebalancing")
    page.get_by_label("Permissions").select_option("trade")
    click(page, "button", "Make the token")
    page.locator("a.back").click()
    click(page, "button", "Allow exceeding order limits")
    expect(page.get_by_text("May exceed order limits")).to_be_visible()
    click(page, "button", "Enforce order limits")
    expect(page.get_by_text("May exceed order limits")).to_have_count(0)
