import pytest
from playwright.sync_api import expect

from tests.support.browser import become_owner
from tests.support.people import PASSWORD

pytestmark = pytest.mark.processes


def test_from_the_first_link_to_a_reconciled_account(page, arqueo, remote):
    remote.make_history(trades=150, fundings=20, withdrawals=10)
    remote.fund("MXN", "777.10", details={"sender_name": "Cliente Único SA", "clave_rastreo": "RASTREO123"})
    arqueo.serve()
    become_owner(page, arqueo)

    page.get_by_role("link", name="Add account").click()
    page.get_by_label("Password").fill(PASSWORD)
    page.keyboard.press("Enter")
    expect(page.get_by_text("Allow it to view balances")).to_be_visible()
    for label, text in [("Account name", "Caja"), ("API key", remote.key), ("API secret", remote.secret)]:
        page.get_by_label(label).fill(text)
    page.get_by_role("button", name="Test and save").click()

    expect(page.locator(".page-head")).to_contain_text("Reconciled")
    expect(page.locator("#deposit")).to_contain_text("CLABE")
    page.get_by_label("Asset").fill("xrp")
    page.keyboard.press("Enter")
    expect(page.locator(".qr:visible")).to_have_attribute("alt", "QR code of the XRP address")
    remote.fund("NEW", "42")
    page.get_by_role("button", name="Sync now").click()
    expect(page.get_by_role("row", name="NEW 42 — Unpriced")).to_be_visible()

    page.get_by_role("link", name="Fundings").click()
    page.get_by_label("Search").fill("unico")
    page.keyboard.press("Enter")
    expect(page.locator("tbody tr")).to_have_count(1)
    with page.expect_download() as download:
        page.get_by_role("link", name="Download CSV").click()
    assert "777.1," in download.value.path().read_text()
    page.get_by_role("link", name="Cliente Único SA").click()
    expect(page.locator(".facts").first).to_contain_text("RASTREO123")


def test_the_demo_fits_a_phone_follows_the_keyboard_and_goes_stale_by_itself(page, embedded):
    embedded.serve("--demo")
    page.set_viewport_size({"width": 360, "height": 740})
    page.clock.install()
    page.goto(embedded.link)
    expect(page.get_by_text("Reconciled")).to_have_count(4, timeout=180_000)

    for path in [
        "markets/",
        "markets/bitso/BTC/MXN/",
        "accounts/1/",
        "ledger/",
        "trades/",
        "withdrawals/",
        "movements/1/",
        "members/",
        "audit/",
        "",
    ]:
        page.goto(f"{embedded.url}/p/1/{path}")
        assert page.evaluate("document.documentElement.scrollWidth") == 360, path
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.locator("main")).to_be_focused()
    page.get_by_role("button", name="Switch between light and dark").click()
    page.goto(f"{embedded.url}/admin/portfolio/movement/")
    page.goto(f"{embedded.url}/p/1/")
    expect(page.locator("html")).to_have_attribute("data-theme", "dark")

    page.get_by_role("button", name="Make a SPEI deposit arrive").click()
    expect(page.locator(".toast.news")).to_contain_text("MXN received")

    stale = page.locator(".hero header").get_by_text("Stale")
    expect(stale).to_be_hidden()
    embedded.server.kill()
    page.clock.fast_forward("04:00")
    expect(stale).to_be_visible()
