from decimal import Decimal

import pytest
from playwright.sync_api import expect

from tests.support.browser import become_owner, go

pytestmark = pytest.mark.processes
MARKET = "BTC/MXN"


def levels_shown(page, side):
    cells = page.locator(f"#{side} tr").evaluate_all(
        "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    )
    return [tuple(Decimal(text.replace(",", "")) for text in row[:2]) for row in cells if row[0]]


def test_the_book_moves_goes_stale_and_recovers_and_a_deposit_appears(page, arqueo, remote, sim):
    stream = sim.bitso.stream
    remote.fund("MXN", "100000")
    remote.fund("BTC", "1")
    remote.place_order(
        MARKET, "buy", "0.001", (sim.bitso.price(MARKET) * Decimal("0.99")).quantize(Decimal("1E1"))
    )
    arqueo.serve_in_public(remote)
    if arqueo.is_scaled:
        arqueo.start_feed()
    become_owner(page, arqueo)
    overview = page.context.new_page()
    overview.goto(arqueo.url)
    overview.evaluate("window.wasNotReloaded = true")

    go(page, "Trade")
    page.get_by_role("link", name=MARKET).click()
    live, stale = (page.locator("#book-state").get_by_text(word) for word in ("Live", "Stale"))
    expect(live).to_be_visible()
    expect(page.locator("#bids")).not_to_have_text(page.locator("#bids").text_content())
    expect(page.locator("#candles .stick")).to_have_count(96)
    expect(page.locator("#tape tr").first).to_contain_text(":")
    total = overview.locator(".big-number")
    expect(total).not_to_have_text(total.text_content())

    stream.refusing = True
    stream.disconnect()
    expect(stale).to_be_visible()
    expect(live).to_be_hidden()
    stream.frames_per_second = 0
    stream.advance(MARKET, 40)
    stream.refusing = False
    expect(live).to_be_visible()
    bids, asks = stream.levels(MARKET)
    assert (levels_shown(page, "bids"), levels_shown(page, "asks")[::-1]) == (
        list(bids[:12]),
        list(asks[:12]),
    )
    page.get_by_label("Price grouping").select_option(label="By 10,000")
    expect(page.locator("#bids .own")).to_have_count(1)

    remote.fund("MXN", "4321.09", details={"sender_name": "<i>Cliente</i> SA"})
    for each in (page, overview):
        expect(each.locator(".toast.news")).to_have_text("4,321.09 MXN received<i>Cliente</i> SA · Bitso")
    expect(overview.get_by_role("row", name="MXN 104,321.09")).to_be_visible()
    expect(overview.locator(".item", has_text="+4,321.09")).to_be_visible()

    arqueo.server.kill()
    expect(stale).to_be_visible()
    remote.withdraw("MXN", "321.09")
    arqueo.run("sync")
    arqueo.serve(port=arqueo.url.rpartition(":")[2])
    expect(live).to_be_visible()
    expect(overview.get_by_text("321.09 MXN sent")).to_have_count(1)
    expect(overview.get_by_role("row", name="MXN 104,000.00")).to_be_visible()
    assert overview.evaluate("window.wasNotReloaded")

    overview.goto(f"{arqueo.url}/p/1/members/")
    page.get_by_label("Signed in as owner").click()
    page.get_by_role("button", name="Sign out").click()
    expect(overview.get_by_role("heading", name="Sign in")).to_be_visible()
