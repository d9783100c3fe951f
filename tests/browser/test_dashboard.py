import time

import pytest
from playwright.sync_api import expect

from exchanges.simulator import Fault
from tests.support.browser import (
    become_owner,
    box_of,
    chromium_page,
    go,
    main_menu,
    measured,
    switch_portfolio,
)
from tests.support.people import PASSWORD
from tests.support.trading import places_order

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
    expect(page.get_by_role("row", name="NEW 42 — No price")).to_be_visible()

    go(page, "Activity", "Deposits")
    page.get_by_label("Search").fill("unico")
    page.keyboard.press("Enter")
    expect(page.locator(".activity tbody tr")).to_have_count(1)
    with page.expect_download() as download:
        page.get_by_role("link", name="Download CSV").click()
    assert "777.1," in download.value.path().read_text()
    page.get_by_role("link", name="Cliente Único SA", exact=True).click()
    expect(page.locator(".facts").first).to_contain_text("RASTREO123")


def test_the_demo_fits_a_phone_follows_the_keyboard_and_goes_stale_by_itself(page, embedded):
    embedded.serve("--demo")
    page.set_viewport_size({"width": 360, "height": 740})
    page.clock.install()
    page.goto(embedded.link)
    for portfolio, accounts, bottom_tabs in [
        ("My savings", 4, ["Home", "Activity", "Trade", "Inbox"]),
        ("Comercializadora", 1, ["Home", "Activity", "Payments", "Inbox"]),
    ]:
        switch_portfolio(page, portfolio)
        expect(main_menu(page).get_by_role("link")).to_contain_text(bottom_tabs)
        go(page, "Accounts")
        expect(page.get_by_text("Reconciled")).to_have_count(accounts, timeout=180_000)
    assert box_of(main_menu(page))["bottom"] == 740
    go(page, "Payments", "Payouts")
    expect(page.locator("#waiting")).to_be_in_viewport(ratio=1)
    browser = page.context.new_cdp_session(page)
    assert browser.send("Page.getAppManifest")["errors"] == []
    obstacles = browser.send("Page.getInstallabilityErrors")["installabilityErrors"]
    assert {each["errorId"] for each in obstacles} <= {"in-incognito"}
    assert page.evaluate("Promise.all([caches.keys(), navigator.serviceWorker.getRegistrations()])") == [
        [],
        [],
    ]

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

    page.get_by_role("button", name="Simulate a SPEI deposit").click()
    expect(page.locator(".toast.news")).to_contain_text("MXN received")

    stale = page.locator(".hero header").get_by_text("Stale")
    expect(stale).to_be_hidden()
    embedded.server.kill()
    page.clock.fast_forward("04:00")
    expect(stale).to_be_visible()


def test_a_long_difference_and_the_forms_of_an_unknown_outcome_fit_a_phone(page, embedded, remote, sim):
    remote.fund("MXN", "100000")
    remote.credit("MXN", "152973.73532297", in_ledger=False)
    embedded.connect(remote, "Caja", "--allow-trading")
    embedded.run("sync")
    sim.faults.inject(Fault.HTML_500, when=places_order)
    embedded.attempt("order", "Caja", "buy", "0.001", "BTC/MXN", "--request-id", "lost")
    embedded.serve()
    become_owner(page, embedded)
    page.set_viewport_size({"width": 360, "height": 740})

    page.goto(f"{embedded.url}/p/1/accounts/1/difference/")
    lines_of_the_figure = """figure => {
        const digits = new Range();
        digits.setStart(figure.firstChild, 0);
        digits.setEnd(figure.firstChild, figure.textContent.search(/\\s/));
        return digits.getClientRects().length;
    }"""
    for width in (1200, 360):
        page.set_viewport_size({"width": width, "height": 740})
        assert measured(page.locator(".big-number"), lines_of_the_figure) == [1]

    page.goto(f"{embedded.url}/p/1/attention/")
    form, button = box_of(page.locator("form.field").first), box_of(page.get_by_text("It was placed"))
    assert button["right"] <= form["right"] + 1


@pytest.fixture
def page_that_may_be_gone():
    with chromium_page("status of 404") as page:
        yield page


def test_reversing_an_entry_leads_to_its_account_even_when_the_page_hears_of_it_first(
    page_that_may_be_gone, embedded, remote
):
    page = page_that_may_be_gone
    embedded.connect(remote, "Caja")
    embedded.run("sync")
    embedded.serve()
    become_owner(page, embedded)
    page.goto(f"{embedded.url}/p/1/accounts/1/typed/new/?kind=adjustment")
    for label, text in [("Amount", "1"), ("Asset", "XRP"), ("Reason", "Found")]:
        page.get_by_label(label).fill(text)
    page.get_by_role("button", name="Save the entry").click()
    page.get_by_role("link", name="Adjustment").click()

    def answer_late(route):
        response = route.fetch(max_redirects=0)
        time.sleep(3)
        route.fulfill(response=response)

    page.route("**/reverse/", answer_late)
    page.on("dialog", lambda dialog: dialog.accept())
    page.get_by_role("button", name="Reverse").click()

    expect(page.get_by_role("heading", name="Caja")).to_be_visible()
    expect(page.get_by_text("The entry is reversed")).to_be_visible()
