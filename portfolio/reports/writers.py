"""Tables as CSV, JSON and xlsx, in flat memory. Amounts lose no digit, and no text becomes a formula."""

import csv
import io
import json
from collections.abc import Iterator
from datetime import UTC, datetime
from decimal import Decimal
from typing import BinaryIO

import xlsxwriter

from exchanges.amounts import plain
from portfolio.reports.tables import Cell, Table

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_CHUNK_CHARACTERS = 64 * 1024
_SPREADSHEET_DIGITS = 15
_SHEET_ROWS = 1_048_576


def _json_value(cell: Cell) -> str | bool | None:
    if isinstance(cell, Decimal):
        return plain(cell)
    if isinstance(cell, datetime):
        return cell.astimezone(UTC).isoformat()
    return cell


def _csv_text(cell: Cell) -> str:
    if isinstance(cell, str):
        return f"'{cell}" if cell.startswith(_FORMULA_STARTS) else cell
    value = _json_value(cell)
    return str(value).lower() if isinstance(value, bool) else value or ""


def csv_chunks(table: Table) -> Iterator[bytes]:
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(table.columns)
    for row in table.rows:
        writer.writerow(map(_csv_text, row))
        if buffer.tell() > _CHUNK_CHARACTERS:
            yield buffer.getvalue().encode()
            buffer.seek(0)
            buffer.truncate()
    yield buffer.getvalue().encode()


def json_chunks(table: Table) -> Iterator[bytes]:
    yield b"["
    for index, row in enumerate(table.rows):
        item = dict(zip(table.columns, map(_json_value, row), strict=True))
        yield (b",\n" if index else b"\n") + json.dumps(item, ensure_ascii=False).encode()
    yield b"\n]\n"


def write_xlsx(table: Table, file: BinaryIO) -> None:
    """A table longer than a sheet goes on in another."""
    with xlsxwriter.Workbook(file, {"constant_memory": True, "use_zip64": True}) as workbook:
        bold = workbook.add_format({"bold": True})

        def new_sheet() -> "xlsxwriter.worksheet.Worksheet":
            sheet = workbook.add_worksheet()
            sheet.set_column(0, len(table.columns) - 1, 22)
            sheet.freeze_panes(1, 0)
            sheet.write_row(0, 0, table.columns, bold)
            return sheet

        sheet, line = new_sheet(), 0
        for row in table.rows:
            line += 1
            if line == _SHEET_ROWS:
                sheet, line = new_sheet(), 1
            for column, cell in enumerate(row):
                value = _json_value(cell)
                if (
                    isinstance(cell, Decimal)
                    and len(plain(cell).replace(".", "").lstrip("-0")) <= _SPREADSHEET_DIGITS
                ):
                    sheet.write_number(line, column, cell)
                elif isinstance(value, bool):
                    sheet.write_boolean(line, column, value)
                elif value:
                    sheet.write_string(line, column, value)
