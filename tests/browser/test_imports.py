"""Bringing history in: several files at once, and a table that Arqueo does not know."""

import pytest
from playwright.sync_api import expect

from tests.books.imports.test_batches import TWO_SOURCES, bitfinex
from tests.support.browser import become_owner, go
from tests.support.imports import table

pytestmark = pytest.mark.processes
HEADER = "Fecha;Tipo;Monto;Moneda;Comisión;Cliente"


def click(page, name, role="button"):
    page.get_by_role("main").get_by_role(role, name=name).first.click()


def upload(page, files):
    go(page, "Accounts", "Import files")
    page.get_by_label("Files", exact=True).set_input_files(
        [
            {"name": name, "mimeType": "text/csv", "buffer": each.encode() if isinstance(each, str) else each}
            for name, each in files.items()
        ]
    )
    click(page, "Upload and preview")


def test_a_zip_of_two_sources_and_a_table_to_map_reach_the_books(page, embedded):
    embedded.serve()
    become_owner(page, embedded)

    upload(page, {"all.zip": TWO_SOURCES, "trades.csv": bitfinex(2), "letter.txt": "Dear customer,"})
    accounts = page.get_by_label("Into the account")
    expect(accounts).to_have_count(3)
    assert [each.input_value() for each in accounts.all()] == ["Binance", "Kraken", "Bitfinex"]
    expect(page.locator(".item", has_text="letter.txt")).to_contain_text("Cannot be read")
    page.get_by_label("In which order").select_option("dmy")
    page.get_by_label("In which time zone").fill("UTC")
    click(page, "Continue")
    expect(page.get_by_text("Ready", exact=True)).to_have_count(4)
    accounts.nth(1).fill("Kraken de Ana")
    click(page, "Import the files that are ready")
    expect(page.get_by_text("4 files are in the books")).to_be_visible()
    click(page, "Discard the rest")
    go(page, "Accounts", "Kraken de Ana")
    expect(page.locator("main")).to_contain_text("5,000.00")

    rows = (
        "15/01/2024 10:00;Depósito;1.500,25;MXN;;Ana",
        "16/01/2024 11:00;Bono de bienvenida;50;MXN;;Ana",
        "17/01/2024 12:00;Retiro;-300;MXN;2,5;Ana",
    )
    upload(page, {"Mi_casa_de_cambio.csv": table(HEADER, *rows)})
    click(page, "Map the columns", "link")
    expect(page.get_by_label("Monto")).to_have_value("signed_amount")
    expect(page.get_by_label("Cliente")).to_have_value("")
    page.get_by_label("Bono de bienvenida").select_option(label="Income")
    page.get_by_label("Do the amounts include the fee?").select_option(label="No: the fee is paid on top")
    click(page, "Save and preview")
    page.get_by_label("In which time zone").fill("America/Mexico_City")
    click(page, "Continue")
    expect(page.locator(".item", has_text="Income")).to_contain_text("+50.00")
    click(page, "Import 3 rows")
    expect(page.get_by_text("3 new entries.")).to_be_visible()

    upload(page, {"next.csv": table(HEADER, rows[2], "18/01/2024 12:00;Depósito;10;MXN;;Ana")})
    page.get_by_label("In which time zone").fill("America/Mexico_City")
    click(page, "Continue")
    click(page, "Import 2 rows")
    expect(page.get_by_text("1 new entry.")).to_be_visible()
    click(page, "See the account", "link")
    expect(page.locator("main")).to_contain_text("1,257.75")

    go(page, "Accounts", "Import files", "Mi casa de cambio")
    page.once("dialog", lambda dialog: dialog.accept())
    click(page, "Delete the mapping")
    expect(page.get_by_text("The mapping is deleted")).to_be_visible()
