"""Paying a bill: whether it can be paid, to whom, and with what words."""

import re
from collections.abc import Collection
from datetime import timedelta

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils import timezone
from django.utils.translation import gettext_noop

from exchanges.amounts import plain
from exchanges.capabilities.withdrawals import Rail
from portfolio.books.invoices.balances import invoices_of
from portfolio.core.rfc import GENERIC_RFCS
from portfolio.models import Invoice, InvoiceLink, Movement, Party, Payout, Portfolio, State
from portfolio.models.instructions import COMMITTED_STATES
from portfolio.models.invoices import UNPAID_STATUSES
from portfolio.sending.instructions.kinds import Declined
from portfolio.sending.payouts.inputs import MAX_CONCEPT_LENGTHS, PESOS
from portfolio.sending.payouts.tracking import FAILED_AND_REFUNDED

DUE_WITHIN = timedelta(days=7)


def bills_of(portfolio: Portfolio) -> QuerySet[Invoice]:
    return invoices_of(portfolio).filter(direction=Invoice.Direction.RECEIVED)


def due_bills(portfolio: Portfolio) -> QuerySet[Invoice]:
    """Those in pesos that are late or due within a week, and that nobody is paying yet."""
    last_day = timezone.localdate(timezone=portfolio.zone) + DUE_WITHIN
    due = bills_of(portfolio).filter(status__in=UNPAID_STATUSES, due__lte=last_day, currency=PESOS)
    return due.filter(~Exists(_under_way(portfolio).filter(bill=OuterRef("pk"))))


def payouts_under_way(portfolio: Portfolio, bills: Collection[Invoice]) -> dict[int | None, Payout]:
    """By a bill's id, a payout that may pay it and is not linked with it yet."""
    payouts = _under_way(portfolio).filter(bill__in=bills).select_related("instruction", "movement")
    return {each.bill_id: each for each in payouts.order_by("id")}


def _under_way(portfolio: Portfolio) -> QuerySet[Payout]:
    linked = InvoiceLink.objects.filter(
        invoice=OuterRef("bill"),
        account=OuterRef("movement__account"),
        event=OuterRef("movement__event"),
        state=InvoiceLink.State.CONFIRMED,
    )
    failed = Movement.objects.filter(FAILED_AND_REFUNDED, pk=OuterRef("movement"))
    may_pay = Q(instruction__state__in=(State.AWAITING_APPROVAL, *COMMITTED_STATES))
    return portfolio.payouts.filter(may_pay, ~Exists(linked), ~Exists(failed))


def identifying_rfc(party: Party) -> str:
    """Empty if the party has no RFC of its own."""
    return "" if party.rfc in GENERIC_RFCS else party.rfc


def concept_for(bill: Invoice) -> str:
    """In Spanish whoever pays, since the supplier reads it on a Mexican bank's statement."""
    number = re.sub(r"[\W_]+", "-", bill.number).strip("-") if bill.folio else ""
    longest = MAX_CONCEPT_LENGTHS[Rail.SPEI]
    spellings = (f"Factura {number}", number) if number else ()
    return next((each for each in spellings if len(each) <= longest), bill.uuid or number[-longest:])


def check_payable(bill: Invoice, asset: str) -> None:
    if bill.is_cancelled:
        raise Declined(gettext_noop("The bill has been cancelled."))
    if bill.replaced_by_id:
        raise Declined(gettext_noop("The bill has been replaced by another invoice."))
    if not bill.is_unpaid:
        raise Declined(gettext_noop("The bill has nothing left to pay."))
    if not bill.currency:
        raise Declined(
            gettext_noop("This bill is known only from SAT's metadata. Upload its XML before you pay it.")
        )
    if bill.currency != asset:
        raise Declined(
            gettext_noop(
                "Only bills in pesos can be paid this way. Agree the amount with the supplier, "
                "pay it from Recipients, and give the invoice number."
            )
        )


def check_bill(payout: Payout) -> None:
    """An amount is never lowered to fit the bill, since then nobody would have approved it."""
    if payout.bill_open is None:
        return
    if (bill := payout.bill) is None:
        raise Declined(gettext_noop("The bill has been removed."))
    check_payable(bill, payout.terms.asset)
    if bill.open < max(payout.bill_open, payout.terms.amount):
        advice = gettext_noop("Less is left to pay on the bill than when this payout was prepared.")
        raise Declined(advice, f"{plain(bill.open)} {bill.currency}")
    rfcs = {identifying_rfc(bill.party), payout.recipient_rfc} - {"", *GENERIC_RFCS}
    if len(rfcs) > 1:
        raise Declined(gettext_noop("The bill is from another RFC than the recipient's."))
