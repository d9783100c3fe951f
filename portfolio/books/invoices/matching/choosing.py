"""What a person who links by hand can choose from, the likeliest first."""

from decimal import Decimal

from django.db.models import Exists, Q

from portfolio.books.invoices.balances import invoices_of
from portfolio.books.invoices.matching.amounts import Rates, Share
from portfolio.books.invoices.matching.candidates import candidate_of
from portfolio.books.invoices.matching.listing import unallotted
from portfolio.books.invoices.matching.payers import Payers
from portfolio.books.invoices.matching.payments import (
    ENTRY_KINDS,
    Payment,
    paying_entries,
    payments_at,
    same_event,
)
from portfolio.books.invoices.matching.rules import NAMED_ADVANCE
from portfolio.books.invoices.matching.upkeep import is_spent
from portfolio.models import Invoice, Movement, Portfolio

MAX_CHOICES = 30
_MAX_RANKED = 1000


def invoices_for(portfolio: Portfolio, payment: Payment, left: Decimal, words: Q) -> list[Invoice]:
    """A search finds settled and cancelled invoices too, since those can be paid by mistake."""
    invoices = invoices_of(portfolio).filter(words or Q(linkable__gt=0), direction=payment.direction)
    payer, rows = Payers(portfolio).of(payment), invoices.select_related("party").order_by("-issued", "-id")
    likely = rows.filter(Q(party__in=payer.parties) | Q(linkable=left))

    def rank(invoice: Invoice) -> tuple[bool, bool, bool, int]:
        days = abs((invoice.issued - payment.day).days)
        return not invoice.linkable, invoice.party_id not in payer.parties, invoice.linkable != left, days

    return sorted({*likely[:_MAX_RANKED], *rows[:MAX_CHOICES]}, key=rank)[:MAX_CHOICES]


def payments_for(invoice: Invoice, words: Q, amount: Decimal | None) -> list[tuple[Payment, Decimal]]:
    """Each with what is left of it. A search, by words or by amount, reaches payments of any age."""
    portfolio = invoice.portfolio
    entries = paying_entries(portfolio).filter(
        ~is_spent(), portfolio=portfolio, kind=ENTRY_KINDS[invoice.direction]
    )
    if words:
        has_amount = Exists(Movement.objects.filter(amount=amount, **same_event())) if amount else Q()
        entries = entries.filter(words | has_amount).order_by("-time")
    else:
        entries = entries.filter(time__date__gte=invoice.issued - NAMED_ADVANCE).order_by("time")
    payments = payments_at(portfolio, list(entries.values_list("account", "event")[:_MAX_RANKED])).values()
    payers, left = Payers(portfolio), unallotted(payments)

    def rank(payment: Payment) -> tuple[bool, bool, int]:
        is_theirs = invoice.party_id in payers.of(payment).parties
        return left[payment.key] != invoice.linkable, not is_theirs, abs((payment.day - invoice.issued).days)

    return [(each, left[each.key]) for each in sorted(payments, key=rank) if left[each.key]][:MAX_CHOICES]


def likely_share(invoice: Invoice, payment: Payment, left: Decimal) -> Share | None:
    """As much of the payment as the invoice has open. None if no rate is known."""
    candidate = candidate_of(invoice)
    rates = Rates(invoice.portfolio, [payment.day])
    return rates.share(payment, left, candidate, may_overpay=not candidate.owed)
