"""Keeping what people have said of an event with that event, when a correction renames, splits or merges it.

Each such row is tied beforehand to the source record that says most of its event.
"""

from collections.abc import Iterator
from typing import Any

from django.db.models import QuerySet

from exchanges.records import EventKind, LedgerRow
from portfolio.books.ledger.bulk_writes import batches
from portfolio.books.ledger.observations import decode_reading
from portfolio.books.ledger.versions import queue_payments
from portfolio.core.text import searchable_text
from portfolio.models import (
    Account,
    Entry,
    EntryLabel,
    EventCategory,
    Instruction,
    InvoiceLink,
    Movement,
    MovementNote,
    OwnTransfer,
    Payout,
    SourceRecord,
)
from portfolio.models.operations import Correction
from portfolio.operations.corrections import snapshots


def _annotated(account: Account) -> dict[str, tuple[QuerySet[Any], str]]:
    """The rows that name an event, and the field that does."""
    return {
        "notes": (account.notes.all(), "event"),
        "labels": (account.labels.all(), "event"),
        "categories": (account.categories.all(), "event"),
        "invoice_links": (account.invoice_links.exclude(state=InvoiceLink.State.PROPOSED), "event"),
        "from_event": (OwnTransfer.objects.filter(from_account=account), "from_event"),
        "to_event": (OwnTransfer.objects.filter(to_account=account), "to_event"),
        "payouts": (Payout.objects.filter(movement__account=account), "movement__event"),
    }


def tie_to_records(correction: Correction) -> None:
    for name, (rows, field) in _annotated(correction.account).items():
        for batch in batches(list(rows.values_list("id", field))):
            records = correction.account.records.filter(event__in=[event for _, event in batch])
            ranked = sorted(records.values_list("event", "id", "reading"), key=_rank)
            chief = {event: record_id for event, record_id, _ in ranked}
            snapshots.save(
                correction, name, ((pk, event, chief[event]) for pk, event in batch if event in chief)
            )


def _rank(stored: tuple[str, int, str]) -> tuple[bool, bool, int]:
    record = decode_reading(stored[2])
    is_fee = isinstance(record, LedgerRow) and record.kind is EventKind.FEE
    return not isinstance(record, LedgerRow), not is_fee, -stored[1]


def _event_moves(correction: Correction, name: str) -> Iterator[tuple[int, str, str]]:
    """Each row's id, with its event before and now."""
    for batch in batches(list(snapshots.load(correction, name))):
        records = SourceRecord.objects.filter(pk__in=[each[2] for each in batch])
        events = dict(records.values_list("id", "event"))
        yield from ((pk, before, events[record]) for pk, before, record in batch if record in events)


def _take_out_misplaced(correction: Correction, name: str) -> list[Any]:
    """Deletes every row that moves before any is put back, since a row may take another's place."""
    rows = _annotated(correction.account)[name][0]
    events = dict(rows.values_list("id", "event"))
    misplaced = []
    for pk, _, event in _event_moves(correction, name):
        if events.get(pk, event) != event:
            misplaced.append(row := rows.get(pk=pk))
            rows.filter(pk=pk).delete()
            row.event = event
    return misplaced


def move_to_new_events(correction: Correction) -> list[int]:
    """Gives the ids of merged entries whose parts had different labels."""
    account = correction.account
    for note in _take_out_misplaced(correction, "notes"):
        _merge_note(note)
    conflicts = [
        label.event for label in _take_out_misplaced(correction, "labels") if not _merge_label(label)
    ]
    EventCategory.objects.bulk_create(_take_out_misplaced(correction, "categories"), ignore_conflicts=True)
    links = _take_out_misplaced(correction, "invoice_links")
    for batch in batches({link.event for link in links}):
        account.invoice_links.filter(event__in=batch, state=InvoiceLink.State.PROPOSED).delete()
        queue_payments(account, batch)
    # Where two parts of one payment were linked to the same invoice, one link stays.
    InvoiceLink.objects.bulk_create(links, ignore_conflicts=True)
    for end in ("from_event", "to_event"):
        events = dict(_annotated(account)[end][0].values_list("id", end))
        for pk, _, event in _event_moves(correction, end):
            if events[pk] != event:
                OwnTransfer.objects.filter(pk=pk).update(**{end: event})
    for pk, before, event in _event_moves(correction, "payouts"):
        if before != event:
            _relink_payout(account, pk, before, event)
    return sorted(Entry.objects.filter(account=account, event__in=conflicts).values_list("id", flat=True))


def _merge_note(note: MovementNote) -> None:
    if there := MovementNote.objects.filter(account=note.account_id, event=note.event).first():
        for field, separator in (("note", "\n"), ("invoice", ", "), ("counterparty", ", ")):
            texts = dict.fromkeys(filter(None, (getattr(there, field), getattr(note, field))))
            setattr(there, field, separator.join(texts))
        there.search = searchable_text(f"{there.note} {there.invoice} {there.counterparty}")
    (there or note).save()


def _merge_label(label: EntryLabel) -> bool:
    """False if the event has a label that says otherwise, which stays."""
    there = EntryLabel.objects.filter(account=label.account_id, event=label.event).first() or label
    there.name = there.name or label.name
    if there.value is None:
        there.value, there.currency = label.value, label.currency
    there.save()
    has_same_value = label.value is None or (label.value, label.currency) == (there.value, there.currency)
    return label.name in ("", there.name) and has_same_value


def _relink_payout(account: Account, payout_id: int, before: str, event: str) -> None:
    # A withdrawal without an id goes by the name of its event.
    Instruction.objects.filter(payout=payout_id, external_id=before).update(external_id=event)
    if movement := Movement.objects.filter(account=account, event=event, payout=None).first():
        Payout.objects.filter(pk=payout_id).update(movement=movement)
