import io
from datetime import UTC, date, datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

import openpyxl
from django.utils import translation
from django.utils.translation import gettext_lazy as _

from portfolio.reporting.exports import workbooks
from portfolio.reporting.exports.workbooks import Bold, Column, Sheet, workbook_chunks

MEXICO = ZoneInfo("America/Mexico_City")


def opened(chunks):
    return openpyxl.load_workbook(io.BytesIO(b"".join(chunks)))


def test_a_sheet_has_its_title_local_times_numbers_and_text_that_stays_text():
    columns = [Column("When"), Column("Quantity"), Column.money("Gain", "MXN"), Column("=Note")]
    rows = [
        (datetime(2025, 1, 1, 3, tzinfo=UTC), Decimal("1.123456789012345678"), Decimal(100) / 3, "=1+1"),
        (date(2024, 5, 6), Decimal(2), None, "0012"),
        Bold(("Total", None, Decimal(5))),
    ]
    sheet = opened(workbook_chunks([Sheet("a/b", columns, rows, "=Title", ["=A note"])], MEXICO))["a b"]

    title, note, _blank, headings, first, second, total = sheet.values
    assert (title[0], note[0]) == ("=Title", "=A note")
    assert headings == ("When", "Quantity", "Quantity (exact)", "Gain", "=Note")
    assert first[0].isoformat() == "2024-12-31T21:00:00"
    assert first[2:] == ("1.123456789012345678", 33.333333, "=1+1")
    assert (second[0].date(), *second[1:]) == (date(2024, 5, 6), 2, None, None, "0012")
    assert total == ("Total", None, None, 5, None)
    assert (sheet["D7"].font.b, sheet["D7"].number_format) == (True, "#,##0.00")
    assert not [cell for row in sheet.rows for cell in row if cell.data_type == "f"]


def test_a_download_keeps_the_language_of_its_request_and_continues_on_another_sheet(monkeypatch):
    monkeypatch.setattr(workbooks, "_SHEET_ROWS", 5)
    with translation.override("es-mx"):
        chunks = workbook_chunks([Sheet(_("Gains"), [Column(_("Year"))], [[1], [2], [3]], "T")], MEXICO)

    assert {sheet.title: [row[0] for row in sheet.values] for sheet in opened(chunks)} == {
        "Ganancias": ["T", None, "Año", 1, 2],
        "Ganancias 2": ["T", None, "Año", 3],
    }
