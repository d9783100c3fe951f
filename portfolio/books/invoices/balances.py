"""What each invoice has open. Whatever changes an invoice, its links or its party's terms calls `refresh`."""

import calendar
from collections import defaultdict
from collections.abc import Iterable
from datetime import date, timedelta
from decimal import Decimal

from django.db import transaction
from django.db.models import QuerySet, Subquery

from exchanges.amounts import ZERO
from portfolio.books.invoices.matching.payments import same_event, void_tracking_keys
from portfolio.books.invoices.receipts import Linked, beyond_links, without_repeats
from portfolio.books.ledger.bulk_writes import batches
from portfolio.models import Invoice, InvoiceLink, Movement, Portfolio, ReceiptLine

DEFAULT_TERMS = 30
_DERIVED = ("due", "paid", "written_off", "open", "linkable", "status")


def invoices_of(portfolio: Portfolio) -> QuerySet[Invoice]:
    """Without credit notes and payment receipts."""
    return portfolio.invoices.filter(kind=Invoice.Kind.INVOICE)


def due_date(invoice: Invoice) -> date:
    if invoice.stated_due:
        return invoice.stated_due
    issued, terms = invoice.issued, invoice.party.terms
    if terms is None and invoice.method == "PUE":
        # The last day on which SAT lets a PUE be paid.
        return issued.replace(day=calendar.monthrange(issued.year, issued.month)[1])
    return issued + timedelta(days=DEFAULT_TERMS if terms is None else terms)


@transaction.atomic
def refresh(portfolio: Portfolio, invoice_ids: Iterable[int]) -> None:
    portfolio.lock()
    for batch in batches(sorted(set(invoice_ids))):
        linked, receipted = _payments(portfolio, batch)
        for invoice in invoices_of(portfolio).filter(pk__in=batch).select_related("party"):
            before = [getattr(invoice, name) for name in _DERIVED]
            work_out(invoice, linked[invoice.pk], receipted[invoice.pk])
            if before != [getattr(invoice, name) for name in _DERIVED]:
                invoice.save(update_fields=_DERIVED)


def work_out(invoice: Invoice, linked: Decimal = ZERO, receipted: Decimal = ZERO) -> None:
    """Sets the derived columns without saving. A new invoice has no payments yet."""
    invoice.due = due_date(invoice)
    if invoice.kind != Invoice.Kind.INVOICE:
        return
    owed = invoice.total - invoice.credited
    # Two receipts for one payment, the first never cancelled, are no overpayment.
    invoice.paid = linked + min(receipted, max(invoice.total - linked, ZERO))
    invoice.written_off = ZERO
    if not invoice.is_in_force:
        invoice.open, invoice.linkable, invoice.status = ZERO, ZERO, Invoice.Status.CANCELLED
        return
    invoice.linkable, rest = max(owed - linked, ZERO), max(owed - invoice.paid, ZERO)
    if invoice.settlement == Invoice.Settlement.ELSEWHERE:
        invoice.paid, invoice.linkable = invoice.paid + rest, ZERO
    elif invoice.settlement == Invoice.Settlement.WRITTEN_OFF:
        invoice.written_off = rest
    invoice.open = owed - invoice.paid - invoice.written_off
    if invoice.open > 0:
        invoice.status = Invoice.Status.PARTIAL if invoice.paid else Invoice.Status.OPEN
    else:
        invoice.status = Invoice.Status.OVERPAID if invoice.open else Invoice.Status.PAID


def _payments(portfolio: Portfolio, ids: list[int]) -> tuple[dict[int, Decimal], dict[int, Decimal]]:
    """For each invoice, what its links pay, and what its receipts tell of beyond those links."""
    payment = Movement.objects.filter(**same_event())
    confirmed = InvoiceLink.objects.filter(invoice__in=ids, state=InvoiceLink.State.CONFIRMED)
    links, lines, zone = defaultdict(list), defaultdict(list), portfolio.zone
    linked: dict[int, Decimal] = defaultdict(Decimal)
    for link in confirmed.annotate(
        key=Subquery(payment.values("tracking_key")), whole=Subquery(payment.values("amount"))
    ):
        paid, day = link.amount + link.excess, link.time.astimezone(zone).date()
        if link.is_active:
            linked[link.invoice_id] += paid
        # A payment that came back is still in the books, and its receipt must not keep it alive.
        if link.is_active or link.key is not None:
            links[link.invoice_id].append(Linked((link.key or "").strip().upper(), day, paid, link.whole))
    told = without_repeats(ReceiptLine.objects.filter(invoice__in=ids).select_related("receipt"))
    void = void_tracking_keys(portfolio) if any(line.tracking_key for line in told) else set()
    for line in told:
        if line.tracking_key not in void:
            lines[line.invoice_id].append(line)
    return linked, {pk: beyond_links(lines[pk], links[pk]) for pk in ids}
