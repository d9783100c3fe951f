"""Writes workbooks. Amounts are numbers and lose no digit, dates are dates, and no text becomes a formula."""

import pickle
import re
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, tzinfo
from decimal import Decimal
from functools import cache
from itertools import islice
from typing import IO, TYPE_CHECKING, Any

from django.utils import translation
from django.utils.translation import gettext as _

from exchanges.amounts import plain
from exchanges.files.sheets import SPREADSHEET_DIGITS
from portfolio.core.numbers import places_of

if TYPE_CHECKING:
    import xlsxwriter
    from django_stubs_ext import StrOrPromise
    from xlsxwriter.worksheet import Worksheet

    Value = StrOrPromise | Decimal | int | date | None

_CHUNK_SIZE = 64 * 1024
_SPOOLED_ROWS = 1000
_SHEET_ROWS = 1_048_576
_NAME_LENGTH = 31
# A computed value keeps this many places more than it shows, so that a column still adds up to its total.
_HIDDEN_PLACES = 4
_LINE_HEIGHT = 15


@dataclass(frozen=True)
class Column:
    heading: "StrOrPromise"
    # In characters.
    width: int = 18
    # The decimal places that a number shows. With None, it shows its own.
    places: int | None = None
    # The places that a number is rounded to. With None, it is exact.
    kept: int | None = None

    @classmethod
    def money(cls, heading: "StrOrPromise", currency: str) -> "Column":
        """For computed values, such as gains. An amount from the books needs a plain column."""
        places = places_of(currency)
        return cls(heading, places=places, kept=places + _HIDDEN_PLACES)


class Bold(tuple[Any, ...]):
    """A row of totals, or a heading among the rows."""


@dataclass(frozen=True)
class Sheet:
    name: "StrOrPromise"
    columns: Sequence[Column]
    rows: Iterable[Sequence["Value"]]
    # A sheet with no title is for programs: it starts with its headings, and its exact columns come last.
    title: "StrOrPromise" = ""
    notes: Sequence["StrOrPromise"] = ()


def workbook_chunks(sheets: Iterable[Sheet], zone: tzinfo) -> Iterator[bytes]:
    """Times are written in `zone`. The sheets are read only as the file is, in the caller's language."""
    import xlsxwriter

    language = translation.get_language()

    def chunks() -> Iterator[bytes]:
        with tempfile.TemporaryFile() as file:
            options = {"constant_memory": True, "use_zip64": True}
            with translation.override(language), xlsxwriter.Workbook(file, options) as workbook:
                writer = _Writer(workbook, zone)
                for sheet in sheets:
                    with tempfile.TemporaryFile() as spool:
                        writer.write(_with_exact_columns(sheet, spool))
            file.seek(0)
            while chunk := file.read(_CHUNK_SIZE):
                yield chunk

    return chunks()


def _exact_text(cell: "Value") -> str | None:
    """The digits of an amount that a spreadsheet would round, or None for any other cell."""
    if not isinstance(cell, Decimal):
        return None
    text = plain(cell)
    return text if len(text.replace(".", "").strip("-0")) > SPREADSHEET_DIGITS else None


def _stored(cell: "Value", column: Column) -> "Value":
    if isinstance(cell, Decimal):
        return cell if column.kept is None else round(cell, column.kept)
    return cell if cell is None or isinstance(cell, int | date) else str(cell)


def _with_exact_columns(sheet: Sheet, spool: IO[bytes]) -> Sheet:
    """Adds a column of text for each column with a long amount. The rows wait on disk for the headings."""
    source = ((isinstance(row, Bold), list(map(_stored, row, sheet.columns))) for row in sheet.rows)
    batches, long = 0, set[int]()
    while batch := list(islice(source, _SPOOLED_ROWS)):
        long.update(index for _is_bold, row in batch for index, cell in enumerate(row) if _exact_text(cell))
        pickle.dump(batch, spool)
        batches += 1
    order = [(index, False) for index in range(len(sheet.columns))] + [
        (index, True) for index in sorted(long)
    ]
    if sheet.title:
        order.sort()

    def exact(column: Column) -> Column:
        name = _("%(heading)s (exact)") if sheet.title else "%(heading)s_exact"
        return Column(name % {"heading": column.heading}, width=28)

    def rows() -> Iterator[Sequence["Value"]]:
        spool.seek(0)
        for _batch in range(batches):
            for is_bold, row in pickle.load(spool):
                row += [None] * (len(sheet.columns) - len(row))
                cells = [_exact_text(row[index]) if is_exact else row[index] for index, is_exact in order]
                yield Bold(cells) if is_bold else cells

    columns = [exact(sheet.columns[index]) if is_exact else sheet.columns[index] for index, is_exact in order]
    return replace(sheet, columns=columns, rows=rows())


class _Writer:
    def __init__(self, workbook: "xlsxwriter.Workbook", zone: tzinfo) -> None:
        self._workbook, self._zone = workbook, zone
        self._format = cache(lambda **properties: workbook.add_format(properties))

    def write(self, sheet: Sheet) -> None:
        """Rows that do not fit continue on the next sheet."""
        part = 1
        page, line = self._start(sheet, "")
        for row in sheet.rows:
            if line == _SHEET_ROWS:
                part += 1
                page, line = self._start(sheet, f" {part}")
            for index, (cell, column) in enumerate(zip(row, sheet.columns, strict=True)):
                self._write_cell(page, (line, index), cell, column, is_bold=isinstance(row, Bold))
            line += 1

    def _start(self, sheet: Sheet, suffix: str) -> tuple["Worksheet", int]:
        """Returns the new sheet, and the line for its first row."""
        name = re.sub(r"[][:*?/\\']", " ", str(sheet.name))[: _NAME_LENGTH - len(suffix)]
        page, line = self._workbook.add_worksheet(name + suffix), 0
        for index, column in enumerate(sheet.columns):
            page.set_column(index, index, column.width)
        heading = self._format(bold=True)
        if sheet.title:
            page.set_landscape()
            page.fit_to_pages(1, 0)
            page.write_string(0, 0, str(sheet.title), self._format(bold=True, font_size=14))
            for number, note in enumerate(sheet.notes, 1):
                self._write_note(page, number, str(note), sheet.columns[:6])
            line = len(sheet.notes) + 2
            heading = self._format(bold=True, bottom=1, text_wrap=True, align="center", valign="vcenter")
            page.set_row(line, 2 * _LINE_HEIGHT + 2)
            page.repeat_rows(line)
        for index, column in enumerate(sheet.columns):
            page.write_string(line, index, str(column.heading), heading)
        # Long notes above frozen headings would leave no room for the rows.
        if sum(len(str(note)) for note in sheet.notes) < 400:
            page.freeze_panes(line + 1, 0)
        return page, line + 1

    def _write_note(self, page: "Worksheet", line: int, note: str, columns: Sequence[Column]) -> None:
        wrapped = self._format(text_wrap=True, valign="top")
        page.set_row(line, _LINE_HEIGHT * (len(note) // sum(column.width for column in columns) + 1))
        if len(columns) > 1:
            page.merge_range(line, 0, line, len(columns) - 1, "", wrapped)
        page.write_string(line, 0, note, wrapped)

    def _write_cell(
        self, page: "Worksheet", place: tuple[int, int], cell: "Value", column: Column, *, is_bold: bool
    ) -> None:
        # Keeps text and dates from touching the number on their left.
        left = {"align": "left", "indent": min(place[1], 1)}
        if isinstance(cell, bool):
            page.write_boolean(*place, cell)
        elif isinstance(cell, int | Decimal):
            shown = "General"
            if isinstance(cell, Decimal) and column.places is not None:
                shown = f"#,##0.{'0' * column.places}".rstrip(".")
            page.write_number(*place, cell, self._format(bold=is_bold, num_format=shown))
        elif isinstance(cell, date):
            shown = "yyyy-mm-dd"
            if isinstance(cell, datetime):
                cell, shown = cell.astimezone(self._zone).replace(tzinfo=None), f"{shown} hh:mm"
            page.write_datetime(*place, cell, self._format(bold=is_bold, num_format=shown, **left))
        elif cell:
            page.write_string(*place, cell, self._format(bold=is_bold, **left))
