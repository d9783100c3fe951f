"""Bringing entries, movements and sums into line with the source records of some events."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from datetime import datetime
from typing import Any

from django.utils import timezone
from msgspec.structs import asdict

from portfolio.books.ledger.bulk_reads import legs_of
from portfolio.books.ledger.bulk_writes import batches, insert_columns, insert_rows, transposed
from portfolio.books.ledger.composition import ComposedEvent, EntryValues, MovementValues, compose
from portfolio.books.ledger.coverage import Coverage
from portfolio.books.ledger.observations import Observation, decode_reading, event_key
from portfolio.books.ledger.rematch import rematch_around
from portfolio.books.ledger.rematch_window import needs_matching
from portfolio.books.ledger.renames import renamed
from portfolio.books.ledger.returns import denied_returns_among, link_returns, returned_among
from portfolio.books.ledger.totals import TotalsUpdate
from portfolio.books.ledger.versions import bump_ledger_version, move_event_references, queue_payments
from portfolio.models import Account, Entry, Leg, Movement, SourceRecord
from portfolio.models.imports import IMPORT_SOURCE_PREFIX
from portfolio.models.renames import renames_of

_BATCH = 2500
_MOVEMENT_EVENTS = tuple(event_key(direction, "") for direction in Movement.Direction.values)
_PAYMENT_KINDS = frozenset(Movement.Direction.values)


def rebook(
    account: Account,
    events: set[str],
    times: Collection[datetime],
    *,
    force_rematch: bool = False,
    needs_notification: bool = False,
) -> int:
    """Call this, holding the account's lock, after records of these events and times have changed.

    Returns the change in the number of entries. `force_rematch` matches even if every record has an id.
    """
    coverage = Coverage.of(account)
    if force_rematch or needs_matching(account, times):
        events = events | _rematch(account, times, coverage)
    entries_added = _book_in_batches(account, events, coverage, needs_notification=needs_notification)
    if any(event.startswith(_MOVEMENT_EVENTS) for event in events):
        events = link_returns(account)
        # A failed withdrawal matches a file's row more readily once it is known to have left.
        times = list(
            Movement.objects.filter(account=account, event__in=events).values_list("time", flat=True)
        )
        if needs_matching(account, times):
            events |= _rematch(account, times, coverage)
        entries_added += _book_in_batches(account, events, coverage, needs_notification=needs_notification)
    return entries_added


def _rematch(account: Account, times: Collection[datetime], coverage: Coverage) -> set[str]:
    rematched = rematch_around(account, times, coverage.sources)
    _move_renamed_events(account, rematched.moves)
    return rematched.events


def _book_in_batches(
    account: Account, events: set[str], coverage: Coverage, *, needs_notification: bool
) -> int:
    entries_added = 0
    for batch in batches(list(events - {""}), _BATCH):
        entries_added += _book_events(account, batch, coverage, needs_notification=needs_notification)
        bump_ledger_version([account.pk])
    return entries_added


def _move_renamed_events(account: Account, moves: dict[str, str]) -> None:
    """An event that a better source has renamed keeps its entry and movement, and so their URLs."""
    for old_events in batches(list(moves), _BATCH):
        still_used = set(account.records.filter(event__in=old_events).values_list("event", flat=True))
        move_event_references(account, {old: moves[old] for old in old_events if old not in still_used})
        for rows in (Entry.objects.filter(account=account), Movement.objects.filter(account=account)):
            orphans = list(
                rows.filter(event__in=set(old_events) - still_used).values_list("event", flat=True)
            )
            taken = set(
                rows.filter(event__in=[moves[old] for old in orphans]).values_list("event", flat=True)
            )
            for old in orphans:
                if moves[old] not in taken:
                    taken.add(moves[old])
                    rows.filter(event=old).update(event=moves[old])


def _book_events(
    account: Account, events: Collection[str], coverage: Coverage, *, needs_notification: bool
) -> int:
    observations: defaultdict[str, list[Observation[Any]]] = defaultdict(list)
    stored = SourceRecord.objects.filter(account=account, event__in=events, is_duplicate=False)
    renames = renames_of(account)
    # Pages come newest first, so going backwards gives older entries the lower ids.
    for _, event, source, reading in sorted(
        stored.values_list("id", "event", "source", "reading"), reverse=True
    ):
        observations[event].append(
            Observation(
                renamed(decode_reading(reading), renames), source, is_whole_ledger=source in coverage.sources
            )
        )
    movement_events = [event for event in events if event.startswith(_MOVEMENT_EVENTS)]
    returns, denied = returned_among(account, movement_events), denied_returns_among(account, movement_events)
    composed = {
        event: compose(reported, coverage, returned=returns.get(event), is_return_denied=event in denied)
        for event, reported in observations.items()
    }
    entries_added = _book_entries(
        account, events, {event: each for event, each in composed.items() if each.postings}
    )
    movements = {event: each.movement for event, each in composed.items() if each.movement}
    _book_movements(account, movements, needs_notification)
    if gone := [event for event in events if event not in movements]:
        Movement.objects.filter(account=account, event__in=gone).delete()
    if returned := [event for event, each in composed.items() if each.seems_returned]:
        ids = [composed[event].entry.external_id for event in returned]
        listed = stored.filter(event__in=returned, key__in=ids).exclude(
            source__startswith=IMPORT_SOURCE_PREFIX
        )
        listed.update(is_tracked=True)
    return entries_added


def _book_entries(account: Account, events: Collection[str], wanted: dict[str, ComposedEvent]) -> int:
    totals, shapes = TotalsUpdate(account), shape_ids(account, wanted)
    entries = Entry.objects.filter(account=account)
    rows = entries.filter(event__in=events).values_list(
        "id", "event", "shape", *EntryValues.__struct_fields__
    )
    stored = {event: (pk, shape_id, EntryValues(*values)) for pk, event, shape_id, *values in rows}
    postings = legs_of([pk for pk, _, _ in stored.values()])
    needing_legs = {}
    for event, (pk, shape_id, old) in stored.items():
        composed = wanted.get(event)
        if composed and (composed.entry, composed.postings, shapes[event]) == (old, postings[pk], shape_id):
            continue
        totals.add(old.time, old.kind, postings[pk], sign=-1)
        if composed:
            entries.filter(pk=pk).update(**asdict(composed.entry), shape_id=shapes[event])
            Leg.objects.filter(entry=pk).delete()
            needing_legs[event] = pk
        else:
            entries.filter(pk=pk).delete()
    if new := [event for event in wanted if event not in stored]:
        columns = transposed([wanted[event].entry for event in new])
        columns |= {"event": new, "shape_id": [shapes[event] for event in new]}
        insert_columns(Entry, columns, portfolio_id=account.portfolio_id, account_id=account.pk)
        needing_legs.update(entries.filter(event__in=new).values_list("event", "id"))
    legs = []
    for event, pk in needing_legs.items():
        composed = wanted[event]
        totals.add(composed.entry.time, composed.entry.kind, composed.postings)
        legs += [{"entry_id": pk, **posting._asdict()} for posting in composed.postings]
    insert_rows(Leg, legs)
    totals.save()
    payments = {event for event, (_, _, old) in stored.items() if old.kind in _PAYMENT_KINDS}
    payments |= {event for event, composed in wanted.items() if composed.entry.kind in _PAYMENT_KINDS}
    queue_payments(account, payments | {event for event in events if event.startswith(_MOVEMENT_EVENTS)})
    return len(wanted) - len(stored)


def _book_movements(account: Account, wanted: dict[str, MovementValues], needs_notification: bool) -> None:
    stored = {each.event: each for each in Movement.objects.filter(account=account, event__in=wanted)}
    if new := {event: values for event, values in wanted.items() if event not in stored}:
        due_since = [_refund_due_since(values, None, needs_notification) for values in new.values()]
        insert_columns(
            Movement,
            transposed(new.values()) | {"event": list(new), "refund_due_since": due_since},
            portfolio_id=account.portfolio_id,
            account_id=account.pk,
            needs_notification=needs_notification,
        )
    for event, old in stored.items():
        values = wanted[event]
        if changes := {name: value for name, value in asdict(values).items() if getattr(old, name) != value}:
            Movement.objects.filter(pk=old.pk).update(
                **changes,
                needs_notification=old.needs_notification or (needs_notification and "status" in changes),
                refund_due_since=_refund_due_since(values, old, needs_notification),
            )


def _refund_due_since(new: MovementValues, old: Movement | None, needs_notification: bool) -> datetime | None:
    """A failed withdrawal may have left between two syncs, so a refund is due until the balance shows it."""
    is_failed = (new.direction, new.status) == (Movement.Direction.WITHDRAWAL, Movement.Status.FAILED)
    if not is_failed or new.returned_at:
        return None
    if old and old.status == Movement.Status.FAILED and not old.returned_at:
        return old.refund_due_since
    return timezone.now() if needs_notification or (old and old.is_booked) else None


def shape_ids(account: Account, events: Mapping[str, ComposedEvent]) -> dict[str, int]:
    """The id of each event's shape, which is created if it is new. The caller holds the account's lock."""
    candidates = account.shapes.filter(words__in={composed.shared_words for composed in events.values()})
    stored = {(each.kind, each.side, each.words, *each.assets): each.pk for each in candidates}
    ids = {}
    for event, composed in events.items():
        kind, side, words = composed.entry.kind, composed.entry.side, composed.shared_words
        assets = sorted({posting.asset for posting in composed.postings})
        if (key := (kind, side, words, *assets)) not in stored:
            stored[key] = account.shapes.create(kind=kind, side=side, words=words, assets=assets).pk
        ids[event] = stored[key]
    return ids
