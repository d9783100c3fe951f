from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import pytest
from playwright.sync_api import expect

from tests.support.browser import become_owner, click, follow, go
from tests.support.gains import KOINLY, row

pytestmark = pytest.mark.processes


def test_one_click_prices_the_coins_and_the_rest_are_settled(page, embedded, sim, tmp_path):
    day = str(datetime.now(UTC).date() - timedelta(days=40))
    sim.price_service.list("TWINUSDT", lambda day: Decimal(30), first=date(2020, 1, 1))
    rows = [
        row(day, received="5000 MXN"),
        row(day, received="120 DOT", label="reward"),
        row(day, "1000 MXN", "500 TWIN"),
        row(day, "2000 MXN", "40 RARE"),
        row(day, received="90000 SPAM"),
    ]
    (tmp_path / "wallet.csv").write_text("\n".join([KOINLY, *rows]) + "\n")
    embedded.run("import_csv", str(tmp_path / "wallet.csv"), "--account", "Cartera", "--timezone", "UTC")
    embedded.serve()
    become_owner(page, embedded, kind="personal")
    total = page.locator(".hero")
    expect(total).to_contain_text("Leaves out DOT, RARE, SPAM, TWIN: no price")
    expect(page.get_by_role("main")).to_contain_text("Binance learns this server's IP address")
    assert not [each for each in sim.requests if each.endpoint == "klines"]

    click(page, "Get prices from Binance")
    expect(total).to_contain_text("Leaves out RARE, SPAM, TWIN: no price", timeout=30_000)
    expect(page.get_by_role("row").filter(has_text="DOT")).to_contain_text("Binance")

    go(page, "Reports", "Checklist")
    expect(page.get_by_text("Is TWIN at Binance the same coin as yours?")).to_be_visible(timeout=30_000)
    click(page, "Another coin")
    page.get_by_role("listitem").filter(has_text="SPAM has no price").get_by_role(
        "button", name="Hide"
    ).click()
    page.get_by_role("listitem").filter(has_text="RARE has no price").get_by_role("link").click()
    page.get_by_label("Price of one unit").fill("55")
    click(page, "Save the price")
    click(page, "Turn off")
    expect(page.get_by_text("no longer gets prices from Binance")).to_be_visible()

    go(page, "Home")
    expect(total).to_contain_text("Leaves out SPAM: hidden")
    expect(total).to_contain_text("Leaves out TWIN: no price")
    expect(page.get_by_role("row").filter(has_text="RARE")).to_contain_text("Typed · today")
    follow(page, "RARE")
    click(page, "Mark as worthless")
    expect(page.get_by_role("button", name="Count RARE again")).to_be_visible()
