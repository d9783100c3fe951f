"""Reading the rows of an imported file again from their stored text, once the file itself is gone."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal, localcontext
from itertools import product

import msgspec

from exchanges.amounts import PRECISION
from exchanges.files.assembly import Part
from exchanges.files.cells import Cells, Conventions
from exchanges.files.dates import DateOrder
from exchanges.files.formats import ExportFormat
from exchanges.files.messages import BadRow
from exchanges.files.numbers import DecimalMark
from exchanges.files.sheets import Line, Lines, NumberCell, Sheet
from exchanges.files.survey import Answers, survey_table
from exchanges.files.tables import Table, TableRow, find_table
from exchanges.records import HistoryRecord

# An event of several rows has one on each line.
_rows_in = msgspec.json.Decoder(dict[str, str]).decode_lines
_WORKBOOK_NUMBER = re.compile(r"-?\d+\.\d+", re.ASCII)


class StoredFile:
    def __init__(
        self,
        raws: Callable[[], Iterable[str]],
        formats: Sequence[ExportFormat],
        answers: Answers,
        today: date,
    ) -> None:
        """`raws` gives every stored row, each time it is called. Raises BadFile if no format fits."""
        self.header = max((list(row) for raw in raws() for row in _rows_in(raw)), key=len)
        self._table = find_table([Sheet(read=lambda: self._lines([]))], formats)
        self.format = self._table.layout
        rows = self._table_of(list(row.values()) for raw in raws() for row in _rows_in(raw))
        self._conventions = survey_table(rows, self.format.kinds, answers, today=today).conventions
        self._alternatives = [
            replace(self._conventions, order=order, mark=mark, counts_days_from_1904=from_1904)
            for from_1904, order, mark in product(
                (False, True),
                dict.fromkeys([self._conventions.order, *DateOrder]),
                dict.fromkeys([self._conventions.mark, *DecimalMark]),
            )
        ]

    def _lines(self, rows: Iterable[list[str]]) -> Lines:
        yield Line(0, self.header)
        yield from (Line(number, cells) for number, cells in enumerate(rows, start=1))

    def _table_of(self, rows: Iterable[list[str]]) -> Table[ExportFormat]:
        return replace(self._table, sheet=Sheet(read=lambda: self._lines(rows)))

    def gives_records(self, cells: list[str]) -> bool:
        return any(self._read([row], self._conventions) for row in self._table_of([cells]).rows())

    def read(self, raw: str, earlier: Sequence[HistoryRecord]) -> Sequence[HistoryRecord] | None:
        """None if the row cannot be read.

        Stored text does not show the file's separator, a workbook's epoch or which cells were numbers, and
        the row that settled the date order may have been left out. So where the time or an amount differs
        from the `earlier` reading, the other conventions are tried, and the one that agrees best is taken.
        """
        if self.format.needs_whole_file:
            return earlier
        rows = list(self._table_of([list(row.values()) for row in _rows_in(raw)]).rows())
        if not rows:
            return None
        best = surveyed = self._read(rows, self._conventions)
        if best is not None and list(best) == list(earlier):
            return best
        times, amounts = {record.time for record in earlier}, set(_amounts_in(earlier))

        def mismatches(records: Sequence[HistoryRecord]) -> tuple[int, int]:
            return len(times - {each.time for each in records}), len(amounts - set(_amounts_in(records)))

        for variant, conventions in product(_variants_of(rows), self._alternatives):
            if best is not None and not any(mismatches(best)):
                break
            records = self._read(variant, conventions)
            if records is not None and (best is None or mismatches(records) < mismatches(best)):
                best = records
        # Other conventions are only a guess, so they count only if the earlier reading confirms them.
        if (
            surveyed is None
            and best is not None
            and (mismatches(best)[0] or mismatches(best)[1] == len(amounts))
        ):
            return None
        return best

    def _read(self, rows: list[TableRow], conventions: Conventions) -> Sequence[HistoryRecord] | None:
        try:
            with localcontext(prec=PRECISION):
                parts = [
                    Part(row.line, "", each)
                    for row in rows
                    for each in self.format.read(Cells(row, conventions))
                ]
                if not self.format.assemble:
                    return [part.record for part in parts]
                events = self.format.assemble(iter(sorted(parts, key=lambda part: part.record.time)))
                return [record for event in events for record in event.records]
        except BadRow:
            return None


def _variants_of(rows: list[TableRow]) -> list[list[TableRow]]:
    """In a workbook, numbers have a decimal point even beside text that has a decimal comma."""
    if not any("," in cell for row in rows for cell in row.cells.values()):
        return [rows]
    return [rows, [*map(_with_number_cells, rows)]]


def _with_number_cells(row: TableRow) -> TableRow:
    cells = {
        name: NumberCell(cell) if _WORKBOOK_NUMBER.fullmatch(cell) else cell
        for name, cell in row.cells.items()
    }
    return row._replace(cells=cells)


def _amounts_in(value: object) -> Iterator[Decimal]:
    if isinstance(value, Decimal):
        if value:
            yield abs(value)
    elif isinstance(value, msgspec.Struct):
        yield from _amounts_in(msgspec.structs.astuple(value))
    elif isinstance(value, list | tuple):
        for part in value:
            yield from _amounts_in(part)
