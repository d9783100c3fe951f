"""The questions that the books ask instead of guessing."""

import pytest
from playwright.sync_api import expect

from tests.books.imports.test_duplicates import HASH, deposits
from tests.support.books import days_ago
from tests.support.browser import become_owner
from tests.support.imports import table

pytestmark = pytest.mark.processes


def click(page, name, role="link"):
    page.get_by_role(role, name=name).first.click()


def test_differences_show_their_figures_and_a_reused_id_is_answered(page, embedded, remote):
    remote.fund("MXN", "5000")
    remote.fund("MXN", "1000", status="pending")
    remote.credit("MXN", "600", in_ledger=False)
    remote.fund("USD", "20000", at=days_ago(9))
    first = remote.withdraw("USD", "100", at=days_ago(5))
    remote.corrupt(remote.withdraw("USD", "9000"), wid=first)
    embedded.connect(remote, "Ahorro")
    embedded.run("sync")
    embedded.serve()
    become_owner(page, embedded)

    click(page, "Inbox")
    click(page, "again, with other figures")
    expect(page.locator("main")).to_contain_text("−9,000.00")
    click(page, "Two events: book both", "button")
    expect(page.get_by_text("Both are booked.")).to_be_visible()

    click(page, "Ahorro")
    click(page, "Explain the difference")
    expect(page.locator(".big-number")).to_have_text("+600.00 MXN")
    expect(page.locator(".facts").first).to_contain_text("Exchange5,600.00")
    expect(page.get_by_text("Pending deposit")).to_be_visible()
    expect(page.get_by_text("nobody else has access")).to_have_count(0)
    click(page, "Adjustment")
    expect(page.get_by_label("Asset")).to_have_value("MXN")
    expect(page.get_by_label("Amount")).to_have_value("")


def test_an_empty_list_of_balances_is_told_beside_the_total(page, embedded, remote):
    remote.fund("MXN", "5000")
    embedded.connect(remote, "Ahorro")
    embedded.run("sync")
    remote.reported_balances = list
    embedded.run("sync")
    embedded.serve()
    become_owner(page, embedded)

    click(page, "Leaves out 5,000.00 MXN")

    expect(page.get_by_text("An asset that is not reported")).to_be_visible()


def test_files_and_hashes_that_would_count_twice_are_asked_about(page, embedded, tmp_path):
    def upload(name, content):
        (file := tmp_path / "history.csv").write_text(content)
        click(page, "Accounts")
        click(page, "Import")
        page.get_by_label("Account", exact=True).fill(name)
        page.get_by_label("Files", exact=True).set_input_files(file)
        click(page, "Upload and preview", "button")

    def read_in(zone):
        page.get_by_label("In which time zone").fill(zone)
        click(page, "Continue", "button")

    def type_deposit():
        click(page, "Add an entry")
        page.get_by_label("Amount").fill("2")
        page.get_by_label("Asset").fill("BTC")
        page.get_by_label("Transaction hash").fill(HASH)
        click(page, "Save the entry", "button")

    (first := tmp_path / "first.csv").write_text(deposits(10, 11))
    embedded.run("import_csv", str(first), "--account", "Bittrex")
    ledger = table(
        "DESCRIPTION,CURRENCY,AMOUNT,BALANCE,DATE,WALLET", "Deposit,BTC,1,1,2021-03-25 12:00:07,exchange"
    )
    first.write_text(ledger)
    embedded.run("import_csv", str(first), "--account", "Bitfinex", "--timezone", "UTC")
    embedded.serve()
    become_owner(page, embedded)

    upload("Bitrex", deposits(10, 11))
    expect(page.get_by_text("already imported into “Bittrex”")).to_be_visible()
    click(page, "Import 2 rows", "button")
    expect(page.locator("#separate-account:invalid")).to_be_visible()
    click(page, "Use “Bittrex” instead", "button")
    expect(page.get_by_text("it would add nothing")).to_be_visible()

    upload("Bitfinex", ledger + "\n")
    read_in("America/Mexico_City")
    expect(page.get_by_text("6:00 hours away")).to_be_visible()
    click(page, "Change my answers", "button")
    read_in("UTC")
    click(page, "Import 1 row", "button")
    expect(page.get_by_text("No new entries.")).to_be_visible()

    click(page, "Accounts")
    click(page, "Add a manual account")
    page.get_by_label("Name").fill("Cold")
    click(page, "Add account", "button")
    type_deposit()
    type_deposit()
    expect(page.get_by_text("“Cold” already has this transaction")).to_be_visible()
    page.get_by_label("another payment in the same transaction").check()
    click(page, "Save the entry", "button")
    expect(page.get_by_role("row", name="BTC — 4 Unverified")).to_be_visible()
