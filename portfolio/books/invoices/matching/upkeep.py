"""Keeping confirmed links true to their payments and invoices, both of which can change."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from decimal import Decimal

from django.db.models import Exists, F, Sum

from exchanges.amounts import ZERO
from portfolio.books.invoices.balances import invoices_of
from portfolio.books.invoices.matching.amounts import scaled
from portfolio.books.invoices.matching.payments import Payment, rows_at, same_event
from portfolio.books.ledger.bulk_writes import batches
from portfolio.books.own_transfers.ends import EventKey
from portfolio.models import InvoiceLink, Movement, Portfolio

CONFIRMED = InvoiceLink.objects.filter(state=InvoiceLink.State.CONFIRMED)
# An automatic link for these reasons rests on what someone wrote, so better evidence can change it.
WORDED_REASONS = (InvoiceLink.Reason.CONCEPT, InvoiceLink.Reason.NOTE)


def key_of(link: InvoiceLink) -> EventKey:
    return link.account_id, link.event


def is_spent() -> Exists:
    """For entries: links take all of the payment, as they do of most."""
    taken = CONFIRMED.filter(is_active=True, **same_event()).values("event")
    total = taken.annotate(total=Sum("payment_amount")).values("total")
    return Exists(
        Movement.objects.filter(**same_event()).annotate(taken=total).filter(taken__gte=F("amount"))
    )


def follow_payments(keys: Collection[EventKey], payments: Mapping[EventKey, Payment]) -> set[int]:
    """A link counts only while its payment does, and never for more. Returns the invoices that changed."""
    changed, left = set(), {key: payment.amount for key, payment in payments.items()}
    for links in rows_at(CONFIRMED, keys):
        for link in links.order_by("-is_active", "id"):
            payment, before = payments.get(key := key_of(link)), dict(vars(link))
            link.is_active = payment is not None and payment.asset == link.asset and left[key] > 0
            if payment and link.is_active:
                if link.payment_amount > left[key]:
                    paid = scaled(link.amount + link.excess, left[key], link.payment_amount)
                    link.amount = min(link.amount, paid)
                    link.excess, link.payment_amount = paid - link.amount, left[key]
                link.time = payment.time
                left[key] -= link.payment_amount
            if vars(link) != before:
                link.save()
                changed.add(link.invoice_id)
    return changed


def spread_over_totals(portfolio: Portfolio, invoice_ids: Collection[int]) -> None:
    """Fills each invoice from its oldest payment on. Whatever is beyond its total is an overpayment."""
    for batch in batches(invoice_ids):
        invoices = invoices_of(portfolio).filter(pk__in=batch).values_list("id", "total", "credited")
        totals = {pk: total - credited for pk, total, credited in invoices}
        allotted: defaultdict[int, Decimal] = defaultdict(Decimal)
        for link in CONFIRMED.filter(invoice__in=totals, is_active=True).order_by("time", "id"):
            paid = link.amount + link.excess
            amount = max(min(paid, totals[link.invoice_id] - allotted[link.invoice_id]), ZERO)
            allotted[link.invoice_id] += amount
            if amount != link.amount:
                CONFIRMED.filter(pk=link.pk).update(amount=amount, excess=paid - amount)
