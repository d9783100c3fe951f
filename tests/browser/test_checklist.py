import pytest
from playwright.sync_api import expect

from tests.support.browser import become_owner, click, follow, go
from tests.support.gains import KOINLY, row

pytestmark = pytest.mark.processes

MOVEMENTS = "Date,Currency,Type,Address,Memo/Tag,TxId,Amount"
COLD, SPARE = "bc1qcoldcoldcoldcoldcoldcoldcoldcoldcold00", "bc1qsparesparesparesparesparesparespare11"


def open_gains_of_2026(page):
    go(page, "Reports")
    page.get_by_role("navigation", name="Year").get_by_role("link", name="2026").click()


def test_an_owner_settles_in_bulk_with_a_rule_and_undoes_it(page, embedded, tmp_path):
    def bring(name, *rows):
        (tmp_path / name).write_text("\n".join(rows) + "\n")
        embedded.run("import_csv", str(tmp_path / name), "--account", "Caja", "--timezone", "UTC")

    def sent(day, address):
        return f"{day} 18:00:00,BTC,WITHDRAWAL,{address},,,0.25"

    bring(
        "trades.csv",
        KOINLY,
        row("2021-01-01", received="26000 MXN"),
        row("2021-01-10", "6000 MXN", "1 BTC"),
        row("2021-02-10", "20000 MXN", "1 BTC"),
        row("2022-03-10", received="2 ETH"),
        row("2026-05-10", "1 BTC", "50000 MXN"),
        row("2026-06-10", "2 ETH", "9000 MXN"),
    )
    days = ("2021-02-11", "2021-02-12", "2021-02-13")
    bring("movements.csv", MOVEMENTS, *map(sent, days, (COLD, SPARE, COLD)))
    embedded.serve()
    become_owner(page, embedded, kind="personal")
    open_gains_of_2026(page)
    expect(page.get_by_text("4 items can still change the gain of 2026")).to_be_visible()

    follow(page, "Open the checklist")
    for day in ("11 Feb 2021", "12 Feb 2021"):
        page.get_by_role("listitem").filter(has_text=day).get_by_role("checkbox").check()
    expect(page.get_by_role("option", name="Income")).to_be_disabled()
    page.get_by_label("Settle as").select_option(label="Own wallet")
    page.get_by_label("Next time").select_option(label="Do the same for this address")
    click(page, "Settle (2)")
    expect(page.get_by_text("1 item can still change the gain of 2026")).to_be_visible()
    expect(page.get_by_role("listitem").filter(has_text=COLD)).to_contain_text("1 more labelled")

    bring("later.csv", MOVEMENTS, sent("2021-02-14", COLD))
    expect(page.get_by_role("listitem").filter(has_text=COLD)).to_contain_text("2 more labelled")

    page.get_by_text("Add its cost and date").click()
    page.get_by_label("Total cost, MXN").fill("4000")
    page.get_by_label("Bought on").fill("2020-06-01")
    page.get_by_label("Total cost, MXN").press("Enter")
    expect(page.get_by_text("Bought or sold elsewhere: 1 item")).to_be_visible()
    open_gains_of_2026(page)
    expect(page.locator(".leading")).to_contain_text("49,000.00")
    expect(page.get_by_text("can still change the gain")).to_have_count(0)

    go(page, "Reports", "Checklist")
    page.get_by_role("listitem").filter(has_text="Own wallet: 2 items").get_by_role(
        "button", name="Undo"
    ).click()
    expect(page.get_by_text("Why did BTC leave Caja?")).to_have_count(4)
