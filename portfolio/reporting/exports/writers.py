"""Streams tables as CSV, JSON and xlsx. Amounts lose no digit, and no text becomes a formula."""

import csv
import json
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime
from decimal import Decimal
from itertools import chain

from exchanges.amounts import plain
from portfolio.reporting.exports.tables import Cell, Table
from portfolio.reporting.exports.workbooks import Column, Sheet, workbook_chunks

_FORMULA_STARTS = ("=", "+", "-", "@")
_CHUNK_SIZE = 64 * 1024


def json_value(cell: Cell) -> str | int | bool | None:
    if isinstance(cell, Decimal):
        return plain(cell)
    if isinstance(cell, datetime):
        return cell.astimezone(UTC).isoformat()
    return cell


def _csv_text(cell: Cell) -> str:
    if isinstance(cell, Decimal):
        return plain(cell)
    if isinstance(cell, str):
        is_formula = cell.lstrip().startswith(_FORMULA_STARTS) or cell.startswith(("\t", "\r"))
        return f"'{cell}" if is_formula else cell
    if isinstance(cell, bool):
        return str(cell).lower()
    return "" if cell is None else str(json_value(cell))


def buffered_chunks(pieces: Iterable[str]) -> Iterator[bytes]:
    held, size = [], 0
    for piece in pieces:
        held.append(piece)
        if (size := size + len(piece)) > _CHUNK_SIZE:
            yield "".join(held).encode()
            held, size = [], 0
    yield "".join(held).encode()


class _Lines:
    """`csv` quotes only the line ends that it writes, and a bare carriage return would start a new row."""

    def write(self, line: str) -> str:
        return line.removesuffix("\r\n") + "\n"


def csv_chunks(table: Table) -> Iterator[bytes]:
    writer = csv.writer(_Lines(), lineterminator="\r\n")
    return buffered_chunks(writer.writerow(map(_csv_text, row)) for row in chain([table.columns], table.rows))


def json_chunks(table: Table) -> Iterator[bytes]:
    yield b"["
    for index, row in enumerate(table.rows):
        item = dict(zip(table.columns, map(json_value, row), strict=True))
        yield (b",\n" if index else b"\n") + json.dumps(item, ensure_ascii=False).encode()
    yield b"\n]\n"


def xlsx_chunks(tables: Mapping[str, Table]) -> Iterator[bytes]:
    """For programs: the columns keep their names, and times are text in UTC."""

    def sheet(name: str, table: Table) -> Sheet:
        rows = (
            [json_value(cell) if isinstance(cell, datetime) else cell for cell in row] for row in table.rows
        )
        return Sheet(name, [Column(column, width=22) for column in table.columns], rows)

    return workbook_chunks((sheet(*each) for each in tables.items()), UTC)
