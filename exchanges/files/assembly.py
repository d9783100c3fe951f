"""Putting together the events that a file spreads over several rows, in whatever order it has them."""

import sqlite3
from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from decimal import localcontext
from typing import Any, NamedTuple

import msgspec

from exchanges.amounts import PRECISION
from exchanges.files.messages import BadRow, Message
from exchanges.records import Flag, HistoryRecord, LedgerRow, Movement

_decode = msgspec.json.Decoder(HistoryRecord).decode
_ONE_EVENT = timedelta(seconds=5)


class Part(NamedTuple):
    """A record that a format's `read` gave, whose type its `assemble` knows."""

    line: int
    raw: str
    record: Any


class Assembled(NamedTuple):
    parts: Sequence[Part]
    records: Sequence[HistoryRecord]
    warning: Message | None = None
    # Stops the import as a bad row does.
    problem: Message | None = None

    @property
    def line(self) -> int:
        return min(part.line for part in self.parts)

    @property
    def raw(self) -> str:
        return "\n".join({part.line: part.raw for part in self.parts}.values())


class BadParts:
    """The rows that could not be read, each of which may be part of an event."""

    def __init__(self) -> None:
        self._timed: list[tuple[datetime, int]] = []
        self._untimed: dict[int, set[str]] = {}
        # Any cell may be the hash, since a bad row's cells may have shifted.
        self._lines_by_cell: dict[str, int] = {}

    def add(self, line: int, raw: str, time: datetime | None) -> None:
        self._lines_by_cell.update(dict.fromkeys(_cells_of(raw), line))
        if time:
            insort(self._timed, (time, line))
        else:
            self._untimed[line] = _words_of(raw)

    def line_missing_from(self, event: Assembled) -> int | None:
        """Without an id, the rest of an event would be another event, booked beside the corrected file's."""
        for part in event.parts:
            if isinstance(part.record, Movement) and part.record.details.tx_hash in self._lines_by_cell:
                return self._lines_by_cell[part.record.details.tx_hash]
        is_half = any(
            isinstance(each, LedgerRow) and each.flag is Flag.MISSING_CASH for each in event.records
        )
        if any(each.id for each in event.records) or not (is_half or len(event.parts) > 1):
            return None
        for part in event.parts:
            at = bisect_left(self._timed, (part.record.time - _ONE_EVENT, 0))
            if self._timed[at : at + 1] and self._timed[at][0] <= part.record.time + _ONE_EVENT:
                return self._timed[at][1]
            # With no time to go by, it is a neighbour that the event lacks, or that reads like another fill.
            for line in self._untimed.keys() & {part.line - 1, part.line + 1}:
                if is_half or any(_words_of(each.raw) <= self._untimed[line] for each in event.parts):
                    return line
        return None


def _cells_of(raw: str) -> set[str]:
    return {cell.strip() for cell in msgspec.json.decode(raw, type=dict[str, str]).values()} - {""}


def _words_of(raw: str) -> set[str]:
    return {cell for cell in _cells_of(raw) if not any(map(str.isdigit, cell))}


class PartsByTime:
    """SQLite keeps a nameless database on disk once it outgrows a small cache."""

    def __init__(self) -> None:
        self._database = sqlite3.connect("")
        self._database.execute("CREATE TABLE part (time TEXT, line INT, raw TEXT, record BLOB)")

    def add(self, part: Part) -> None:
        values = part.record.time.isoformat(), part.line, part.raw, msgspec.json.encode(part.record)
        self._database.execute("INSERT INTO part VALUES (?, ?, ?, ?)", values)

    def assembled_by(self, assemble: Callable[[Iterator[Part]], Iterator[Assembled]]) -> Iterator[Assembled]:
        stored = self._database.execute("SELECT line, raw, record FROM part ORDER BY time, rowid")
        events = assemble(Part(line, raw, _decode(record)) for line, raw, record in stored)
        while True:
            with localcontext(prec=PRECISION):
                event = next(events, None)
            if event is None:
                return
            yield event

    def close(self) -> None:
        self._database.close()


def runs(parts: Iterable[Part], gap: timedelta) -> Iterator[list[Part]]:
    """Splits parts that are in order of time wherever more than `gap` passes."""
    run: list[Part] = []
    for part in parts:
        if run and part.record.time - run[-1].record.time > gap:
            yield run
            run = []
        run.append(part)
    if run:
        yield run


def grouped(parts: Iterable[Part], key: Callable[[Any], Hashable]) -> list[list[Part]]:
    """By the key of their records, in the order in which the keys first appear."""
    groups = defaultdict(list)
    for part in parts:
        groups[key(part.record)].append(part)
    return list(groups.values())


def event_of(parts: Sequence[Part], make: Callable[[list[Any]], Sequence[HistoryRecord]]) -> Assembled:
    """`make` takes the parts' records, and may raise BadRow."""
    try:
        return Assembled(parts, make([part.record for part in parts]))
    except BadRow as problem:
        return Assembled(parts, [], problem=problem)
