"""A file of history, as the same records that the exchange's API gives."""

import hashlib
import sqlite3
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from datetime import UTC, date, datetime
from decimal import localcontext
from typing import IO

import msgspec

from exchanges.adapters.fills import fill_key
from exchanges.amounts import PRECISION
from exchanges.client.parsing import CONTENT_KEY
from exchanges.files.archives import member_name
from exchanges.files.assembly import BadParts, Part, PartsByTime
from exchanges.files.cells import Cells, Conventions
from exchanges.files.formats import ExportFormat, ExportSource
from exchanges.files.messages import BadRow, Message, quoted
from exchanges.files.redaction import hide_keys, without_keys
from exchanges.files.survey import Answers, Survey, survey_table
from exchanges.files.tables import Table, TableRow, open_table
from exchanges.i18n import gettext_noop
from exchanges.records import Flag, HistoryRecord, LedgerRow, Movement, MovementStatus, Row, Side, Trade

_encode = msgspec.json.Encoder().encode
_NOTHING_MOVED = gettext_noop("they moved no money, like an order that was never filled")
_DUPLICATE = gettext_noop("they repeat an earlier row, id and all")
_SAME_EVENT = gettext_noop("it seems to be of one event with line %(line)s, which cannot be read")
_NO_MARGIN_FEE = gettext_noop("they are trades on margin that cost no fee")
STILL_PENDING = gettext_noop("they were still pending")
_UNFINISHED = {
    MovementStatus.FAILED: gettext_noop("they were cancelled or failed"),
    MovementStatus.PENDING: STILL_PENDING,
    MovementStatus.OTHER: gettext_noop("Arqueo does not know their status, such as %(status)s"),
}
_ONLY_THE_FEE = gettext_noop(
    "A trade on margin or of a derivative moves no coins, so only its fee is booked."
)
_FLAGS = {
    Flag.UNKNOWN_OPERATION: gettext_noop(
        "Arqueo does not know what an operation such as %(value)s means. "
        "It is booked, and waits for you to label it."
    ),
    Flag.MISSING_CASH: gettext_noop(
        "The file has only one side of a trade such as %(value)s. "
        "It is booked, and waits for you to type what was paid."
    ),
    Flag.MIXED_TRADES: gettext_noop(
        "The file does not tell apart several trades of one second. "
        "They are booked as one entry, at the day's prices."
    ),
}


class FileRow(Row[HistoryRecord], frozen=True, kw_only=True):
    line: int
    # `problem`, to be translated.
    cause: Message | None = None
    # Of a bad row, if that much can be read.
    time: datetime | None = None


class _SeenKeys:
    """The keys met so far. SQLite keeps a nameless database on disk once it outgrows a small cache."""

    def __init__(self) -> None:
        self._database = sqlite3.connect("")
        self._database.execute(
            "CREATE TABLE seen (key TEXT PRIMARY KEY, content TEXT, line INT, times INT) WITHOUT ROWID"
        )

    def add(self, key: str, content: str, line: int) -> tuple[str, int, int]:
        """The content and line of the key's first row, and how many rows have had the key."""
        if self._database.execute(
            "INSERT OR IGNORE INTO seen VALUES (?, ?, ?, 1)", (key, content, line)
        ).rowcount:
            return content, line, 1
        self._database.execute("UPDATE seen SET times = times + 1 WHERE key = ?", (key,))
        first: tuple[str, int, int] = self._database.execute(
            "SELECT content, line, times FROM seen WHERE key = ?", (key,)
        ).fetchone()
        return first

    def close(self) -> None:
        self._database.close()


def _digest(record: HistoryRecord) -> str:
    """Leaves out the worth, which differs between two exports of one row."""
    if record.worth:
        record = msgspec.structs.replace(record, worth=None)
    return hashlib.sha256(_encode(record)).hexdigest()[:32]


def key_of(record: HistoryRecord) -> str:
    """The caller appends an occurrence number to the keys of equal records without an id."""
    if not record.id:
        return CONTENT_KEY + _digest(record)
    is_sale = isinstance(record, Trade) and record.side is Side.SELL and not record.is_whole_order
    return fill_key(record.id, is_sale=is_sale)


class HistoryFile:
    def __init__(
        self,
        table: Table[ExportFormat],
        exporter: ExportSource,
        found: Survey,
        *,
        name: str,
        on_row: Callable[[], None] | None,
    ) -> None:
        self._table, self._survey, self._on_row = table, found, on_row
        self.name, self.sheet, self.sheet_names = name, table.sheet.name, table.sheet_names
        self.exporter, self.format = exporter, table.layout
        self.conventions, self.questions, self.row_count = found.conventions, found.questions, found.rows
        self.rows_read = 0
        self._first_warnings: dict[str, tuple[int, Message]] = {}
        self._warning_counts: Counter[str] = Counter()
        # By the reason's template: the first line, the reason, and how many rows.
        self._unbooked: dict[str, tuple[int, Message, int]] = {}

    def rows(self) -> Iterator[FileRow]:
        """In the file's order, or by time if events take several rows.

        A row that depends on an unanswered question is a bad row.
        """
        self.rows_read = 0
        self._first_warnings.clear()
        self._warning_counts.clear()
        self._unbooked.clear()
        for row in self._assembled(self._single_rows()):
            if isinstance(row.record, LedgerRow) and row.record.flag:
                self._add_warning(
                    Message(_FLAGS[row.record.flag], value=quoted(row.record.raw_kind)), row.line
                )
            yield row

    def _assembled(self, rows: Iterator[FileRow]) -> Iterator[FileRow]:
        if not self.format.assemble:
            yield from rows
            return
        with closing(PartsByTime()) as parts, closing(_SeenKeys()) as seen:
            bad = BadParts()
            for row in rows:
                if row.record is None:
                    bad.add(row.line, row.raw, row.time)
                    yield row
                    continue
                parts.add(Part(row.line, row.raw, row.record))
                if self._on_row:
                    self._on_row()
            for event in parts.assembled_by(self.format.assemble):
                line, raw = event.line, event.raw
                if missing := bad.line_missing_from(event):
                    cause = Message(_SAME_EVENT, line=missing)
                    for at, text in {part.line: part.raw for part in event.parts}.items():
                        yield FileRow(key=f"line:{at}", raw=text, problem=str(cause), cause=cause, line=at)
                    continue
                if event.problem:
                    # No raw text, since the row itself is sound and is booked.
                    yield FileRow(
                        key=f"before:{line}",
                        raw="{}",
                        problem=str(event.problem),
                        cause=event.problem,
                        line=line,
                    )
                if event.warning:
                    self._add_warning(event.warning, line)
                for record in event.records:
                    yield FileRow(key=self._key(record, line, seen), raw=raw, record=record, line=line)

    def _single_rows(self) -> Iterator[FileRow]:
        columns = self._stored_columns()
        with closing(_SeenKeys()) as seen:
            for row in self._table.rows():
                self.rows_read += 1
                written = row.written
                raw = _encode({name: str(written[at]) for name, at in columns if at < len(written)}).decode()
                try:
                    cells = Cells(row, self.conventions)
                    records = self._records(row, cells)
                    kept = {key: each for each in records if (key := self._key(each, row.line, seen))}
                    self._note_if_unbooked(
                        row.line, [*kept.values()], _DUPLICATE if records else cells.why_unbooked
                    )
                    for key, record in kept.items():
                        yield FileRow(key=key, raw=raw, record=record, line=row.line)
                except BadRow as cause:
                    yield FileRow(
                        key=f"line:{row.line}",
                        raw=raw,
                        problem=str(cause),
                        cause=cause,
                        line=row.line,
                        time=self._time_of(row),
                    )

    def _time_of(self, row: TableRow) -> datetime | None:
        """None for a date alone, which a table with its hours in another column has."""
        if self.format.assemble and (dates := self.format.kinds.dates) and not row.fault:
            with suppress(BadRow):
                cells = Cells(row, self.conventions)
                return cells.time(*dates) if ":" in cells.text(dates[0]) else None
        return None

    def _stored_columns(self) -> list[tuple[str, int]]:
        if stored := self.format.stored_columns:
            return [(name, index) for name, index in self._table.positions.items() if name in stored]
        names = [str(name).strip() for name in self._table.header.cells]
        return [
            (name if name and name not in names[:index] else f"{name}({index + 1})", index)
            for index, name in enumerate(names)
        ]

    def _records(self, row: TableRow, cells: Cells) -> Sequence[HistoryRecord]:
        if row.fault:
            raise BadRow(row.fault.template, **row.fault.values)
        with localcontext(prec=PRECISION):
            records = self.format.read(cells)
        if any(isinstance(record, Trade) and record.is_margin and record.fee for record in records):
            cells.warnings.append(Message(_ONLY_THE_FEE))
        for warning in {each.template: each for each in cells.warnings}.values():
            self._add_warning(warning, row.line)
        return records

    def _key(self, record: HistoryRecord, line: int, seen: _SeenKeys) -> str:
        key = key_of(record)
        if not record.id:
            times = seen.add(key, "", line)[2]
            return key + (f":{times}" if times > 1 else "")
        content = _digest(record)
        first_content, first_line, times = seen.add(key, content, line)
        if first_content != content:
            raise BadRow(
                gettext_noop("line %(line)s has the same id, %(id)s, with other values"),
                line=first_line,
                id=quoted(record.id),
            )
        return key if times == 1 else ""

    def _note_if_unbooked(self, line: int, kept: Sequence[HistoryRecord], why_none: str) -> None:
        reasons = [*map(_why_unbooked, kept)] or [Message(why_none or _NOTHING_MOVED)]
        if all(reasons) and (reason := reasons[0]):
            first_line, first, count = self._unbooked.get(reason.template, (line, reason, 0))
            self._unbooked[reason.template] = first_line, first, count + 1

    def _add_warning(self, warning: Message, line: int) -> None:
        self._first_warnings.setdefault(warning.template, (line, warning))
        self._warning_counts[warning.template] += 1

    @property
    def warnings(self) -> list[Message]:
        """Complete once the rows have been read."""
        warnings = [*self._table.warnings, *self._survey.warnings]
        for line, reason, count in self._unbooked.values():
            unbooked = gettext_noop("Rows not booked because %(why)s: %(count)s, the first on line %(line)s.")
            warnings.append(Message(unbooked, why=reason, count=count, line=line))
        if self.format.caveat and self.format.caveat_unless not in self._table.positions:
            warnings.append(Message(self.format.caveat))
        if unknown := self._table.unknown_columns:
            unread = gettext_noop("These columns are not part of the format, and are not booked: %(names)s.")
            warnings.append(Message(unread, names=", ".join(map(quoted, unknown[:10]))))
        for template, (line, warning) in self._first_warnings.items():
            count = self._warning_counts[template]
            where = (
                gettext_noop("%(warning)s (Line %(line)s and %(more)s more.)")
                if count > 1
                else gettext_noop("%(warning)s (Line %(line)s.)")
            )
            warnings.append(Message(where, warning=warning, line=line, more=count - 1))
        return warnings


def _why_unbooked(record: HistoryRecord) -> Message | None:
    if isinstance(record, Movement) and record.status in _UNFINISHED:
        return Message(_UNFINISHED[record.status], status=quoted(record.raw_status))
    if isinstance(record, Trade) and record.is_margin and not record.fee:
        return Message(_NO_MARGIN_FEE)
    return None


@contextmanager
def open_history(
    file: IO[bytes],
    exporters: Sequence[ExportSource],
    answers: Answers | None = None,
    *,
    today: date | None = None,
    sheet: str = "",
    conventions: Conventions | None = None,
    on_row: Callable[[], None] | None = None,
) -> Iterator[HistoryFile]:
    """Surveys the whole file, unless an earlier survey's `conventions` are given.

    Calls `on_row` often meanwhile. Raises BadFile. Dates end at `today`.
    """
    layouts = [layout for exporter in exporters for layout in exporter.formats]
    answers = replace(answers, file_name=hide_keys(answers.file_name)) if answers else Answers()
    with without_keys(file, layouts) as clean, open_table(clean, layouts, on_row, sheet=sheet) as table:
        if (member := hide_keys(member_name(file))) not in answers.file_name:
            answers = replace(answers, file_name=f"{answers.file_name}/{member}")
        exporter = next(exporter for exporter in exporters if table.layout in exporter.formats)
        today = today or datetime.now(UTC).date()
        if conventions:
            found = Survey(conventions=conventions)
        else:
            found = survey_table(table, table.layout.kinds, answers, today=today, on_row=on_row)
        yield HistoryFile(table, exporter, found, name=answers.file_name, on_row=on_row)
