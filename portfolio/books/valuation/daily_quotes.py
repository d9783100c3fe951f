"""Typed, imported and fetched daily prices, where no market gives a newer one.

They value holdings and nothing else. Limits and guards use `rates`, which reads only markets.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from decimal import Decimal
from typing import NamedTuple

from django.db.models import OuterRef, Subquery

from exchanges.chains.renames import Renames
from exchanges.currencies import FIAT
from exchanges.models import Market
from portfolio.books.valuation.rates import BRIDGES, MAX_HOPS, DailyOrigin, Rate, oldest_origin
from portfolio.models import DailyPrice, Portfolio, PriceSeries

PRICE_TTL = timedelta(days=31)
# Among the prices of one day.
_OF_SOURCE, _OWN, _OF_MARKET = range(3)


class Step(NamedTuple):
    """The price of `asset` in `known`."""

    asset: str
    known: str
    rate: Rate


def latest_quotes(portfolio: Portfolio, renames: Renames, *, now: datetime) -> list[Step]:
    """The last price of each series, if it is recent enough. Own prices come first, newest series first."""
    zone = portfolio.zone
    today = now.astimezone(zone).date()
    recent = DailyPrice.objects.filter(series=OuterRef("pk"), day__gte=today - PRICE_TTL).order_by("-day")
    # The source's days are those of UTC.
    last_days = {False: today, True: now.astimezone(UTC).date()}
    steps: list[Step] = []
    for is_fetched, last_day in last_days.items():
        chosen = portfolio.price_series.filter if is_fetched else portfolio.price_series.exclude
        last = recent.filter(day__lte=last_day)[:1]
        found = (
            chosen(kind=PriceSeries.Kind.FETCHED)
            .filter(is_withheld=False)
            .annotate(day=Subquery(last.values("day")), price=Subquery(last.values("price")))
            .defer("doubtful")
            .order_by("-id")
        )
        for series in found:
            if series.day:
                origin = DailyOrigin(series.kind, min(series.day, today), _time_of(series, series.day, zone))
                steps += _steps(series, series.price, origin, renames)
    return sorted(steps, key=lambda step: (*BRIDGES, step.known).index(step.known))


def _time_of(series: PriceSeries, day: date, zone: tzinfo) -> datetime:
    """An own price has no hour, so it is as old as its day. An unfinished candle is as old as its reading."""
    if series.asked_at:
        return min(series.asked_at, datetime.combine(day, time.max, UTC))
    return datetime.combine(day, time.min, zone)


def _steps(series: PriceSeries, price: Decimal, origin: DailyOrigin, renames: Renames) -> Iterator[Step]:
    base, of_base = renames.resolve(series.base, origin.day)
    quote, of_quote = renames.resolve(series.quote, origin.day)
    yield Step(base, quote, Rate(price * of_quote, of_base, daily=origin))
    # One small coin's price must not decide that of the quote, and through it every other coin's.
    if series.kind != PriceSeries.Kind.FETCHED or base in BRIDGES or base in FIAT:
        yield Step(quote, base, Rate(of_base, price * of_quote, daily=origin))


def with_daily_quotes(
    rates: dict[str, Rate],
    quotes: Sequence[Step],
    markets: Collection[Market],
    zone: tzinfo,
    *,
    now: datetime,
) -> dict[str, Rate]:
    """A fresh market price always stands. Otherwise the route whose oldest price is newest wins."""
    if not quotes:
        return rates

    def rank(rate: Rate) -> tuple[date, int]:
        of_markets = ((rate.observed_at or now).astimezone(zone).date(), _OF_MARKET)
        if not rate.daily:
            return of_markets
        is_fetched = rate.daily.kind == PriceSeries.Kind.FETCHED
        return min(of_markets, (rate.daily.day, _OF_SOURCE if is_fetched else _OWN))

    # With a typed price for one end, such as the dollar's, these markets can price their other end.
    steps = [*quotes, *_market_steps(markets, rates)]
    live = {asset for asset, rate in rates.items() if rate.is_fresh(now)}
    steps = [step for step in steps if step.asset not in live]
    reached = rates
    for _ in range(MAX_HOPS):
        found: dict[str, Rate] = {}
        for asset, known, step in steps:
            if onward := reached.get(known):
                rate, best = _chain(step, known, onward), found.get(asset) or rates.get(asset)
                if not best or rank(rate) > rank(best):
                    found[asset] = rate
        rates, reached = rates | found, found
    return rates


def _market_steps(markets: Collection[Market], priced: Collection[str]) -> Iterator[Step]:
    for market in markets:
        if market.last and market.last > 0 and market.observed_at and market.base not in priced:
            rate = Rate(market.last, observed_at=market.observed_at, markets=(market,))
            yield Step(market.base, market.quote, rate)
            inverse = replace(rate, numerator=rate.denominator, denominator=market.last)
            yield Step(market.quote, market.base, inverse)


def _chain(step: Rate, known: str, onward: Rate) -> Rate:
    return Rate(
        step.numerator * onward.numerator,
        step.denominator * onward.denominator,
        min(filter(None, (step.observed_at, onward.observed_at)), default=None),
        via=(known, *onward.via) if onward.markets or onward.daily else (),
        markets=(*step.markets, *onward.markets),
        daily=oldest_origin(step, onward),
    )
