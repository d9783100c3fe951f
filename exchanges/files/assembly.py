"""Putting together the events that a file spreads over several rows, in whatever order it has them."""

import sqlite3
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from datetime import timedelta
from decimal import localcontext
from typing import Any, NamedTuple

import msgspec

from exchanges.amounts import PRECISION
from exchanges.files.messages import BadRow, Message
from exchanges.records import HistoryRecord

_decode = msgspec.json.Decoder(HistoryRecord).decode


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
