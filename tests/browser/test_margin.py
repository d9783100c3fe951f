import pytest
from playwright.sync_api import expect

from tests.support.browser import go, switch_portfolio

pytestmark = pytest.mark.processes


def send(page):
    page.get_by_role("button", name="Confirm and send").click()
    expect(page.get_by_text("Accepted", exact=True)).to_be_visible()


@pytest.mark.before_release
def test_the_demo_lends_cancels_opens_a_position_and_claims_it(page, embedded):
    embedded.serve("--demo")
    page.goto(embedded.link)
    switch_portfolio(page, "My savings")
    go(page, "Accounts", "Trading")
    account_url = page.url
    expect(page.get_by_text("from open positions")).to_be_visible()

    page.get_by_role("link", name="Lending").click()
    expect(page.get_by_role("slider", name="History of the rate")).to_be_visible()
    page.get_by_role("link", name="New offer").click()
    page.get_by_label("Amount").fill("777")
    page.get_by_label("Rate, in percent a year").fill("21.9")
    page.get_by_role("button", name="Review").click()
    expect(page.get_by_text("0.06000% a day")).to_be_visible()
    send(page)
    page.get_by_role("link", name="Done").click()
    page.locator("#offers li", has_text="777.00 USD").get_by_role("button", name="Cancel").click()
    send(page)
    page.get_by_role("link", name="Done").click()
    expect(page.locator("#ended-offers li", has_text="777.00 USD")).to_contain_text("Cancelled")

    page.get_by_role("link", name="Margin", exact=True).click()
    page.get_by_role("link", name="New margin order").click()
    page.get_by_label("Market", exact=True).select_option("SOL/USD")
    expect(page.get_by_label("Asset of the amount")).to_contain_text("SOL")
    expect(page.get_by_label("On margin")).to_be_checked()
    expect(page.get_by_text("Available USD")).to_be_hidden()
    page.get_by_label("Type").select_option("market")
    page.get_by_label("Amount", exact=True).fill("1.25")
    page.get_by_role("button", name="Review").click()
    send(page)
    page.goto(f"{account_url}margin/")
    position = page.locator("#positions li", has_text="1.25 SOL")
    position.get_by_role("button", name="Claim").click()
    send(page)
    page.get_by_role("link", name="Done").click()
    expect(position).to_have_count(0)
    expect(page.locator("[data-region=wallet] .facts div", has_text="SOL")).to_contain_text("1.25")

    page.get_by_role("link", name="Balances").click()
    expect(page.locator("#reconciliation tr", has_text="SOL").filter(has_text="1.25")).to_contain_text(
        "Reconciled"
    )
