"""Finding a table whose columns are not known, and what a person needs to see of it to map them."""

import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from datetime import date
from itertools import islice
from typing import IO

from exchanges.client.parsing import clean_text
from exchanges.files.dates import read_date
from exchanges.files.mapped.mapping import headings_in
from exchanges.files.messages import BadFile
from exchanges.files.numbers import DecimalMark, read_number
from exchanges.files.sheets import Line, Sheet
from exchanges.files.tables import MAX_LINES_ABOVE_HEADER, Layout, Table, clean_cell, open_sheets, split_ways
from exchanges.i18n import gettext_noop

MAX_COLUMNS, MAX_VALUES = 200, 100
_EXAMPLES, _ROWS_TO_JUDGE = 3, 10
# Further down, only a minus is worth the time to parse.
_ROWS_FOR_SIGNS = 5000


@dataclass
class Column:
    heading: str
    # The first different values: by each in lower case, how the file first writes it.
    values: dict[str, str] = field(default_factory=dict)
    # How many numbers are negative (True) and positive (False).
    signs: Counter[bool] = field(default_factory=Counter)

    @property
    def examples(self) -> list[str]:
        return list(islice(filter(None, self.values.values()), _EXAMPLES))


@dataclass(kw_only=True)
class Outline:
    columns: list[Column]
    sheet: str = ""
    # All that hold a table.
    sheets: list[str] = field(default_factory=list)

    @property
    def headings(self) -> tuple[str, ...]:
        return tuple(column.heading for column in self.columns)


def is_date(cell: str) -> bool:
    try:
        read_date(cell, today=date(2099, 1, 1))
    except ValueError:
        return False
    return True


def is_number(cell: str) -> bool:
    return _number_in(cell) is not None


def _number_in(cell: str) -> int | None:
    """Only its sign."""
    for mark in DecimalMark:
        with suppress(ValueError):
            return int(read_number(cell, mark).compare(0))
    return None


def _header_of(sheet: Sheet) -> tuple[int, Line] | None:
    """The widest line of words alone that has dates or numbers below it, and its width."""
    lines: list[Line] = []
    with suppress(BadFile), closing(sheet.read()) as read:
        lines += islice(read, MAX_LINES_ABOVE_HEADER + 1 + _ROWS_TO_JUDGE)
    has_data = [
        any(is_number(cell) or is_date(cell) for cell in map(clean_cell, line.cells) if cell)
        for line in lines
    ]
    headers = [
        (width, line)
        for at, line in enumerate(lines[: MAX_LINES_ABOVE_HEADER + 1])
        if not has_data[at] and any(has_data[at:]) and (width := len(headings_in(line.cells))) > 1
    ]
    return max(headers, key=lambda header: header[0], default=None)


@contextmanager
def open_tables(file: IO[bytes], on_wait: Callable[[], None] | None = None) -> Iterator[list[Table[Layout]]]:
    """One for each sheet that has a table, the widest first. Raises BadFile."""
    with open_sheets(file, on_wait) as sheets:
        found = [(*best, sheet) for sheet in split_ways(sheets) if (best := _header_of(sheet))]
        tables: dict[str, Table[Layout]] = {}
        for width, header, sheet in sorted(found, key=lambda each: -each[0]):
            if width > MAX_COLUMNS:
                raise BadFile(gettext_noop("The table has more than %(limit)s columns."), limit=MAX_COLUMNS)
            layout, positions = Layout(label="", header=""), headings_in(header.cells)
            tables.setdefault(
                sheet.name, Table(layout=layout, sheet=sheet, header=header, positions=positions)
            )
        yield list(tables.values())


def outline_of(file: IO[bytes], sheet: str = "") -> Outline | None:
    """Of that sheet, or else of the widest table. Raises BadFile."""
    with open_tables(file) as tables:
        if not tables:
            return None
        table = next((each for each in tables if each.sheet.name == sheet), tables[0])
        columns = [Column(heading) for heading in table.positions]
        for count, row in enumerate(row for row in table.rows() if not row.fault):
            for column in columns:
                cell = row.cells[column.heading]
                if len(column.values) < MAX_VALUES:
                    text = clean_text(cell)
                    column.values.setdefault(unicodedata.normalize("NFKC", text).casefold(), text)
                if (count < _ROWS_FOR_SIGNS or cell[:1] == "-") and cell and (sign := _number_in(cell)):
                    column.signs[sign < 0] += 1
        return Outline(columns=columns, sheet=table.sheet.name, sheets=[each.sheet.name for each in tables])
