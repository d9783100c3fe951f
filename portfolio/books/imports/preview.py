"""Reading a file through without booking it: what it holds, what must be asked, and what is wrong with it."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal
from typing import IO, Any, TypeGuard

import msgspec
from django.utils.translation import gettext

from exchanges.client.parsing import clean_text
from exchanges.files.cells import Conventions
from exchanges.files.dates import DateOrder, zone_named
from exchanges.files.history import HistoryFile, open_history
from exchanges.files.mapped.layout import MappedFormat, source_of
from exchanges.files.mapped.mapping import TableMapping
from exchanges.files.messages import Message
from exchanges.files.numbers import DecimalMark
from exchanges.files.survey import Answers, QuestionTopic
from exchanges.records import HistoryRecord, Movement, MovementStatus
from exchanges.registry import EXPORTERS
from portfolio.books.ledger.composition import compose
from portfolio.books.ledger.coverage import Coverage
from portfolio.books.ledger.observations import Observation
from portfolio.models import Entry

MAX_BAD_ROWS_LISTED = 1000
MAX_ASSETS_LISTED = 500
_ROWS_SHOWN = 5
MAX_RAW_LENGTH = 300
_PROBES = 100
MAX_HASHES_CHECKED = 5000
# Files also have words such as "N/A" or "Internal transfer" in that column.
_HASH = re.compile(r"(0x)?[0-9a-f]{3,}|\w{16,}", re.IGNORECASE)


class StoredMessage(msgspec.Struct):
    """A message as it is stored, to be translated for whoever reads it."""

    template: str
    values: dict[str, "str | int | StoredMessage"] = {}

    @classmethod
    def of(cls, message: Message) -> "StoredMessage":
        def stored(value: object) -> "str | int | StoredMessage":
            if isinstance(value, Message):
                return cls.of(value)
            return value if isinstance(value, int) else str(value)

        return cls(message.template, {name: stored(value) for name, value in message.values.items()})

    def __str__(self) -> str:
        return gettext(self.template) % self.values


class StoredQuestion(msgspec.Struct):
    topic: QuestionTopic
    example: str
    choices: tuple[str, ...]


class BadLine(msgspec.Struct):
    line: int
    cause: StoredMessage
    raw: str


class Sample(msgspec.Struct):
    line: int
    time: datetime
    kind: str
    legs: list[tuple[str, Decimal]]

    @property
    def label(self) -> Any:
        return Entry.Kind(self.kind).label


class Preview(msgspec.Struct, kw_only=True):
    """Stored with the import, so a field is never renamed and a new one has a default."""

    format: str
    label: str
    exchange: str
    rows: int
    # With the name of the file inside, if it is a zip.
    file_name: str = ""
    sheet: str = ""
    sheet_names: list[str] = []
    # As it was when the file was read. The one that the portfolio keeps may change.
    mapping: TableMapping | None = None
    # What the first pass learnt, so that booking need not repeat it.
    conventions: dict[str, Any] = {}
    # It was confirmed with other files, and then found to need a decision of its own.
    is_held: bool = False
    questions: list[StoredQuestion] = []
    records: int = 0
    is_oldest_first: bool = False
    first: datetime | None = None
    last: datetime | None = None
    kinds: dict[str, int] = {}
    # What the file adds up to by itself.
    changes: dict[str, Decimal] = {}
    samples: list[Sample] = []
    warnings: list[StoredMessage] = []
    bad_count: int = 0
    bad_lines: list[BadLine] = []
    # Kept for the duplicate checks until the file is booked: a sample of records, and movements with a hash.
    probes: list[HistoryRecord] = []
    hashed: list[Movement] = []

    def reads_as(self, other: "Preview | None") -> bool:
        """Whether two sets of answers gave the same reading of one file."""
        compared = ("records", "first", "last", "changes", "samples")
        return other is not None and all(getattr(self, name) == getattr(other, name) for name in compared)


def answers_of(answers: Mapping[str, str], file_name: str = "") -> Answers:
    return Answers(
        date_order=DateOrder(order) if (order := answers.get(QuestionTopic.DATE_ORDER)) else None,
        timezone=zone_named(zone) if (zone := answers.get(QuestionTopic.TIMEZONE)) else None,
        decimal_mark=DecimalMark(mark) if (mark := answers.get(QuestionTopic.DECIMAL_MARK)) else None,
        asset=answers.get(QuestionTopic.ASSET, ""),
        direction=answers.get(QuestionTopic.DIRECTION, ""),
        file_name=file_name,
    )


def _stored_conventions(conventions: Conventions) -> dict[str, Any]:
    zone = conventions.zone and str(conventions.zone)
    return {**msgspec.to_builtins(replace(conventions, zone=None)), "zone": zone}


def conventions_of(preview: Preview) -> Conventions | None:
    if not (stored := preview.conventions):
        return None
    zone = stored["zone"] and zone_named(stored["zone"])
    return replace(msgspec.convert(stored | {"zone": None}, Conventions), zone=zone)


@contextmanager
def open_history_file(
    file: IO[bytes],
    answers: Mapping[str, str],
    *,
    today: date,
    file_name: str,
    sheet: str,
    mappings: Sequence[TableMapping],
    conventions: Conventions | None = None,
    on_row: Callable[[], None] | None = None,
) -> Iterator[HistoryFile]:
    file.seek(0)
    sources, given = [*map(source_of, mappings), *EXPORTERS], answers_of(answers, file_name)
    with open_history(
        file, sources, given, today=today, sheet=sheet, conventions=conventions, on_row=on_row
    ) as history:
        yield history


def preview_of(
    file: IO[bytes],
    answers: Mapping[str, str],
    *,
    today: date,
    file_name: str = "",
    sheet: str = "",
    mappings: Sequence[TableMapping] = (),
    on_row: Callable[[], None] = lambda: None,
) -> Preview:
    """Raises BadFile. While a question is open, the rows are not read."""
    with open_history_file(
        file, answers, today=today, file_name=file_name, sheet=sheet, mappings=mappings, on_row=on_row
    ) as history:
        preview = Preview(
            format=history.format.name,
            label=history.format.label,
            exchange=history.exporter.exchange,
            rows=history.row_count,
            file_name=history.name,
            sheet=history.sheet,
            sheet_names=history.sheet_names,
            mapping=history.format.mapping if isinstance(history.format, MappedFormat) else None,
            conventions=_stored_conventions(history.conventions),
            questions=[StoredQuestion(each.topic, each.example, each.choices) for each in history.questions],
        )
        if not preview.questions:
            _read_rows(preview, history, on_row)
        return preview


def _read_rows(preview: Preview, history: HistoryFile, on_row: Callable[[], None]) -> None:
    kinds: Counter[str] = Counter()
    changes: defaultdict[str, Decimal] = defaultdict(Decimal)
    # Steps from row to row that go forward in time, minus those that go back.
    direction, previous = 0, None
    stride = max(1, preview.rows // _PROBES)
    for row in history.rows():
        on_row()
        if row.record is None:
            preview.bad_count += 1
            if row.cause and preview.bad_count <= MAX_BAD_ROWS_LISTED:
                preview.bad_lines.append(BadLine(row.line, StoredMessage.of(row.cause), _cells_of(row.raw)))
            continue
        sample = _sample_of(row.line, row.record)
        if preview.records % stride == 0:
            preview.probes.append(row.record)
        if _has_hash(row.record) and len(preview.hashed) < MAX_HASHES_CHECKED:
            preview.hashed.append(row.record)
        preview.records += 1
        if previous:
            direction += (sample.time > previous) - (sample.time < previous)
        previous = sample.time
        preview.first = min(preview.first or sample.time, sample.time)
        preview.last = max(preview.last or sample.time, sample.time)
        kinds[sample.kind] += 1
        for asset, amount in sample.legs:
            if asset in changes or len(changes) < MAX_ASSETS_LISTED:
                changes[asset] += amount
        if len(preview.samples) < _ROWS_SHOWN:
            preview.samples.append(sample)
    preview.kinds, preview.changes = dict(kinds.most_common()), dict(sorted(changes.items()))
    # Exchanges list the newest first, and people the oldest.
    preview.is_oldest_first = direction > 0 if direction else not preview.exchange
    preview.warnings = [*map(StoredMessage.of, history.warnings)]


def _has_hash(record: HistoryRecord) -> TypeGuard[Movement]:
    return (
        isinstance(record, Movement)
        and record.status is MovementStatus.COMPLETE
        and bool(_HASH.fullmatch(record.details.tx_hash))
    )


def _cells_of(raw: str) -> str:
    return clean_text(" | ".join(msgspec.json.decode(raw, type=dict[str, str]).values()))[:MAX_RAW_LENGTH]


def _sample_of(line: int, record: HistoryRecord) -> Sample:
    composed = compose([Observation(record)], Coverage())
    legs = [(posting.asset, posting.amount) for posting in composed.postings]
    return Sample(line, record.time, composed.entry.kind, legs)


def stored_preview(stored: Any) -> Preview | None:
    return msgspec.convert(stored, Preview) if stored else None
