"""The links of an invoice or a payment, for pages of other subjects."""

from typing import Any

from django import template
from django.utils import timezone

from portfolio.books.invoices.matching import deadlines, listing
from portfolio.books.invoices.matching.payments import payments_at
from portfolio.books.invoices.matching.upkeep import CONFIRMED, key_of
from portfolio.models import Entry, Invoice, InvoiceLink, Movement, Portfolio

register = template.Library()
register.filter("receipt_deadline", lambda time: deadlines.receipt_deadline(timezone.localdate(time)))


@register.filter
def proposal_count(portfolio: Portfolio) -> int:
    return listing.proposed_payments(portfolio).count()


@register.simple_tag
def payments_of(invoice: Invoice) -> dict[str, Any]:
    links = list(listing.with_entry_ids(invoice.links.exclude(state=InvoiceLink.State.REJECTED)))
    proposed = [key_of(link) for link in links if link.state == InvoiceLink.State.PROPOSED]
    return {
        "links": sorted((link for link in links if key_of(link) not in proposed), key=lambda link: link.time),
        "proposals": listing.proposals_for(invoice.portfolio, proposed),
    }


@register.simple_tag
def invoices_of(portfolio: Portfolio, event: Entry | Movement) -> dict[str, Any] | None:
    """None if the portfolio has no invoices, or the event neither pays one nor ever did."""
    if not portfolio.invoices.exists():
        return None
    key = event.account_id, event.event
    links = CONFIRMED.filter(account=key[0], event=key[1]).select_related("invoice__party").order_by("id")
    payment = payments_at(portfolio, [key]).get(key)
    if not (payment or links):
        return None
    return {
        "payment": payment,
        "left": listing.unallotted([payment])[key] if payment else 0,
        "links": links,
        "proposals": listing.proposals_for(portfolio, [key]),
    }
