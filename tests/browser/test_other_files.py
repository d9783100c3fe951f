"""Bringing in the files of other exchanges and wallets."""

import pytest
from playwright.sync_api import expect

from tests.support.browser import become_owner, click, go
from tests.support.other_files import BINANCE_YEAR, binance_history, binance_name

pytestmark = pytest.mark.processes

OLD_TREZOR = "Date & Time;Type;Transaction ID;Addresses;Fee;Total\n3/25/2020, 1:00:07 PM;RECV;ab;q1;0.01;2\n"


def test_a_file_is_asked_only_what_neither_it_nor_its_name_tells(page, embedded, tmp_path):
    def upload(account, name, content):
        (file := tmp_path / name).write_text(content)
        go(page, "Accounts", "Import files")
        page.get_by_label("Account", exact=True).fill(account)
        page.locator("input[type=file]").set_input_files(file)
        click(page, "Upload and preview")

    embedded.serve()
    become_owner(page, embedded)

    upload("Binance", binance_name(), binance_history(BINANCE_YEAR, "spanish"))
    expect(page.get_by_text("waits for you to type what was paid")).to_be_visible()

    upload("Trezor", "Savings.csv", OLD_TREZOR)
    page.get_by_label("In which time zone").fill("UTC")
    page.get_by_label("Which coin").fill("ltc")
    click(page, "Continue")
    expect(page.get_by_role("main")).to_contain_text("LTC")
