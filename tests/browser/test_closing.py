from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from tests.support.books import csv_rows
from tests.support.browser import become_owner, click, confirm_password, go, sign_up

pytestmark = pytest.mark.processes
LAST_MONTH = datetime.now(ZoneInfo("America/Mexico_City")).replace(day=1) - timedelta(days=15)
WHEN = datetime(LAST_MONTH.year, LAST_MONTH.month, 10, 18, tzinfo=UTC)


def test_a_bookkeeper_categorises_and_closes_and_a_late_deposit_is_a_correction(page, embedded, remote):
    def deposit(amount, name, clabe):
        remote.fund("MXN", amount, at=WHEN, details={"sender_name": name, "sender_clabe": clabe})

    deposit("50000", "Lucía Ferrer", "002010077777777771")
    deposit("1160", "Panadería Sol", "646180157000000004")
    deposit("2320", "Taller Ríos", "012180001183597198")
    embedded.serve_in_public(remote)
    become_owner(page, embedded)
    go(page, "Settings", "Members")
    page.get_by_label("Role", exact=True).select_option("bookkeeper")
    click(page, "Make an invitation link")
    confirm_password(page, unless=page.locator("[data-copy-text]"))
    books = page.context.browser.new_page()
    sign_up(books, page.locator("[data-copy-text]").inner_text(), "books")

    go(books, "Reports", "Month end")
    books.get_by_label("Lucía Ferrer").select_option(label="Partners' capital")
    books.get_by_label("All the other money in").select_option(label="Sales")
    click(books, "Save the categories")
    click(books, f"Close {WHEN:%B %Y}")

    expect(books.get_by_text("Closed by books")).to_be_visible()
    with books.expect_download() as download:
        books.get_by_role("link", name="Journal").click()
    credits = [(row["account_code"], row["credit"]) for row in csv_rows(download.value.path().read_text())]
    assert sorted(credits[1::2]) == [("301.01", "50000"), ("401.01", "1160"), ("401.01", "2320")]

    deposit("580", "Panadería Sol", "646180157000000004")
    embedded.run("sync")
    expect(books.locator(".month-figures")).to_contain_text("53,480.00")
    go(books, "Reports", "Month end")
    expect(books.get_by_role("listitem").filter(has_text="Panadería Sol")).to_contain_text(
        "Sales: Credit 580.00"
    )
    expect(books.get_by_role("button", name="Reopen")).to_have_count(0)

    go(page, "Reports", "Month end")
    page.on("dialog", lambda dialog: dialog.accept())
    click(page, "Reopen")
    expect(page.get_by_text("is open again")).to_be_visible()
    expect(page.locator(".month-figures")).to_contain_text("54,060.00")
