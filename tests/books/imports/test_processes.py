import http.client
import sqlite3
from contextlib import closing

import pytest
from playwright.sync_api import expect

from exchanges.files.archives import MAX_FILE_BYTES, MEGABYTE
from tests.support.browser import become_owner, chromium_page
from tests.support.imports import BITSO_TRADES, table
from tests.support.installation import eventually

pytestmark = pytest.mark.processes
ORDERS = table(
    "OrderUuid,Exchange,Type,Quantity,Limit,CommissionPaid,Price,Opened,Closed",
    "a1,BTC-XMR,LIMIT_BUY,10,0.02,0.0005,0.2,03/04/2017 10:00:05,03/04/2017 10:00:05",
    "a2,BTC-XMR,LIMIT_SELL,4,0.03,0.0003,0.12,05/06/2017 11:00:05,05/06/2017 11:00:05",
)


def entries_in(arqueo):
    with closing(sqlite3.connect(f"file:{arqueo.home}/arqueo.sqlite3?mode=ro", uri=True)) as database:
        return database.execute("SELECT count(*) FROM portfolio_entry").fetchone()[0]


def announce_upload(arqueo, cookies, size):
    """The answer to a request whose body is never sent."""
    with closing(http.client.HTTPConnection(arqueo.url.removeprefix("http://"), timeout=20)) as connection:
        connection.request("POST", "/p/1/imports/", headers={"Content-Length": str(size), "Cookie": cookies})
        response = connection.getresponse()
        return response.status, response.read().decode()


@pytest.mark.before_release
def test_a_killed_import_is_finished_by_the_server_and_files_go_through_the_browser(embedded, tmp_path):
    trades = (f"buy,eth,mxn,1,10,10,0,1,{1600000000 + 60 * index}," for index in range(2500))
    (tmp_path / "trades.csv").write_text(table(BITSO_TRADES, *trades))
    command = embedded.start("import_csv", "trades.csv", "--account", "Killed")
    eventually(lambda: _has_begun(embedded))
    command.kill()
    assert 0 < entries_in(embedded) < 2500

    embedded.serve()
    with chromium_page() as page:
        become_owner(page, embedded)
        eventually(lambda: entries_in(embedded) == 2500)
        page.goto(f"{embedded.url}/p/1/imports/?exchange=bittrex")
        expect(page.locator(".item", has_text="trades.csv")).to_contain_text("Imported")

        # Over what any other page takes.
        saved = (ORDERS + (" " * 999 + "\n") * 600).encode("utf-16-le")
        page.get_by_label("Files", exact=True).set_input_files(
            {"name": "orders.csv", "mimeType": "text/csv", "buffer": saved}
        )
        page.get_by_role("button", name="Upload and preview").click()
        page.get_by_label("In which order").select_option("dmy")
        page.get_by_role("button", name="Continue").click()
        expect(page.get_by_text("3 Apr 2017 – 5 Jun 2017")).to_be_visible()
        assert entries_in(embedded) == 2500
        page.get_by_role("button", name="Import 2 rows").click()
        expect(page.get_by_text("2 new entries.")).to_be_visible()

        page.once("dialog", lambda dialog: dialog.accept())
        page.get_by_role("button", name="Undo").click()
        expect(page.get_by_text("This file is out of the books.")).to_be_visible()
        assert entries_in(embedded) == 2500
        cookies = "; ".join(f"{each['name']}={each['value']}" for each in page.context.cookies())

    assert announce_upload(embedded, cookies, MAX_FILE_BYTES + MEGABYTE) == (
        413,
        "The request is over 200 MB.\n",
    )
    assert announce_upload(embedded, "", 2 * MEGABYTE) == (413, "The request is over 1 MB.\n")


def _has_begun(arqueo):
    try:
        return entries_in(arqueo)
    except sqlite3.OperationalError:
        return False
