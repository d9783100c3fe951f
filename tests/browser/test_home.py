import pytest
from playwright.sync_api import expect

from tests.support.browser import become_owner, follow

pytestmark = pytest.mark.processes


def test_holdings_sort_and_cash_shows_its_exact_figure_by_tap_or_keyboard(page, embedded, remote):
    remote.fund("MXN", "557230.84572653")
    remote.fund("BTC", "0.001")
    embedded.connect(remote, "Caja")
    embedded.run("sync")
    embedded.serve()
    become_owner(page, embedded)
    holdings = page.locator("#holdings")
    assets, pesos = holdings.locator("tbody a"), holdings.locator(".rounded-cash:visible")

    expect(assets).to_have_text(["MXN", "BTC"])
    holdings.get_by_role("link", name="Asset").click()
    expect(assets).to_have_text(["BTC", "MXN"])

    expect(pesos).to_have_text("557,230.85")
    pesos.click()
    expect(pesos).to_have_text("557,230.84572653")
    remote.fund("ETH", "0.01")
    embedded.run("sync")
    expect(assets).to_have_text(["BTC", "ETH", "MXN"])
    expect(pesos).to_have_text("557,230.84572653")

    page.locator(".sidebar-foot summary").press("Enter")
    page.get_by_role("button", name="Exact figures").press("Enter")
    page.keyboard.press("Escape")
    follow(page, "Caja")
    expect(page.locator(".holdings .rounded-cash:visible")).to_have_text("557,230.84572653")
