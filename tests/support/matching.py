"""Payments booked as a source would report them, for tests of matching."""

from datetime import UTC, datetime
from decimal import Decimal
from itertools import count

from exchanges import records
from portfolio.books.invoices.changes import after_change
from portfolio.books.invoices.matching.runner import match_pending
from portfolio.books.ledger.ingest import ingest
from portfolio.models import InvoiceLink
from tests.support.invoices import make_invoice

CLABE, OTHER_CLABE = "012180000000001179", "072180000000002176"
_ids = count(1)


def movement(amount, concept="", *, direction="funding", asset="MXN", status="complete", **more):
    """`more` may hold `id`, `time`, `return_of` and any of a movement's details."""
    number = next(_ids)
    return records.Movement(
        id=more.pop("id", f"m{number}"),
        direction=records.Direction(direction),
        time=more.pop("time", datetime(2026, 11, 20, 18, microsecond=number, tzinfo=UTC)),
        asset=asset,
        amount=Decimal(amount),
        status=records.MovementStatus(status),
        raw_status=status,
        return_of=more.pop("return_of", None),
        details=records.MovementDetails(concept=concept, **more),
    )


def book(account, *movements):
    rows = [records.Row(key=each.id, raw=repr(each), record=each) for each in movements]
    ingest(account, "test:movements", rows, are_movements=True, may_rewrite=True)
    match_pending(account.portfolio)


def pay(account, *arguments, **options):
    """Books and matches one movement, and returns its row."""
    book(account, record := movement(*arguments, **options))
    return account.movement_set.get(external_id=record.id)


def add_invoice(portfolio, *arguments, **options):
    invoice = make_invoice(portfolio, *arguments, **options)
    after_change(portfolio, [invoice.pk])
    return invoice


def links(state="confirmed"):
    """What each link gives to its invoice, by the invoice's number."""
    found = InvoiceLink.objects.filter(state=state, is_active=True).select_related("invoice")
    return sorted((link.invoice.number, link.amount + link.excess) for link in found)


def state_of(invoice):
    invoice.refresh_from_db()
    return invoice.status, invoice.open
