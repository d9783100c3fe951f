"""The deposits and withdrawals that can pay an invoice."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import Any, TypeVar

from django.db.models import Exists, Model, OuterRef, Q, QuerySet, Sum
from django.db.models.functions import Upper

from portfolio.books.ledger.bulk_writes import batches
from portfolio.books.own_transfers.ends import MOVING_KINDS, EventKey
from portfolio.models import Entry, Invoice, Leg, Movement, MovementNote, Payout, Portfolio

M = TypeVar("M", bound=Model)

ENTRY_KINDS = {
    Invoice.Direction.ISSUED.value: Entry.Kind.FUNDING,
    Invoice.Direction.RECEIVED.value: Entry.Kind.WITHDRAWAL,
}
_DIRECTIONS = {kind.value: direction for direction, kind in ENTRY_KINDS.items()}
_IS_REFUSED = Q(direction=Movement.Direction.WITHDRAWAL) & ~Q(reason="")
_UNPAID = ~Q(status=Movement.Status.COMPLETE) | _IS_REFUSED


@dataclass(slots=True)
class Payment:
    key: EventKey
    entry_id: int
    time: datetime
    day: date
    # Of the invoices that it can pay.
    direction: str
    asset: str
    amount: Decimal
    # Whom it is from or to: their name, RFC or CURP, and CLABE or address.
    name: str = ""
    tax_id: str = ""
    number: str = ""
    concept: str = ""
    reference: str = ""
    tracking_key: str = ""
    # The invoice number that someone typed.
    typed: str = ""
    # The bill that Arqueo paid with it.
    bill_id: int | None = None


def rows_at(rows: QuerySet[M], keys: Collection[EventKey]) -> Iterator[QuerySet[M]]:
    """The rows of these events, a batch at a time."""
    events = defaultdict(list)
    for account_id, event in keys:
        events[account_id].append(event)
    for account_id, listed in events.items():
        for batch in batches(listed):
            yield rows.filter(account=account_id, event__in=batch)


def same_event() -> dict[str, OuterRef]:
    return {"account": OuterRef("account"), "event": OuterRef("event")}


def _refunds(portfolio: Portfolio) -> QuerySet[Movement]:
    return Movement.objects.filter(portfolio=portfolio).exclude(refund_of="")


def _deposits_named_by(refunds: QuerySet[Movement], portfolio: Portfolio) -> dict[EventKey, EventKey]:
    named = list(refunds.values_list("account", "event", "refund_of"))
    if not (names := {name for _, _, name in named}):
        return {}
    deposits = Movement.objects.filter(
        Q(external_id__in=names) | Q(tracking_key__in=names),
        portfolio=portfolio,
        direction=Movement.Direction.FUNDING,
    )
    events = {
        (account_id, name): event
        for account_id, event, *own in deposits.values_list("account", "event", "external_id", "tracking_key")
        for name in own
    }
    return {(pk, refund): (pk, events[pk, name]) for pk, refund, name in named if (pk, name) in events}


def refunded_by(portfolio: Portfolio, keys: Collection[EventKey]) -> dict[EventKey, EventKey]:
    """For each of these withdrawals that sends a deposit back, or failed to, that deposit."""
    return {
        refund: deposit
        for refunds in rows_at(_refunds(portfolio), keys)
        for refund, deposit in _deposits_named_by(refunds, portfolio).items()
    }


def sent_back(portfolio: Portfolio) -> list[EventKey]:
    refunds = _refunds(portfolio).exclude(status=Movement.Status.FAILED)
    return list(_deposits_named_by(refunds, portfolio).values())


def tracking_keys_of(movements: Iterable[QuerySet[Movement]]) -> set[str]:
    """As a receipt's line spells them."""
    keys = (key for rows in movements for key in rows.values_list("tracking_key", flat=True))
    return {key.strip().upper() for key in keys} - {""}


def void_tracking_keys(portfolio: Portfolio) -> set[str]:
    """Of the movements that pay nothing, whatever a receipt says."""
    movements = Movement.objects.filter(portfolio=portfolio)
    return tracking_keys_of([movements.filter(_UNPAID), *rows_at(movements, sent_back(portfolio))])


def with_tracking_keys(portfolio: Portfolio, keys: Collection[str]) -> set[EventKey]:
    movements = Movement.objects.filter(portfolio=portfolio).annotate(key=Upper("tracking_key"))
    return {
        each
        for batch in batches(keys)
        for each in movements.filter(key__in=batch).values_list("account", "event")
    }


def paying_entries(portfolio: Portfolio) -> QuerySet[Entry]:
    """In the books and complete. Not what a bank has refused, a deposit that was sent back, or its refund."""
    unfit = Movement.objects.filter(_UNPAID | ~Q(refund_of=""), **same_event())
    entries = Entry.objects.filter(~Exists(unfit), account__portfolio=portfolio, kind__in=MOVING_KINDS)
    for refunded in rows_at(Entry.objects.all(), sent_back(portfolio)):
        entries = entries.exclude(pk__in=refunded.values("pk"))
    return entries


def payments_at(portfolio: Portfolio, keys: Collection[EventKey]) -> dict[EventKey, Payment]:
    """Without the events that are no payment, or no longer one."""
    payments, zone = {}, portfolio.zone
    columns = ("entry__account", "entry__event", "entry", "entry__time", "entry__kind", "asset")
    for entries in rows_at(paying_entries(portfolio), keys):
        legs = Leg.objects.filter(entry__in=entries, is_fee=False).values_list(*columns).order_by()
        for account_id, event, entry_id, time, kind, asset, change in legs.annotate(Sum("amount")):
            if (amount := change if kind == Entry.Kind.FUNDING else -change) > 0:
                key, day = (account_id, event), time.astimezone(zone).date()
                payments[key] = Payment(key, entry_id, time, day, _DIRECTIONS[kind], asset, amount)
    _add_details(payments)
    return payments


def _add_details(payments: dict[EventKey, Payment]) -> None:
    columns = ("id", "account", "event", "counterparty", "counterparty_tax_id", "counterparty_account")
    for movements in rows_at(Movement.objects.all(), payments):
        by_id = {}
        for row in movements.values(*columns, "address", "tag", "concept", "reference", "tracking_key"):
            payment = by_id[row["id"]] = payments[row["account"], row["event"]]
            payment.name, payment.tax_id = row["counterparty"], row["counterparty_tax_id"].strip().upper()
            payment.concept, payment.reference = row["concept"], row["reference"]
            payment.tracking_key = row["tracking_key"].strip().upper()
            payment.number = _number(row, payment.direction)
        # A withdrawal that only looks like a payout has no id on its instruction.
        payouts = Payout.objects.filter(movement__in=by_id, bill__isnull=False)
        for movement_id, bill_id in payouts.exclude(instruction__external_id="").values_list(
            "movement", "bill"
        ):
            by_id[movement_id].bill_id = bill_id
    for notes in rows_at(MovementNote.objects.all(), payments):
        for account_id, event, typed, name in notes.values_list(
            "account", "event", "invoice", "counterparty"
        ):
            payment = payments[account_id, event]
            payment.typed, payment.name = typed, payment.name or name


def _number(row: Any, direction: str) -> str:
    """A masked card may be anyone's, and a deposit's address is the company's own."""
    account, address = str(row["counterparty_account"]), str(row["address"])
    if account or not address or direction == Invoice.Direction.ISSUED:
        return "" if "*" in account else account
    return f"{address.lower() if address.startswith('0x') else address} {row['tag']}".strip()
