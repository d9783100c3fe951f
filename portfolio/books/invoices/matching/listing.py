"""Reading links, proposals, and the payments that have neither."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime, time
from decimal import Decimal

from django.db.models import Exists, Min, QuerySet, Subquery

from exchanges.amounts import ZERO
from portfolio.books.categories.rules import may_need_invoice
from portfolio.books.invoices.balances import invoices_of
from portfolio.books.invoices.matching.payers import Payers, Verdict
from portfolio.books.invoices.matching.payments import (
    ENTRY_KINDS,
    Payment,
    paying_entries,
    payments_at,
    rows_at,
    same_event,
)
from portfolio.books.invoices.matching.upkeep import CONFIRMED, key_of
from portfolio.books.ledger.bulk_writes import batches
from portfolio.books.own_transfers.ends import EventKey, not_in_a_transfer
from portfolio.models import Entry, Invoice, InvoiceLink, Movement, Portfolio

State = InvoiceLink.State


@dataclass(frozen=True)
class Choice:
    """One way to allot a payment, which is confirmed or rejected whole."""

    links: list[InvoiceLink]
    # Another payment is proposed for the same invoice, and it cannot take both.
    is_contested: bool
    is_from_another_party: bool

    @property
    def ids(self) -> str:
        return ",".join(str(link.pk) for link in self.links)

    @property
    def reason(self) -> str:
        return self.links[0].get_reason_display()


@dataclass(frozen=True)
class Proposal:
    payment: Payment
    choices: list[Choice]

    @property
    def has_rivals(self) -> bool:
        """A person has to choose, so it is never confirmed in bulk."""
        return (
            len(self.choices) > 1
            or self.choices[0].is_contested
            or bool(self.choices[0].links[0].alternative)
        )

    @property
    def is_clear(self) -> bool:
        return not (self.has_rivals or self.choices[0].is_from_another_party)


def proposals(portfolio: Portfolio) -> QuerySet[InvoiceLink]:
    return InvoiceLink.objects.filter(account__portfolio=portfolio, state=State.PROPOSED)


def proposed_payments(portfolio: Portfolio) -> QuerySet[InvoiceLink, tuple[int, str, datetime]]:
    """Newest first."""
    return proposals(portfolio).values_list("account", "event", "time").distinct().order_by("-time", "event")


def _contested_invoices(links: Collection[InvoiceLink]) -> set[int]:
    """Those with proposals from several payments, for more than they have open."""
    offered = defaultdict(list)
    for batch in batches({link.invoice_id for link in links}):
        rivals = InvoiceLink.objects.filter(invoice__in=batch, state=State.PROPOSED)
        for invoice_id, amount in rivals.values_list("invoice", "amount"):
            offered[invoice_id].append(amount)
    return {
        link.invoice_id
        for link in links
        if len(amounts := offered[link.invoice_id]) > 1 and sum(amounts) > link.invoice.linkable
    }


def proposals_for(portfolio: Portfolio, keys: Sequence[EventKey]) -> list[Proposal]:
    rows = proposals(portfolio).select_related("invoice__party").order_by("alternative", "id")
    links = [link for batch in rows_at(rows, keys) for link in batch]
    if not links:
        return []
    contested, payments, payers = _contested_invoices(links), payments_at(portfolio, keys), Payers(portfolio)
    grouped: defaultdict[EventKey, defaultdict[int, list[InvoiceLink]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for link in links:
        grouped[key_of(link)][link.alternative].append(link)

    def choice(group: list[InvoiceLink], payment: Payment) -> Choice:
        payer, parties = payers.of(payment), [link.invoice.party for link in group]
        is_other = any(payer.verdict(party.pk, party.rfc) is Verdict.OTHER for party in parties)
        return Choice(group, any(link.invoice_id in contested for link in group), is_other)

    return [
        Proposal(payments[key], [choice(group, payments[key]) for group in grouped[key].values()])
        for key in keys
        if key in grouped and key in payments
    ]


def unlinked_entries(portfolio: Portfolio, direction: str) -> QuerySet[Entry]:
    """Payments with no link and no proposal, since the month of the first invoice."""
    first = invoices_of(portfolio).filter(direction=direction).aggregate(day=Min("issued"))["day"]
    if first is None:
        return Entry.objects.none()
    links = InvoiceLink.objects.filter(is_active=True, **same_event()).exclude(state=State.REJECTED)
    return may_need_invoice(paying_entries(portfolio)).filter(
        ~Exists(links),
        *not_in_a_transfer(),
        portfolio=portfolio,
        kind=ENTRY_KINDS[direction],
        time__gte=datetime.combine(first.replace(day=1), time.min, portfolio.zone),
    )


def with_entry_ids(links: QuerySet[InvoiceLink]) -> QuerySet[InvoiceLink]:
    return links.annotate(entry_id=Subquery(Entry.objects.filter(**same_event()).values("id")))


def counted_links() -> QuerySet[InvoiceLink]:
    return CONFIRMED.filter(is_active=True).select_related("invoice").order_by("id")


def invoices_paid_at(keys: Collection[EventKey]) -> defaultdict[EventKey, list[Invoice]]:
    """For a page of events, in one query."""
    paid = defaultdict(list)
    accounts, events = {key[0] for key in keys}, [key[1] for key in keys]
    for link in counted_links().filter(account__in=accounts, event__in=events):
        paid[key_of(link)].append(link.invoice)
    return paid


def invoices_paid_by(movement_id: int) -> list[Invoice]:
    key = Movement.objects.filter(pk=movement_id).values_list("account", "event").first()
    return invoices_paid_at([key])[key] if key else []


def unallotted(payments: Collection[Payment], *, but_for: Invoice | None = None) -> dict[EventKey, Decimal]:
    """What is left of each payment. A link with `but_for` is about to be replaced, and does not count."""
    left = {payment.key: payment.amount for payment in payments}
    for links in rows_at(CONFIRMED.filter(is_active=True).exclude(invoice=but_for), left):
        for account_id, event, taken in links.values_list("account", "event", "payment_amount"):
            left[account_id, event] = max(left[account_id, event] - taken, ZERO)
    return left
