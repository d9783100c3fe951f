"""What SAT's rules ask of paid and unpaid invoices, for the inbox to warn of."""

from collections.abc import Collection
from datetime import date, datetime, time, timedelta
from typing import Any

from django.db import transaction
from django.db.models import DateTimeField, Exists, ExpressionWrapper, F, OuterRef, QuerySet, Sum
from django.db.models.functions import TruncDate
from django.utils import timezone

from portfolio.books.invoices.matching.upkeep import CONFIRMED
from portfolio.core.access import audit
from portfolio.models import Invoice, InvoiceLink, Portfolio, ReceiptLine
from portfolio.models.invoices import UNPAID_STATUSES

# RMF 2.7.1.32: a payment's receipt is due by this day of the next month.
RECEIPT_DAY = 5
RECEIPT_NOTICE, PUE_NOTICE = timedelta(days=7), timedelta(days=3)
# Older payments are history. Their receipts were probably issued, and never uploaded.
RECEIPT_WARNING_LASTS = timedelta(days=120)
UNPAID, CANCELLED, NO_RECEIPT = "unpaid", "cancelled", "receipt"


def _today(portfolio: Portfolio) -> date:
    return timezone.localdate(timezone=portfolio.zone)


def receipt_deadline(paid_on: date) -> date:
    return (paid_on.replace(day=1) + timedelta(days=31)).replace(day=RECEIPT_DAY)


def payments_without_receipt(portfolio: Portfolio) -> QuerySet[InvoiceLink]:
    today, zone = _today(portfolio), portfolio.zone
    until = (today + RECEIPT_NOTICE - timedelta(days=RECEIPT_DAY - 1)).replace(day=1)
    start, end = (datetime.combine(day, time.min, zone) for day in (today - RECEIPT_WARNING_LASTS, until))
    lines = ReceiptLine.objects.filter(invoice=OuterRef("invoice"))
    paid_at = ExpressionWrapper(OuterRef("time"), output_field=DateTimeField())
    links = CONFIRMED.filter(invoice=OuterRef("invoice"), is_active=True).values("invoice")
    linked = links.annotate(total=Sum("amount")).values("total")
    # A receipt may give another day, so receipts for all that was paid cover each payment too.
    cover_all = lines.values("invoice").annotate(told=Sum("amount"), paid=linked).filter(told__gte=F("paid"))
    return (
        CONFIRMED.filter(
            ~Exists(lines.filter(paid_on=TruncDate(paid_at, tzinfo=zone))),
            ~Exists(cover_all),
            account__in=portfolio.accounts.all(),
            time__gte=start,
            time__lt=end,
            is_active=True,
            is_warning_dismissed=False,
            invoice__method="PPD",
            invoice__is_cancelled=False,
            invoice__replaced_by=None,
        )
        .select_related("invoice__party")
        .order_by("-time", "id")
    )


def _invoices(portfolio: Portfolio, warning: str, *statuses: str) -> QuerySet[Invoice]:
    rows = portfolio.invoices.filter(direction__in=Invoice.Direction.values, status__in=statuses)
    return rows.exclude(dismissed_warning=warning).select_related("party").order_by("-issued", "id")


def unpaid_pue(portfolio: Portfolio) -> QuerySet[Invoice]:
    """RMF 2.7.1.39: a PUE is paid in full within its month."""
    until = (_today(portfolio) + PUE_NOTICE).replace(day=1)
    return _invoices(portfolio, UNPAID, *UNPAID_STATUSES).filter(method="PUE", issued__lt=until)


def cancelled_but_paid(portfolio: Portfolio) -> QuerySet[Invoice]:
    return _invoices(portfolio, CANCELLED, Invoice.Status.CANCELLED).filter(paid__gt=0)


WARNINGS = {NO_RECEIPT: payments_without_receipt, UNPAID: unpaid_pue, CANCELLED: cancelled_but_paid}


@transaction.atomic
def dismiss(portfolio: Portfolio, warning: str, ids: Collection[int], *, actor: audit.Actor) -> None:
    portfolio.lock()
    rows: list[Any] = list(WARNINGS[warning](portfolio).filter(pk__in=ids))
    chosen = [row.pk for row in rows]
    if warning == NO_RECEIPT:
        InvoiceLink.objects.filter(pk__in=chosen).update(is_warning_dismissed=True)
    else:
        Invoice.objects.filter(pk__in=chosen).update(dismissed_warning=warning)
    invoices = (row.invoice if isinstance(row, InvoiceLink) else row for row in rows)
    lines = ((f"{each.number}, {each.party}", {"warning": warning}) for each in invoices)
    audit.record_lines(portfolio, actor, audit.Action.INVOICE_WARNING_DISMISSED, lines)
