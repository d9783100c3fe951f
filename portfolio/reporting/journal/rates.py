"""Pesos for one unit of an asset on a day, where the entry itself gives no rate."""

from collections.abc import Iterable
from datetime import date, timedelta
from decimal import Context, Decimal
from functools import cached_property

import msgspec
from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from portfolio.core.months import start_of
from portfolio.models import Entry, Portfolio
from portfolio.reporting.official.dollar_rates import DOLLAR, PESO
from portfolio.reporting.official.valuation import PesoPrices

DAY = timedelta(days=1)
# A rate is cut to these digits before it is used, so that a reader can repeat the sum.
RATE_DIGITS = Context(prec=12)
_LONG_PERIOD = timedelta(days=100)


class Source(models.TextChoices):
    FIX = "fix", _("FIX")
    MARKET = "market", _("Daily close")
    TRADE = "trade", _("Own trade that day")
    TYPED = "typed", _("Typed in")


class Rate(msgspec.Struct, frozen=True):
    asset: str
    day: date
    pesos: Decimal
    source: Source
    # The day of the DOF that printed a FIX.
    published: date | None = None


class Rates:
    def __init__(self, portfolio: Portfolio, first: date, last: date, fixed: Iterable[Rate] = ()) -> None:
        """`fixed` are the rates of closed months, which beat all others."""
        self._portfolio = portfolio
        self._known: dict[tuple[str, date], Rate | None] = {(each.asset, each.day): each for each in fixed}
        self._today = timezone.localdate(timezone=portfolio.zone)
        # An own transfer may have left some days before the period.
        first, last = min(first, self._today) - 31 * DAY, min(last, self._today)
        days = (
            None if last - first > _LONG_PERIOD else [first + n * DAY for n in range((last - first).days + 1)]
        )
        self.prices = PesoPrices(portfolio, days=days)
        self._traded: dict[date, dict[str, tuple[str, Decimal]]] = {}
        # All that was asked for, with None where the rate is missing.
        self.used: dict[tuple[str, date], Rate | None] = {}

    def find(self, asset: str, day: date) -> Rate | None:
        key = asset, min(day, self._today)
        self.used[key] = self._cached(*key)
        return self.used[key]

    def has(self, asset: str, day: date) -> bool:
        """Asks without counting the rate as needed."""
        return self._cached(asset, min(day, self._today)) is not None

    def _cached(self, asset: str, day: date) -> Rate | None:
        if (asset, day) not in self._known:
            self._known[asset, day] = self._look_up(asset, day)
        return self._known[asset, day]

    def pesos(self, asset: str, day: date) -> Decimal | None:
        if asset == PESO:
            return Decimal(1)
        return rate.pesos if (rate := self.find(asset, day)) else None

    def _look_up(self, asset: str, day: date) -> Rate | None:
        price = self.prices.price(asset, day)
        if asset == DOLLAR:
            if official := self.prices.used.get(day):
                return Rate(asset, day, official.rate, Source.FIX, official.published)
        else:
            # Today has no close yet.
            if price := price or (self.prices.price(asset, day - DAY) if day == self._today else None):
                return Rate(asset, day, RATE_DIGITS.plus(price), Source.MARKET)
            if (trade := self._trades_of(day).get(asset)) and (of_quote := self.pesos(trade[0], day)):
                return Rate(asset, day, RATE_DIGITS.multiply(trade[1], of_quote), Source.TRADE)
        typed = self._typed.get((asset, day))
        return None if typed is None else Rate(asset, day, typed, Source.TYPED)

    def _trades_of(self, day: date) -> dict[str, tuple[str, Decimal]]:
        """The quote and price of each asset's last trade against pesos or dollars."""
        if day not in self._traded:
            zone = self._portfolio.zone
            trades = Entry.objects.filter(
                portfolio=self._portfolio,
                kind=Entry.Kind.TRADE,
                time__gte=start_of(day, zone),
                time__lt=start_of(day + DAY, zone),
                quote__in=(PESO, DOLLAR),
            )
            rows = trades.order_by("time", "sequence", "id").values_list("base", "quote", "price")
            self._traded[day] = {base: (quote, price) for base, quote, price in rows if price}
        return self._traded[day]

    @cached_property
    def _typed(self) -> dict[tuple[str, date], Decimal]:
        return {(each.asset, each.day): each.rate for each in self._portfolio.typed_rates.all()}
