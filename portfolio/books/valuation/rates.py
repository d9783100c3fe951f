"""The price of any asset in one currency, through as few markets as possible."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from exchanges.models import Market

PRICE_FRESH_FOR = timedelta(minutes=3)
MAX_HOPS = 3
# Between routes of one length, those through these assets are the most liquid.
BRIDGES = ("USD", "MXN", "USDT", "BTC", "ETH")
_ONE = Decimal(1)


class DailyOrigin(NamedTuple):
    """Where a price that is not live came from, and when."""

    # A `PriceSeries.Kind`.
    kind: str
    day: date
    at: datetime


@dataclass(frozen=True)
class Rate:
    """A fraction, so that a value is divided once, at the end."""

    numerator: Decimal = _ONE
    denominator: Decimal = _ONE
    # The oldest market price on the route. The currency's own rate needs none.
    observed_at: datetime | None = None
    via: tuple[str, ...] = ()
    markets: tuple[Market, ...] = ()
    # The price 24 hours before, as a fraction of this one. None unless every market on the route states it.
    day_before: Decimal | None = None
    # The oldest daily price on the route, if it has any.
    daily: DailyOrigin | None = None

    def value_of(self, amount: Decimal) -> Decimal:
        return amount * self.numerator / self.denominator

    def is_fresh(self, now: datetime) -> bool:
        """A price that a later, doubtful one contradicts is not fresh, however recent it is."""
        is_contradicted = any(market.doubtful_price for market in self.markets)
        return not (is_contradicted or self.daily) and now - (self.observed_at or now) <= PRICE_FRESH_FOR

    @property
    def priced_at(self) -> datetime | None:
        return min(filter(None, (self.observed_at, self.daily and self.daily.at)), default=None)

    @property
    def is_worthless(self) -> bool:
        return not self.numerator

    @property
    def price(self) -> Decimal:
        return self.value_of(_ONE)

    @property
    def day_change(self) -> Decimal | None:
        return _ONE / self.day_before - 1 if self.day_before else None


def oldest_origin(*rates: Rate) -> DailyOrigin | None:
    return min((rate.daily for rate in rates if rate.daily), key=lambda origin: origin.at, default=None)


def rates_in(currency: str, markets: Iterable[Market], *, now: datetime) -> dict[str, Rate]:
    """A longer route of fresh prices beats a shorter one through a market that has gone quiet."""
    priced = [market for market in markets if market.last and market.last > 0 and market.observed_at]
    priced.sort(key=lambda market: market.observed_at or now, reverse=True)
    fresh = [each for each in priced if Rate(observed_at=each.observed_at, markets=(each,)).is_fresh(now)]
    return _routes(currency, priced) | _routes(currency, fresh)


def rates_at(exchange: str, currency: str, markets: Collection[Market], *, now: datetime) -> dict[str, Rate]:
    """An exchange's own prices come first, since one code can name different coins at two exchanges."""
    own = rates_in(currency, [market for market in markets if market.exchange == exchange], now=now)
    anywhere = rates_in(currency, markets, now=now)
    return anywhere | {
        asset: rate
        for asset, rate in own.items()
        if rate.is_fresh(now) or not anywhere.get(asset, rate).is_fresh(now)
    }


def _routes(currency: str, markets: list[Market]) -> dict[str, Rate]:
    neighbours = defaultdict(list)
    for market in markets:
        assert market.last is not None
        neighbours[market.quote].append((market.base, market.last, _ONE, market))
        neighbours[market.base].append((market.quote, _ONE, market.last, market))
    rates, frontier = {currency: Rate(day_before=_ONE)}, [currency]
    for _ in range(MAX_HOPS):
        reached = []
        for known in sorted(frontier, key=lambda asset: ((*BRIDGES, asset).index(asset), asset)):
            rate = rates[known]
            for asset, numerator, denominator, market in neighbours[known]:
                if asset not in rates:
                    rates[asset] = Rate(
                        rate.numerator * numerator,
                        rate.denominator * denominator,
                        min(filter(None, (rate.observed_at, market.observed_at))),
                        via=(known, *rate.via) if known != currency else (),
                        markets=(market, *rate.markets),
                        day_before=_day_before(asset, market, rate),
                    )
                    reached.append(asset)
        frontier = reached
    return rates


def _day_before(asset: str, market: Market, onward: Rate) -> Decimal | None:
    if not market.last or market.change is None or market.change >= market.last or not onward.day_before:
        return None
    ratio: Decimal = (market.last - market.change) / market.last
    return onward.day_before * ratio if asset == market.base else onward.day_before / ratio
