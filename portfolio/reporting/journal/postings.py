"""An entry of the books as a journal entry. Every line is made together with its counterpart."""

from collections.abc import Iterable, Iterator
from datetime import date
from decimal import ROUND_HALF_UP, Decimal

import msgspec
from django.db.models import QuerySet

from portfolio.books.categories import chart
from portfolio.books.ledger.bulk_reads import PlainEntry, plain_entries
from portfolio.models import Entry, Portfolio
from portfolio.reporting.journal.payments import Payment, Share, is_conversion, payments_of
from portfolio.reporting.journal.rates import RATE_DIGITS, Rates
from portfolio.reporting.official.dollar_rates import DOLLAR, PESO

# The category of a line that changes what the account holds.
HOLDING = "holding"
# The kinds of journal entry that no entry of the books has.
REVALUATION, EARLIER = "revaluation", "earlier"
_CENT = Decimal("0.01")


class Line(msgspec.Struct, frozen=True, omit_defaults=True):
    """A debit is positive. `value` is in pesos, and None while a rate is missing."""

    category: str
    asset: str
    amount: Decimal
    value: Decimal | None
    rate: Decimal | None
    uuid: str = ""
    rfc: str = ""
    memo: str = ""

    def reversed(self) -> "Line":
        value = None if self.value is None else -self.value
        return msgspec.structs.replace(self, amount=-self.amount, value=value)


class JournalEntry(msgspec.Struct, frozen=True, omit_defaults=True):
    account_id: int
    event: str
    # For a correction, the day of what it corrects.
    day: date
    kind: str
    lines: list[Line]
    name: str = ""
    concept: str = ""
    is_correction: bool = False


def is_valued(entries: Iterable[JournalEntry]) -> bool:
    return all(line.value is not None for entry in entries for line in entry.lines)


def in_pesos(amount: Decimal, rate: Decimal | None) -> Decimal | None:
    return None if rate is None else (amount * rate).quantize(_CENT, ROUND_HALF_UP) + 0


def against(category: str, asset: str, amount: Decimal, rate: Decimal | None) -> list[Line]:
    held = Line(HOLDING, asset, amount, in_pesos(amount, rate), rate)
    return [held, msgspec.structs.replace(held.reversed(), category=category)]


def journal_entries(portfolio: Portfolio, entries: QuerySet[Entry], rates: Rates) -> Iterator[JournalEntry]:
    plain, zone = list(plain_entries(entries)), portfolio.zone
    payments = {each.entry.id: each for each in payments_of(portfolio, plain)}
    for entry in plain:
        day, payment = entry.time.astimezone(zone).date(), payments.get(entry.id)
        lines = _conversion_lines(entry, day, rates) if is_conversion(entry) else []
        if payment:
            rate_day = payment.sent_at.astimezone(zone).date() if payment.sent_at else day
            for asset, amount in entry.principal.items():
                lines += _payment_lines(payment, asset, amount, rates.pesos(asset, rate_day))
        own_rates = {line.asset: line.rate for line in lines}
        for asset, fee in entry.fees.items():
            lines += against(chart.FEES, asset, -fee, own_rates.get(asset) or rates.pesos(asset, day))
        if lines:
            market = f"{entry.base}/{entry.quote}" if entry.base else ""
            name, concept = (payment.name, payment.concept) if payment else (market, "")
            yield JournalEntry(entry.account_id, entry.event, day, entry.kind, lines, name, concept)


def _conversion_lines(entry: PlainEntry, day: date, rates: Rates) -> list[Line]:
    """One side has a rate, and gives the other side its own. Pesos come first, then dollars."""
    order = (PESO, DOLLAR, entry.quote)
    known, other = sorted(entry.principal, key=lambda asset: ((*order, asset).index(asset), asset))
    if known not in (PESO, DOLLAR) and not rates.has(known, day) and rates.has(other, day):
        known, other = other, known
    amount, other_amount, rate = entry.principal[known], entry.principal[other], rates.pesos(known, day)
    first = Line(HOLDING, known, amount, in_pesos(amount, rate), rate)
    implied = None if rate is None else RATE_DIGITS.divide(amount * rate, -other_amount)
    return [first, Line(HOLDING, other, other_amount, first.reversed().value, implied)]


def _payment_lines(payment: Payment, asset: str, amount: Decimal, rate: Decimal | None) -> list[Line]:
    lines = [Line(HOLDING, asset, amount, in_pesos(amount, rate), rate)]
    shares = list(payment.shares)
    if rest := abs(amount) - sum(share.amount for share in shares):
        shares.append(Share(payment.category, rest, rfc=payment.rfc))
    # Rounding the running total, and not each share, leaves no cent over.
    through = Decimal()
    for category, size, *references in shares:
        before, through = through, through + (size if amount < 0 else -size)
        start, end = in_pesos(before, rate), in_pesos(through, rate)
        value = None if start is None or end is None else end - start
        lines.append(Line(category, asset, through - before, value, rate, *references))
    return lines
