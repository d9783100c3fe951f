"""How much of a payment goes to an invoice, in each one's currency."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import ROUND_DOWN, Decimal
from functools import cached_property
from typing import NamedTuple

from django.db.models import Q

from exchanges.amounts import ZERO
from portfolio.books.invoices.matching.payments import Payment
from portfolio.models import DailyPrice, Invoice, Portfolio

PESO, DOLLAR = "MXN", "USD"
# Each pays its currency one for one.
_STABLECOINS = dict.fromkeys(("USDC", "USDT", "DAI", "PYUSD", "TUSD", "USDP", "RLUSD", "USDS"), DOLLAR) | {
    "MXNB": PESO,
    "EURC": "EUR",
}
# How far the rate that two companies agree on may lie from the market's.
RATE_TOLERANCE = Decimal("0.03")
_PRICE_MAX_AGE_DAYS = 5
_CENT = Decimal("0.01")


@dataclass(slots=True, eq=False)
class Candidate:
    """An invoice as matching sees it."""

    id: int
    party_id: int
    party_rfc: str
    direction: str
    uuid: str
    series: str
    folio: str
    issued: date
    # Empty while only SAT's list tells of the invoice.
    currency: str
    rate: Decimal | None
    total: Decimal
    paid: Decimal
    open: Decimal
    linkable: Decimal
    status: str
    replaced_by_id: int | None

    @property
    def is_cancelled(self) -> bool:
        return self.status == Invoice.Status.CANCELLED

    @property
    def owed(self) -> Decimal:
        """What a payment in full would be."""
        return self.total if self.is_cancelled else self.linkable


class Share(NamedTuple):
    invoice: Candidate
    # In the invoice's currency, and in the payment's asset.
    paid: Decimal
    taken: Decimal


def currency_of(asset: str) -> str:
    return _STABLECOINS.get(asset, asset)


def is_at_par(asset: str, currency: str) -> bool:
    return currency_of(asset) == currency_of(currency)


def scaled(amount: Decimal, part: Decimal, whole: Decimal) -> Decimal:
    """`amount` times `part` over `whole`, never rounded up."""
    if amount == whole or part == whole:
        return part if amount == whole else amount
    return (amount * part / whole).quantize(_CENT, ROUND_DOWN)


class Rates:
    """Estimates for a payment in another currency, which is only ever proposed."""

    def __init__(self, portfolio: Portfolio, days: Collection[date]) -> None:
        self._portfolio, self._days = portfolio, days

    @cached_property
    def _dollar(self) -> dict[date, Decimal]:
        prices = DailyPrice.objects.filter(
            Q(series__portfolio=self._portfolio) | Q(series__portfolio=None),
            series__base=DOLLAR,
            series__quote=PESO,
            day__range=(min(self._days) - timedelta(days=_PRICE_MAX_AGE_DAYS), max(self._days)),
        )
        return dict(prices.order_by("series").values_list("day", "price"))

    def _in_pesos(self, currency: str, day: date, invoice: Candidate) -> Decimal | None:
        if currency == PESO:
            return Decimal(1)
        stated = invoice.rate if currency == invoice.currency else None
        days = (day - timedelta(days=ago) for ago in range(_PRICE_MAX_AGE_DAYS + 1) if currency == DOLLAR)
        return next(filter(None, (self._dollar.get(each) for each in days)), stated)

    def worth(self, payment: Payment, amount: Decimal, invoice: Candidate) -> Decimal | None:
        """That much of the payment, in the invoice's currency. None without a rate."""
        if not invoice.currency or is_at_par(payment.asset, invoice.currency):
            return amount
        paid_in = self._in_pesos(currency_of(payment.asset), payment.day, invoice)
        owed_in = self._in_pesos(invoice.currency, payment.day, invoice)
        if not (paid_in and owed_in):
            return None
        estimate = (amount * paid_in / owed_in).quantize(_CENT)
        is_close = abs(estimate - invoice.owed) <= invoice.owed * RATE_TOLERANCE
        return invoice.owed if is_close else estimate or None

    def share(
        self, payment: Payment, amount: Decimal, invoice: Candidate, *, may_overpay: bool
    ) -> Share | None:
        if amount <= ZERO or not (worth := self.worth(payment, amount, invoice)):
            return None
        paid = worth if may_overpay else min(worth, invoice.owed)
        return Share(invoice, paid, taken) if (taken := scaled(amount, paid, worth)) else None

    def shares(self, payment: Payment, amount: Decimal, invoices: Collection[Candidate]) -> list[Share]:
        """Pays each invoice in turn. The last one gets whatever is left, even if that is too much."""
        shares = []
        for position, invoice in enumerate(invoices, start=1):
            if share := self.share(payment, amount, invoice, may_overpay=position == len(invoices)):
                shares.append(share)
                amount -= share.taken
        return shares
