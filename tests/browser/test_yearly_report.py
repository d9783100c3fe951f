import io

import openpyxl
import pytest
from playwright.sync_api import expect

from tests.support.browser import become_owner, click, follow, go
from tests.support.files import KOINLY
from tests.support.gains import row

pytestmark = pytest.mark.processes


def downloaded(page, link):
    with page.expect_download() as download:
        follow(page, link)
    workbook = openpyxl.load_workbook(io.BytesIO(download.value.path().read_bytes()))
    return download.value.suggested_filename, workbook


def test_a_person_saves_a_method_then_downloads_and_prints_the_year(page, embedded):
    history = (
        row("2023-01-04", received="1000 MXN"),
        row("2023-01-05", "100 MXN", "1 ETH"),
        row("2024-01-05", "300 MXN", "1 ETH"),
        row("2024-02-05", "1 ETH", "450 MXN", "5 MXN"),
    )
    (file := embedded.folder / "history.csv").write_text("\n".join([KOINLY, *history]) + "\n")
    embedded.run("import_csv", str(file), "--account", "Peña")
    embedded.serve()
    become_owner(page, embedded, "personal")
    gain = page.locator(".figures .leading")

    go(page, "Reports", "Yearly report")
    expect(page.get_by_role("heading", name="Yearly report", exact=True)).to_be_visible()
    follow(page, "2024")
    expect(gain).to_contain_text("345.00")
    follow(page, "LIFO")
    expect(gain).to_contain_text("145.00")
    follow(page, "Change it in Settings")
    page.get_by_label("Cost method").select_option("LIFO")
    click(page, "Save")
    expect(page.get_by_text("Settings saved.")).to_be_visible()

    go(page, "Reports", "2024")
    name, workbook = downloaded(page, "Download the report for 2024")
    assert name.startswith("arqueo-2024-lifo-")
    assert ("Realised gain", 145) in [each[:2] for each in workbook["Summary"].values]

    follow(page, "Yearly report", "2023")
    expect(page.get_by_role("heading", name="Yearly report 2023")).to_be_visible()
    _name, workbook = downloaded(page, "Download for Excel")
    assert ("Cost at the end of the year", 100) in [each[:2] for each in workbook["Summary"].values]

    follow(page, "2024")
    expect(gain).to_contain_text("145.00")
    follow(page, "in the Mexican worksheet")
    expect(page.get_by_role("heading", name="2024", exact=True)).to_be_visible()
    follow(page, "Yearly report", "2023")
    expect(page.get_by_role("heading", name="Yearly report 2023")).to_be_visible()
    page.wait_for_load_state()
    page.evaluate("addEventListener('beforeprint', () => document.title = 'printing')")
    click(page, "Print")
    expect(page).to_have_title("printing")
    page.emulate_media(media="print")
    expect(page.get_by_role("heading", name="Yearly report 2023")).to_be_visible()
    expect(page.get_by_role("navigation")).to_have_count(0)
