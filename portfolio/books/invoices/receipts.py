"""Telling whether a payment receipt speaks of a linked payment, or of one through another bank."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from itertools import accumulate, product
from typing import NamedTuple

from exchanges.amounts import ZERO
from portfolio.books.invoices.matching.amounts import RATE_TOLERANCE
from portfolio.models import ReceiptLine

# How far the day that a receipt gives may lie from the payment's.
DAYS_APART = 7
# A receipt may give a SPEI's numeric reference, or "01", in place of the tracking key.
MAX_REFERENCE_LENGTH = 7


class Linked(NamedTuple):
    key: str
    day: date
    # What it gives to the invoice, and the whole payment, if that is known.
    amount: Decimal
    whole: Decimal | None


def without_repeats(lines: Iterable[ReceiptLine]) -> list[ReceiptLine]:
    """Of receipts that tell of one payment of one invoice, the newest counts. Load them with `receipt`."""
    newest: dict[object, int] = {}
    kept = []
    for line in sorted(lines, key=lambda each: (each.receipt.issued, each.receipt.uuid), reverse=True):
        payment: tuple[object, ...] = (line.invoice_id, line.tracking_key, line.paid_on)
        if len(line.tracking_key) <= MAX_REFERENCE_LENGTH:
            payment += (line.amount,)
        if not line.tracking_key or newest.setdefault(payment, line.receipt_id) == line.receipt_id:
            kept.append(line)
    return sorted(kept, key=lambda each: each.pk)


def beyond_links(lines: list[ReceiptLine], links: list[Linked]) -> Decimal:
    """What one invoice's receipts tell of that its links do not. Each payment explains one receipt."""
    named = {each.tracking_key for each in lines if each.tracking_key} & {each.key for each in links}
    lines = sorted((each for each in lines if each.tracking_key not in named), key=lambda each: each.paid_on)
    links = sorted((each for each in links if each.key not in named), key=lambda each: each.day)
    for line, link in sorted(product(lines, links), key=lambda pair: _days_between(*pair)):
        is_alike = _is_close(line.amount, link.amount) or line.payment_total == link.whole
        if is_alike and _may_be_same(line, link) and line in lines and link in links:
            lines.remove(line)
            links.remove(link)
    # One receipt for several transfers, or several for one.
    for line in list(lines):
        parts = [each for each in links if _may_be_same(line, each)]
        if count := _how_many_make(line.amount, (each.amount for each in parts)):
            lines.remove(line)
            for each in parts[:count]:
                links.remove(each)
    beyond = ZERO
    for link in links:
        near = [each for each in lines if _days_between(each, link) <= 1 and not _keys_differ(each, link)]
        lines = [each for each in lines if each not in near]
        beyond += max(sum((each.amount for each in near), ZERO) - link.amount, ZERO)
    return beyond + sum((each.amount for each in lines), ZERO)


def _days_between(line: ReceiptLine, link: Linked) -> int:
    return abs((line.paid_on - link.day).days)


def _keys_differ(line: ReceiptLine, link: Linked) -> bool:
    return bool(link.key) and len(line.tracking_key) > MAX_REFERENCE_LENGTH


def _may_be_same(line: ReceiptLine, link: Linked) -> bool:
    """A receipt may give the wrong day, but it is not issued long before its payment."""
    is_near = _days_between(line, link) <= DAYS_APART
    return is_near or (link.day <= line.receipt.issued and not _keys_differ(line, link))


def _is_close(told: Decimal, linked: Decimal) -> bool:
    """A link in another currency rests on an estimated rate."""
    return abs(told - linked) <= told * RATE_TOLERANCE


def _how_many_make(total: Decimal, amounts: Iterable[Decimal]) -> int:
    return next((count for count, each in enumerate(accumulate(amounts), 1) if each == total), 0)
