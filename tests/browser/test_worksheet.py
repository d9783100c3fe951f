from datetime import date

import pytest
from playwright.sync_api import expect

from tests.support.browser import become_owner, click, follow, go
from tests.support.gains import KOINLY, row

pytestmark = pytest.mark.processes


def test_a_worksheet_gets_its_dollar_rates_and_a_missing_month(page, embedded, sim, tmp_path):
    sim.dof.values |= {date(2025, 1, 8): ["20.3440"], date(2025, 1, 10): ["N/E"]}
    rows = (
        row("2010-06-15", "100 MXN", "1 BTC"),
        row("2024-11-20", "100000 MXN", "2 ETH", "500 MXN"),
        row("2025-01-09", "1 ETH", "3000 USD"),
        row("2025-01-13", "1 ETH", "3000 USD"),
        row("2025-03-10", "1 BTC", "1500000 MXN"),
    )
    (history := tmp_path / "history.csv").write_text("\n".join([KOINLY, *rows]) + "\n")
    (rates := tmp_path / "fix.csv").write_text("fecha,valor\n2025-01-09,20.4742\n")
    embedded.run("import_csv", str(history), "--account", "Caja")
    embedded.serve()
    become_owner(page, embedded, "personal")

    go(page, "Reports", "Mexico")
    lots = page.locator(".lines")
    expect(lots).to_contain_text("FIX 20.3440")
    expect(lots).to_contain_text("No rate")
    expect(lots).to_contain_text("Provisional")
    expect(page.get_by_text("starting with the one published on 10 Jan 2025")).to_be_visible()

    follow(page, "Open the official figures")
    page.get_by_label("Month", exact=True).fill("2010-06")
    page.get_by_label("Index", exact=True).fill("73")
    click(page, "Save the index")
    page.get_by_label("File of rates").set_input_files(rates)
    click(page, "Import")
    expect(page.get_by_text("Say whether the file's dates")).to_be_visible()
    page.get_by_label("File of rates").set_input_files(rates)
    page.get_by_label("Each rate is dated by").select_option("determination")
    click(page, "Import")
    expect(page.get_by_text("Rates imported: 1")).to_be_visible()

    follow(page, "Worksheet")
    expect(lots).to_contain_text("FIX 20.4742")
    expect(lots).not_to_contain_text("Provisional")
