"""Keeping derived figures, labels and notes in step with the books."""

from collections.abc import Collection, Mapping

from django.db.models import F

from portfolio.books.ledger.bulk_writes import insert_rows
from portfolio.models import Account, EntryLabel, EventCategory, InvoiceLink, MovementNote, OwnTransfer
from portfolio.models.ledger import QueuedPayment


def bump_ledger_version(account_ids: Collection[int]) -> None:
    Account.objects.filter(pk__in=account_ids).update(ledger_version=F("ledger_version") + 1)


def queue_payments(account: Account, events: Collection[str]) -> None:
    """Matching them with invoices takes the portfolio's lock, so it waits until the account's is free."""
    insert_rows(QueuedPayment, [{"event": event} for event in events], account_id=account.pk)


def move_event_references(account: Account, renames: Mapping[str, str]) -> None:
    """Labels, notes, invoice links and transfers follow a renamed event, unless the new event has its own."""
    # A proposal is worked out anew, and must not stand in the way of a decision.
    proposals = InvoiceLink.objects.filter(account=account, state=InvoiceLink.State.PROPOSED)
    decided = InvoiceLink.objects.filter(account=account, event__in=renames).exclude(pk__in=proposals)
    if targets := {renames[event] for event in decided.values_list("event", flat=True)}:
        proposals.filter(event__in=targets).delete()
        queue_payments(account, targets)
    for annotations in (
        EntryLabel.objects.filter(account=account),
        MovementNote.objects.filter(account=account),
        EventCategory.objects.filter(account=account),
        InvoiceLink.objects.filter(account=account),
    ):
        for old in list(annotations.filter(event__in=renames).values_list("event", flat=True)):
            if not annotations.filter(event=renames[old]).exists():
                annotations.filter(event=old).update(event=renames[old])
    for end in ("from", "to"):
        transfers = OwnTransfer.objects.filter(**{f"{end}_account": account, f"{end}_event__in": renames})
        for transfer_id, old in list(transfers.values_list("id", f"{end}_event")):
            OwnTransfer.objects.filter(pk=transfer_id).update(**{f"{end}_event": renames[old]})
