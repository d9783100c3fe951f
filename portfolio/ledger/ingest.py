"""Taking in what a source said. Doing it again with the same rows changes nothing."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import msgspec
from django.db import transaction
from django.db.models import QuerySet

from exchanges.records import HistoryRecord, Movement, MovementStatus, Row
from exchanges.version import __version__
from exchanges.wire import CONTENT_KEY
from portfolio.ledger.booking import book_events
from portfolio.ledger.bulk import insert_rows
from portfolio.ledger.composition import event_of
from portfolio.models import Account, SourceRecord

UNFINISHED = (MovementStatus.PENDING, MovementStatus.OTHER)
_REREAD_BATCH = 100
_encode = msgspec.json.Encoder().encode


@dataclass(frozen=True)
class Ingested:
    new: int = 0
    changed: int = 0


@transaction.atomic
def ingest(
    account: Account, source: str, rows: Iterable[Row[HistoryRecord]], *, are_movements: bool = False
) -> Ingested:
    account.lock()
    said = {row.key: _columns(row, are_movements=are_movements) for row in rows}
    records = SourceRecord.objects.filter(account=account, source=source)
    events: set[str] = set()
    changed = 0
    for stored in records.filter(key__in=said).values():
        columns = said.pop(stored["key"])
        if columns["problem"]:
            # What was read before stays booked until the row can be read again.
            columns |= {"reading": stored["reading"], "event": stored["event"]}
        if columns.items() <= stored.items():
            continue
        records.filter(pk=stored["id"]).update(**columns)
        if columns["reading"] != stored["reading"]:
            events |= {stored["event"], columns["event"]}
            changed += 1
    owner = {"account_id": account.pk, "source": source}
    # Pages come newest first; stored oldest first, ids break ties in time the right way.
    insert_rows(SourceRecord, [{**owner, "key": key, **columns} for key, columns in reversed(said.items())])
    events |= {columns["event"] for columns in said.values()}
    book_events(account, events - {""})
    return Ingested(new=len(said), changed=changed)


def _columns(row: Row[HistoryRecord], *, are_movements: bool) -> dict[str, Any]:
    record = row.record
    if record is None:
        return _set_aside_columns(row) | {
            "is_followed": are_movements and not row.key.startswith(CONTENT_KEY)
        }
    return {
        "raw": row.raw,
        "reading": _encode(record).decode(),
        "event": event_of(record, key=row.key),
        "problem": "",
        "read_by": "",
        "is_followed": isinstance(record, Movement) and record.status in UNFINISHED,
    }


def _set_aside_columns(row: Row[Any]) -> dict[str, Any]:
    return {"raw": row.raw, "reading": "", "event": "", "problem": row.problem, "read_by": __version__}


def set_aside(account: Account) -> QuerySet[SourceRecord]:
    return SourceRecord.objects.filter(account=account).exclude(problem="")


def replace_set_aside(account: Account, source: str, rows: Iterable[Row[Any]]) -> None:
    """For lists that describe the present, such as balances: only the latest reply's bad rows matter."""
    set_aside(account).filter(source=source).delete()
    owner = {"account_id": account.pk, "source": source, "is_followed": False}
    insert_rows(SourceRecord, [{**owner, "key": row.key, **_set_aside_columns(row)} for row in rows])


def reread_set_aside(
    account: Account, source: str, read_row: Callable[[str], Row[HistoryRecord]], *, are_movements: bool
) -> None:
    """Give this version's parser the rows that an earlier one could not read."""
    outdated = set_aside(account).filter(source=source).exclude(read_by=__version__)
    while batch := list(outdated[:_REREAD_BATCH]):
        with transaction.atomic():
            rows = []
            for record in batch:
                row = read_row(record.raw)
                if row.key.startswith(CONTENT_KEY) or record.reading:
                    row = msgspec.structs.replace(row, key=record.key)
                elif row.key != record.key:
                    record.delete()
                rows.append(row)
            ingest(account, source, rows, are_movements=are_movements)
