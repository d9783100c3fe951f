"""Entries that a person types in. Each is a source record, so it is booked and removed like any other."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

import msgspec
from django.db import transaction
from django.db.models import Exists, OuterRef, QuerySet
from django.utils import timezone
from django.utils.formats import date_format
from django.utils.translation import gettext as _

from exchanges import records
from exchanges.amounts import plain
from exchanges.records import EventKind
from portfolio.books.ledger.booking import rebook
from portfolio.books.ledger.closed_accounts import check_open
from portfolio.books.ledger.ingest import ingest
from portfolio.books.ledger.observations import decode_reading
from portfolio.books.ledger.recheck import recheck_books
from portfolio.books.ledger.rematch_window import needs_matching
from portfolio.books.ledger.tx_hashes import booked_with_hashes, hash_key
from portfolio.core import numbers
from portfolio.core.access import audit
from portfolio.core.errors import Refusal
from portfolio.models import Account, Entry, Leg, SourceRecord
from portfolio.models.imports import IMPORT_SOURCE_PREFIX

# Like a file, it raises no toast and no alert.
MANUAL_SOURCE = f"{IMPORT_SOURCE_PREFIX}typed:0"
CORRECTIONS = (EventKind.ADJUSTMENT, EventKind.OPENING)


class DuplicateHash(Refusal):
    """One transaction can pay several addresses, so a person may insist."""


@dataclass(frozen=True)
class OverruledEntry:
    """A manual record with no entry, since a ledger imported later covers its time and lacks it."""

    record_id: int
    event: str
    time: datetime
    kind: Entry.Kind
    amount: Decimal
    asset: str


def single_change(
    kind: EventKind, *, id: str, time: datetime, wallet: str, asset: str, amount: Decimal, label: str
) -> records.LedgerRow:
    changes = (records.BalanceChange(asset, amount, wallet),)
    return records.LedgerRow(id=id, time=time, kind=kind, raw_kind=label, changes=changes)


@transaction.atomic
def book_entry(
    account: Account, record: records.HistoryRecord, *, actor: audit.Actor, allow_duplicate_hash: bool = False
) -> None:
    """The record's id comes from the form, so sending a form twice books it once."""
    account.lock()
    if first := manual_records(account).filter(key=record.id).first():
        if decode_reading(first.reading) != record:
            raise Refusal(_("This form was already booked with other values. Open it again for a new entry."))
        return
    check_open(account)
    if record.time > timezone.now():
        raise Refusal(_("That time is in the future."))
    if not (isinstance(record, records.LedgerRow) and record.kind in CORRECTIONS):
        if not account.is_offline:
            raise Refusal(_("An account that syncs takes only adjustments and opening balances."))
    elif record.kind is EventKind.OPENING:
        _check_opening(account, record)
    if isinstance(record, records.Movement) and record.details.tx_hash and not allow_duplicate_hash:
        _check_hash(account, record)
    raw = {"by": actor.name, "at": timezone.now(), "entry": record}
    row = records.Row(key=record.id, raw=msgspec.json.encode(raw).decode(), record=record)
    ingest(account, MANUAL_SOURCE, [row])
    event = manual_records(account).get(key=record.id).event
    if not Entry.objects.filter(account=account, event=event).exists():
        raise Refusal(
            _("An imported ledger covers that time and lacks this entry. Book an adjustment instead.")
        )
    recheck_books(account)
    audit.record(account.portfolio, actor, audit.Action.ENTRY_TYPED, _summary(account, event))


@transaction.atomic
def reverse(account: Account, event: str, *, actor: audit.Actor) -> None:
    """Leaves the books as if the entry had never been typed. The audit log keeps both steps."""
    account.lock()
    check_open(account)
    typed = manual_records(account).filter(event=event)
    if not typed.exists():
        raise Refusal(_("Only an entry that was typed in can be reversed."))
    audit.record(account.portfolio, actor, audit.Action.ENTRY_REVERSED, _summary(account, event))
    # Imported rows that were matched to this entry are matched again.
    times = list(filter(None, account.records.filter(event=event).values_list("time", flat=True)))
    force_rematch = needs_matching(account, times)
    typed.delete()
    rebook(account, {event}, times, force_rematch=force_rematch)
    recheck_books(account)


def manual_records(account: Account) -> QuerySet[SourceRecord]:
    return account.records.filter(source=MANUAL_SOURCE)


def manual_entries(account: Account) -> QuerySet[Entry]:
    return Entry.objects.filter(account=account, event__in=manual_records(account).values("event"))


def overruled_entries(account: Account) -> list[OverruledEntry]:
    """Newest first."""
    return sorted(_overruled(account, manual_records(account)), key=lambda each: each.time, reverse=True)


def _overruled(account: Account, typed: QuerySet[SourceRecord]) -> Iterator[OverruledEntry]:
    """A ledger overrules only trades and movements."""
    entry = Entry.objects.filter(account=account, event=OuterRef("event"))
    for stored in typed.exclude(Exists(entry)):
        record = decode_reading(stored.reading)
        if isinstance(record, records.Trade):
            kind, asset = Entry.Kind.TRADE, record.pair.base
        elif isinstance(record, records.Movement):
            kind, asset = Entry.Kind(record.direction), record.asset
        else:
            continue
        yield OverruledEntry(stored.pk, stored.event, record.time, kind, record.amount, asset)


def outdated_openings(account: Account) -> list[Entry]:
    """Opening balances with older history imported since, which may now count twice."""
    openings = Entry.objects.filter(portfolio=account.portfolio_id, kind=Entry.Kind.OPENING)
    return [
        opening
        for opening in openings.prefetch_related("legs")
        if opening.account_id == account.pk
        and any(
            entries_of(account, leg.wallet, leg.asset)
            .filter(time__lte=opening.time)
            .exclude(pk=opening.pk)
            .exists()
            for leg in opening.legs.all()
        )
    ]


def entries_of(account: Account, wallet: str, asset: str) -> QuerySet[Entry]:
    legs = Leg.objects.filter(entry=OuterRef("pk"), wallet=wallet, asset=asset)
    return Entry.objects.filter(Exists(legs), account=account).order_by("time")


def _check_hash(account: Account, movement: records.Movement) -> None:
    for _key, earlier in booked_with_hashes(account.portfolio.accounts.all(), {hash_key(movement)}):
        message = _(
            "“%(name)s” already has this transaction: %(amount)s %(asset)s on %(day)s. "
            "Booking it again would count it twice."
        )
        day = date_format(earlier.time.astimezone(account.portfolio.zone))
        amount = numbers.amount(earlier.amount, earlier.asset)
        raise DuplicateHash(
            message % {"name": earlier.account.name, "amount": amount, "asset": earlier.asset, "day": day}
        )


def _check_opening(account: Account, opening: records.LedgerRow) -> None:
    [change] = opening.changes
    first = entries_of(account, change.wallet, change.asset).first()
    if first and first.kind == Entry.Kind.OPENING:
        raise Refusal(
            _("%(asset)s already has an opening balance. Reverse that one first.") % {"asset": change.asset}
        )
    if first and first.time <= opening.time:
        raise Refusal(
            _("An opening balance must come before every other entry of %(asset)s.") % {"asset": change.asset}
        )


def _summary(account: Account, event: str) -> str:
    if entry := next(_overruled(account, manual_records(account).filter(event=event)), None):
        return f"{account.name}: {plain(entry.amount)} {entry.asset} · {entry.kind} {entry.time:%Y-%m-%d}"
    legs = Leg.objects.filter(entry__account=account, entry__event=event).select_related("entry")
    amounts = ", ".join(f"{plain(leg.amount)} {leg.asset}" for leg in legs)
    about = (f"{leg.entry.kind} {leg.entry.time:%Y-%m-%d} {leg.entry.description}" for leg in legs)
    return f"{account.name}: {amounts} · {next(about, '')}".strip()
