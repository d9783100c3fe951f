"""A person confirms that two entries are one transfer, or breaks a match."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Any

from django.db import transaction
from django.db.models import OuterRef, Q, QuerySet, Subquery
from django.utils.translation import gettext as _

from exchanges.amounts import plain
from portfolio.books.ledger.bulk_writes import batches
from portfolio.books.ledger.versions import bump_ledger_version
from portfolio.books.own_transfers.ends import (
    MOVING_KINDS,
    TransferEnd,
    can_be_own_transfer,
    ends_of,
    not_in_a_transfer,
)
from portfolio.books.own_transfers.matching import State, columns_of, keys_of
from portfolio.core.access import audit, changes
from portfolio.core.errors import Refusal
from portfolio.models import Entry, EntryLabel, OwnTransfer, Portfolio

CANDIDATES_WITHIN = timedelta(days=30)
MAX_CANDIDATES = 5
NEVER_LABELLED = (Entry.Kind.TRADE, Entry.Kind.TRANSFER, Entry.Kind.RETURN)


def end_of(entry: Entry) -> TransferEnd | None:
    """None unless the entry moves one asset in or out of its account. Only such entries take a label."""
    if entry.kind in NEVER_LABELLED:
        return None
    return next(iter(ends_of(Entry.objects.filter(pk=entry.pk))), None)


def transfers_of(entry: Entry) -> QuerySet[OwnTransfer]:
    return OwnTransfer.objects.filter(
        Q(from_account=entry.account_id, from_event=entry.event)
        | Q(to_account=entry.account_id, to_event=entry.event)
    )


def candidates_for(entry: Entry, end: TransferEnd) -> list[Entry]:
    """The entries that could be the transfer's other end, the nearest in amount first."""
    if entry.kind not in MOVING_KINDS:
        return []
    near = Entry.objects.filter(
        portfolio=entry.portfolio_id,
        kind=Entry.Kind.FUNDING if end.amount < 0 else Entry.Kind.WITHDRAWAL,
        time__range=(entry.time - CANDIDATES_WITHIN, entry.time + CANDIDATES_WITHIN),
    ).exclude(account=entry.account_id)
    near = near.filter(*not_in_a_transfer())
    possible = [
        each for each in ends_of(near) if can_be_own_transfer(end, each) or can_be_own_transfer(each, end)
    ]
    possible.sort(key=lambda each: (abs(each.amount + end.amount), abs(each.time - end.time)))
    ids = [each.entry_id for each in possible[:MAX_CANDIDATES]]
    found = Entry.objects.select_related("account").prefetch_related("legs").in_bulk(ids)
    return [found[pk] for pk in ids if pk in found]


def lock_and_bump_versions(portfolio: Portfolio, *account_ids: int) -> None:
    """Bumping a ledger version locks the account, so go in id order to avoid a deadlock."""
    portfolio.lock()
    for account_id in sorted(account_ids):
        bump_ledger_version([account_id])


def _subject(transfer: OwnTransfer) -> str:
    return f"{plain(transfer.sent)} {transfer.asset}: {transfer.from_account} → {transfer.to_account}"


@transaction.atomic
def confirm_transfer(*, one: Entry, other: Entry, actor: audit.Actor) -> None:
    lock_and_bump_versions(one.portfolio, one.account_id, other.account_id)
    ends = [end for entry in (one, other) if (end := end_of(entry))]
    ends.sort(key=lambda end: end.amount)
    if len(ends) != 2 or not can_be_own_transfer(*ends):
        raise Refusal(
            _("A transfer is a withdrawal, and a deposit in another account with no more of the same asset.")
        )
    this = transfers_of(one) & transfers_of(other)
    rivals = (transfers_of(one) | transfers_of(other)).exclude(pk__in=this).exclude(state=State.BROKEN)
    if rivals.filter(state=State.CONFIRMED, is_active=True).exists():
        raise Refusal(_("One of the two is part of another transfer. Unmatch that transfer first."))
    rivals.delete()
    for end in ends:
        # "Own wallet" agrees with the transfer, and counts again if the wallet's account is deleted.
        labels = EntryLabel.objects.filter(account=end.key[0], event=end.key[1])
        if label := labels.exclude(name=EntryLabel.Name.OWN_WALLET).first():
            subject, dropped = end_for_audit(end, label.account.name), label_for_audit(label)
            audit.record(one.portfolio, actor, audit.Action.LABELLED, subject, **changes.diff(dropped, {}))
            label.delete()
    transfer = this.first() or OwnTransfer(portfolio=one.portfolio)
    detail = changes.diff({"state": transfer.state if transfer.pk else ""}, {"state": State.CONFIRMED})
    for name, value in (columns_of(*ends) | {"state": State.CONFIRMED}).items():
        setattr(transfer, name, value)
    transfer.save()
    audit.record(one.portfolio, actor, audit.Action.TRANSFER_CONFIRMED, _subject(transfer), **detail)


def break_transfer(*, transfer: OwnTransfer, actor: audit.Actor) -> None:
    decide_transfers(transfer.portfolio, [transfer], State.BROKEN, actor=actor)


@transaction.atomic
def decide_transfers(
    portfolio: Portfolio, transfers: Sequence[OwnTransfer], state: str, *, actor: audit.Actor
) -> None:
    """Confirms or breaks pairs that the matching has found."""
    is_confirmed = state == State.CONFIRMED
    if is_confirmed and any(each.received > each.sent for each in transfers):
        raise Refusal(_("More arrived than left, so it cannot be confirmed. Correct the wrong entry."))
    lock_and_bump_versions(portfolio, *{key[0] for each in transfers for key in keys_of(each)})
    for batch in batches([each.pk for each in transfers]):
        OwnTransfer.objects.filter(pk__in=batch).update(state=state, is_active=is_confirmed)
    action = audit.Action.TRANSFER_CONFIRMED if is_confirmed else audit.Action.TRANSFER_BROKEN
    lines = ((_subject(each), changes.diff({"state": each.state}, {"state": state})) for each in transfers)
    audit.record_lines(portfolio, actor, action, lines)


def end_for_audit(end: TransferEnd, account_name: str) -> str:
    return f"{plain(end.amount)} {end.asset}: {account_name}"


def label_for_audit(label: EntryLabel | None) -> dict[str, object]:
    if not label:
        return {}
    value = "" if label.value is None else f"{plain(label.value)} {label.currency}"
    return {"label": label.name, "value": value, "acquired": label.acquired}


def with_entry_ids(transfers: Any) -> Any:
    ends = {
        f"{end}_entry": Subquery(
            Entry.objects.filter(account=OuterRef(f"{end}_account"), event=OuterRef(f"{end}_event")).values(
                "id"
            )
        )
        for end in ("from", "to")
    }
    return transfers.select_related("from_account", "to_account").annotate(**ends)
