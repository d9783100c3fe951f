"""Storing and booking a source's rows. Doing it again with the same rows changes nothing."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import msgspec
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from exchanges.capabilities.base import HistorySource
from exchanges.client.parsing import CONTENT_KEY
from exchanges.records import EventKind, HistoryRecord, LedgerRow, Movement, MovementStatus, Row, Trade
from exchanges.version import __version__
from portfolio.books.ledger.booking import rebook
from portfolio.books.ledger.bulk_writes import insert_rows
from portfolio.books.ledger.changed_rows import hold_back_changed_rows
from portfolio.books.ledger.coverage import extend_span
from portfolio.books.ledger.observations import event_of
from portfolio.books.ledger.postgres_statistics import count_added_records
from portfolio.books.ledger.rematch import times_in_other_ledgers
from portfolio.books.ledger.renames import tickers_in
from portfolio.books.ledger.running_balance import reset_running_balances
from portfolio.models import Account, SourceRecord
from portfolio.models.imports import IMPORT_SOURCE_PREFIX

UNFINISHED = (MovementStatus.PENDING, MovementStatus.OTHER)
_REREAD_BATCH = 100
_PRINCIPAL, _FEE = SourceRecord.FillPart.values
_UNREAD = {
    "reading": "",
    "time": None,
    "tickers": "",
    "fill_part": "",
    "lacks_event_id": False,
    "is_fill_with_id": False,
}
_encode = msgspec.json.Encoder().encode


@dataclass(frozen=True)
class IngestResult:
    # Rows that are new, or say something new.
    changed: int
    # Rows that no sync had paged past before.
    unpaged: int
    # By how many the account's entries have grown.
    entries: int


@transaction.atomic
def ingest(
    account: Account,
    source: str,
    rows: Iterable[Row[HistoryRecord]],
    *,
    are_movements: bool = False,
    is_whole_ledger: bool = False,
    is_paging: bool = True,
    observed_at: datetime | None = None,
    may_rewrite: bool = False,
) -> IngestResult:
    """Takes one page, whose keys are unique in the whole source. Pages may come in any order.

    A file's source is named `import:<format>:<id>`, and its movements are neither announced nor tracked.
    `observed_at` is when the reply came. A reply older than the stored row changes nothing.
    A row that contradicts the stored row waits for a person, whose answer comes with `may_rewrite`.
    """
    account.lock()
    now = timezone.now()
    observed_at = observed_at or now
    rows, is_file = list(rows), source.startswith(IMPORT_SOURCE_PREFIX)
    if not (is_file or may_rewrite):
        rows, second_events = hold_back_changed_rows(account, source, rows, observed_at)
        if second_events:
            ingest(
                account,
                second_source(source, is_whole_ledger=is_whole_ledger),
                second_events,
                is_whole_ledger=is_whole_ledger,
                is_paging=is_paging,
                may_rewrite=True,
            )
    incoming = {
        row.key: columns_of(row, are_movements=are_movements, is_whole_ledger=is_whole_ledger) for row in rows
    }
    if is_file:
        incoming = {key: columns | {"is_tracked": False} for key, columns in incoming.items()}
    records = SourceRecord.objects.filter(account=account, source=source)
    events: set[str] = set()
    changed, unpaged, touched = 0, [], []
    for stored in records.filter(key__in=incoming).values():
        columns = incoming.pop(stored["key"])
        if not stored["is_paged"]:
            unpaged.append(stored["id"])
        if columns["problem"]:
            # What was read before stays booked until the row can be read again.
            columns |= {name: value for name, value in stored.items() if name in _UNREAD}
        if columns["reading"] == stored["reading"]:
            columns["event"] = stored["event"]
        if columns.items() <= stored.items() or observed_at < (stored["observed_at"] or observed_at) <= now:
            continue
        records.filter(pk=stored["id"]).update(**columns, observed_at=observed_at)
        if columns["reading"] != stored["reading"]:
            events |= {stored["event"], columns["event"]}
            touched += [stored["time"], columns["time"]]
            changed += 1
    if is_paging:
        records.filter(pk__in=unpaged).update(is_paged=True)
    shared = {"account_id": account.pk, "source": source, "is_paged": is_paging, "observed_at": observed_at}
    insert_rows(SourceRecord, [{"key": key, **columns} for key, columns in incoming.items()], **shared)
    count_added_records(account, source, len(incoming))
    events |= {columns["event"] for columns in incoming.values()}
    times = list(filter(None, (*touched, *(columns["time"] for columns in incoming.values()))))
    if is_whole_ledger and times:
        events |= extend_span(account, source, [row.record for row in rows if row.record])
        times += times_in_other_ledgers(account, source, incoming)
        reset_running_balances(account, min(times))
    # The first sync reads old history, which should raise no alerts.
    needs_notification = not is_file and (account.synced_at is not None or not is_paging)
    entries = rebook(account, events, times, needs_notification=needs_notification)
    return IngestResult(
        changed=changed + len(incoming), unpaged=len(unpaged) + len(incoming), entries=entries
    )


def second_source(source: str, *, is_whole_ledger: bool) -> str:
    """Where a second event under a known id is kept, so that nothing asks the exchange for its made-up id.

    A ledger's row stays in its ledger, whose running balance needs it.
    """
    return source if is_whole_ledger else f"second:{source}"


def columns_of(row: Row[HistoryRecord], *, are_movements: bool, is_whole_ledger: bool) -> dict[str, Any]:
    record = row.record
    if record is None:
        return _unreadable_columns(row) | {
            "is_tracked": are_movements and not row.key.startswith(CONTENT_KEY)
        }
    fill_part = _fill_part(record)
    return {
        "raw": row.raw,
        "reading": _encode(record).decode(),
        "event": event_of(record, key=row.key),
        "time": record.time,
        "lacks_event_id": is_whole_ledger or not record.id,
        "is_fill_with_id": bool(fill_part and record.id) and not row.key.startswith(CONTENT_KEY),
        "fill_part": fill_part,
        "tickers": " ".join(sorted(set(tickers_in(record)) - {""})),
        "problem": "",
        "parser_version": "",
        "is_tracked": isinstance(record, Movement) and record.status in UNFINISHED,
    }


def _fill_part(record: HistoryRecord) -> str:
    if not isinstance(record, LedgerRow):
        return _PRINCIPAL if isinstance(record, Trade) else ""
    if record.fee_for is EventKind.TRADE:
        return _FEE
    return _PRINCIPAL if record.fill or record.rate is not None else ""


def _unreadable_columns(row: Row[Any]) -> dict[str, Any]:
    return {"raw": row.raw, **_UNREAD, "event": "", "problem": row.problem, "parser_version": __version__}


def all_unreadable_records() -> QuerySet[SourceRecord]:
    # Without a bound on the id, SQLite passes over their index and reads all of an account's records.
    return SourceRecord.objects.filter(pk__gt=0).exclude(problem="")


def unreadable_records(account: Account) -> QuerySet[SourceRecord]:
    return all_unreadable_records().filter(account=account)


def replace_unreadable(account: Account, source: str, rows: Iterable[Row[Any]]) -> None:
    """For lists that describe the present, such as balances: only the latest reply's bad rows matter."""
    unreadable_records(account).filter(source=source).delete()
    columns = [{"key": row.key, **_unreadable_columns(row)} for row in rows]
    insert_rows(SourceRecord, columns, account_id=account.pk, source=source)


def reread_unreadable(account: Account, source: str, listed: HistorySource) -> None:
    """Give this version's parser the rows that an earlier one could not read."""
    outdated = unreadable_records(account).filter(source=source).exclude(parser_version=__version__)
    while batch := list(outdated[:_REREAD_BATCH]):
        with transaction.atomic():
            rows = []
            for record in batch:
                row = listed.read_row(record.raw)
                if row.key.startswith(CONTENT_KEY) or record.reading:
                    row = msgspec.structs.replace(row, key=record.key)
                elif row.key != record.key:
                    record.delete()
                rows.append(row)
            ingest(
                account,
                source,
                rows,
                are_movements=bool(listed.direction),
                is_whole_ledger=listed.is_whole_ledger,
            )
