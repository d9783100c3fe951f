"""What the money of an entry was for: invoices first, then its own category, then its counterparty's."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from enum import StrEnum
from typing import Any, NamedTuple

from django.db.models import Q, QuerySet

from portfolio.books.categories import chart
from portfolio.books.categories.rules import with_remembered_category
from portfolio.books.invoices.matching.payments import refunded_by
from portfolio.books.ledger.bulk_reads import PlainEntry, plain_entries
from portfolio.books.ledger.bulk_writes import batches
from portfolio.books.notes.annotations import with_annotations
from portfolio.books.own_transfers.ends import EventKey
from portfolio.core.months import during
from portfolio.models import Entry, EventCategory, Invoice, InvoiceLink, Movement, OwnTransfer, Portfolio

_BY_KIND: dict[str, str] = {
    Entry.Kind.INCOME: chart.YIELD,
    Entry.Kind.FEE: chart.FEES,
    Entry.Kind.TRANSFER: chart.TRANSFERS,
    Entry.Kind.TRADE: chart.TRADING,
    Entry.Kind.OPENING: chart.EARLIER,
}
_MOVEMENT = (
    *("account", "event", "direction", "amount", "counterparty", "counterparty_key", "counterparty_tax_id"),
    *("known_as", "concept", "remembered", "returned_at", "returned_withdrawal__event", "refund_of"),
)


class Basis(StrEnum):
    INVOICES = "invoices"
    CHOSEN = "chosen"
    REMEMBERED = "remembered"
    AUTOMATIC = "automatic"
    NONE = "none"


class Share(NamedTuple):
    """A part of a payment with a category of its own. The amount is positive."""

    category: str
    amount: Decimal
    uuid: str = ""
    rfc: str = ""
    memo: str = ""


@dataclass
class Payment:
    entry: PlainEntry
    # For whatever the shares leave.
    category: str = chart.UNIDENTIFIED
    basis: Basis = Basis.NONE
    shares: list[Share] = field(default_factory=list)
    name: str = ""
    concept: str = ""
    rfc: str = ""
    # The direction and `counterparty_key` of its movement, if that names anyone.
    counterparty: tuple[str, str] | None = None
    # The event whose category counts: for a return, its withdrawal, and for a refund, its deposit.
    source: EventKey = (0, "")
    # An own transfer arrives at the rate at which it left, so that nothing stays in transit.
    sent_at: datetime | None = None

    @property
    def kind(self) -> Entry.Kind:
        return Entry.Kind(self.entry.kind)

    @property
    def invoice_numbers(self) -> str:
        return ", ".join(share.memo for share in self.shares if share.memo)


def is_conversion(entry: PlainEntry) -> bool:
    """One asset for another. Each side is the other's counterpart, so it takes no category."""
    return sorted(amount > 0 for amount in entry.principal.values()) == [False, True]


def payments_in(portfolio: Portfolio, month: date) -> list[Payment]:
    entries = Entry.objects.filter(portfolio=portfolio, **during(month, portfolio.zone))
    kinds = [kind for kind in Entry.Kind if kind != Entry.Kind.TRADE]
    return list(payments_of(portfolio, list(plain_entries(entries.filter(kind__in=kinds)))))


def payments_of(portfolio: Portfolio, entries: Collection[PlainEntry]) -> Iterator[Payment]:
    for batch in batches([each for each in entries if each.principal and not is_conversion(each)]):
        yield from map(_Facts(portfolio, {each.event for each in batch}).payment, batch)


class _Facts:
    """All that is known of some events, in a fixed number of queries."""

    def __init__(self, portfolio: Portfolio, events: set[str]) -> None:
        accounts = portfolio.accounts.values("id")
        self._movements = self._read_movements(accounts, events)
        returned = {each["returned_withdrawal__event"] for each in self._movements.values()} - {None}
        self._movements |= self._read_movements(accounts, returned - events)
        refunds = [key for key, each in self._movements.items() if each["refund_of"]]
        self._refunded = refunded_by(portfolio, refunds)
        refunded = {event for _account, event in self._refunded.values()}
        self._movements |= self._read_movements(accounts, refunded - events)
        theirs = Q(account__in=accounts, event__in=events | returned | refunded)
        chosen = EventCategory.objects.filter(theirs).values_list("account", "event", "category")
        self._chosen = {(account, event): category for account, event, category in chosen}
        # A link stops counting when its payment comes back, but it still says what the payment was for.
        links = InvoiceLink.objects.filter(theirs, state=InvoiceLink.State.CONFIRMED)
        self._links: defaultdict[EventKey, list[InvoiceLink]] = defaultdict(list)
        for link in links.select_related("invoice__party").order_by("-is_active", "id"):
            self._links[link.account_id, link.event].append(link)
        transfers = OwnTransfer.objects.filter(
            Q(from_account__in=accounts, from_event__in=events)
            | Q(to_account__in=accounts, to_event__in=events),
            is_active=True,
        )
        self._sent = {(each.from_account_id, each.from_event): each for each in transfers}
        self._received = {(each.to_account_id, each.to_event): each for each in transfers}

    @staticmethod
    def _read_movements(accounts: QuerySet[Any, Any], events: set[str]) -> dict[EventKey, dict[str, Any]]:
        movements = Movement.objects.filter(account__in=accounts, event__in=events)
        rows = with_remembered_category(with_annotations(movements)).values(*_MOVEMENT)
        return {(row["account"], row["event"]): row for row in rows}

    def payment(self, entry: PlainEntry) -> Payment:
        own = (entry.account_id, entry.event)
        payment, total = Payment(entry, source=own), abs(sum(entry.principal.values(), Decimal()))
        movement = self._movements.get(own)
        if movement and (event := movement["returned_withdrawal__event"]) and own not in self._chosen:
            payment.source = (entry.account_id, event)
            movement = self._movements[payment.source]
            if total > movement["amount"]:
                payment.shares.append(Share(chart.FEES, total - movement["amount"]))
                total = movement["amount"]
        if payment.source not in self._chosen and (deposit := self._refunded.get(payment.source)):
            payment.source, movement = deposit, self._movements[deposit]
        if movement:
            payment.name = movement["known_as"] or movement["counterparty"]
            payment.concept, payment.rfc = movement["concept"], movement["counterparty_tax_id"]
            if payment.source == own and movement["counterparty_key"]:
                payment.counterparty = movement["direction"], movement["counterparty_key"]
        if links := [each for each in self._links[payment.source] if {each.asset} == set(entry.principal)]:
            self._allot(payment, links, total)
        else:
            payment.category, payment.basis = self._category(payment, movement, total)
        return payment

    def _allot(self, payment: Payment, links: list[InvoiceLink], total: Decimal) -> None:
        """What the invoices leave stays on the party's account, unless the payment has a category too."""
        for link in links:
            invoice = link.invoice
            category = chart.CUSTOMERS if invoice.direction == Invoice.Direction.ISSUED else chart.SUPPLIERS
            if amount := min(link.payment_amount, total):
                payment.shares.append(
                    Share(category, amount, invoice.uuid, invoice.party.rfc, invoice.number)
                )
                total -= amount
        payment.category, payment.basis = self._chosen.get(payment.source, category), Basis.INVOICES
        payment.name, payment.rfc = str(invoice.party), invoice.party.rfc

    def _category(
        self, payment: Payment, movement: dict[str, Any] | None, total: Decimal
    ) -> tuple[str, Basis]:
        if category := self._chosen.get(payment.source):
            return category, Basis.CHOSEN
        if transfer := self._sent.get(payment.source):
            if not (transfer.is_swap or transfer.received_asset) and total > transfer.received:
                payment.shares.append(Share(chart.FEES, total - transfer.received))
            return chart.TRANSFERS, Basis.AUTOMATIC
        if transfer := self._received.get(payment.source):
            payment.sent_at = transfer.time
            return chart.TRANSFERS, Basis.AUTOMATIC
        if category := _BY_KIND.get(payment.entry.kind):
            return category, Basis.AUTOMATIC
        if movement and movement["remembered"]:
            return movement["remembered"], Basis.REMEMBERED
        if movement and movement["returned_at"]:
            return chart.TRANSFERS, Basis.AUTOMATIC
        return chart.UNIDENTIFIED, Basis.NONE
