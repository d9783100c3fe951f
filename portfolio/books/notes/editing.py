"""Saving what one form says of an event, or of many: notes, invoice numbers and labels, all or nothing."""

from collections.abc import Sequence

from django.db import transaction
from django.db.models import Q

from portfolio.books.labels import labelling
from portfolio.books.notes.annotations import annotate
from portfolio.books.own_transfers.decisions import end_of, transfers_of
from portfolio.core.access import audit
from portfolio.models import Entry, EntryLabel, Movement, Portfolio


def entry_of(event: Entry | Movement) -> Entry | None:
    if isinstance(event, Entry):
        return event
    return Entry.objects.filter(account=event.account_id, event=event.event).first()


def movement_of(event: Entry | Movement) -> Movement | None:
    if isinstance(event, Movement):
        return event
    return Movement.objects.filter(account=event.account_id, event=event.event).first()


def label_choices(entry: Entry, current: str) -> list[EntryLabel.Name]:
    """Those that need no figure, and the one that it has. Empty if it takes no label."""
    if not (end := end_of(entry)) or transfers_of(entry).filter(is_active=True).exists():
        return []
    names = labelling.label_names_for(end, entry.portfolio)
    return [*names, EntryLabel.Name(current)] if current and current not in names else names


@transaction.atomic
def edit_event(
    event: Entry | Movement, *, texts: dict[str, str], label: str | None, actor: audit.Actor
) -> None:
    """With `label` None, the label stays. A new label keeps the old one's cost and date where it can."""
    if label is not None and (entry := entry_of(event)):
        old, end = labelling.label_of(entry), end_of(entry)
        value, acquired = (
            (old.value, old.acquired) if old and old.currency == entry.portfolio.currency else (None, None)
        )
        if end and labelling.problem_with(labelling.LabelInput(end, label, value, acquired), entry.portfolio):
            value, acquired = None, None
        labelling.label_entry(entry=entry, name=label, value=value, acquired=acquired, actor=actor)
    annotate(event, **texts, actor=actor)


@transaction.atomic
def edit_events(
    portfolio: Portfolio,
    events: Sequence[Entry | Movement],
    *,
    note: str | None,
    invoice: str | None,
    label: str | None,
    actor: audit.Actor,
) -> int:
    """Values that are None stay. Returns how many events could not take the label."""
    # Accounts are locked after their portfolio and in id order, as labelling does, to avoid a deadlock.
    portfolio.lock()
    skipped = 0
    if label is not None:
        chosen = Q(*(Q(account=each.account_id, event=each.event) for each in events), _connector=Q.OR)
        entries = Entry.objects.filter(chosen)
        labelled = labelling.label_entries(portfolio=portfolio, entries=entries, name=label, actor=actor)
        skipped = len(events) - labelled.done
    if note is not None or invoice is not None:
        for event in sorted(events, key=lambda each: each.account_id):
            annotate(movement_of(event) or event, note=note, invoice=invoice, actor=actor)
    return skipped
