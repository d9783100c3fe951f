"""Performance figures and charts, cached until the books, the prices or the date change."""

import hashlib
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal
from itertools import accumulate, dropwhile, groupby
from typing import Generic, TypeVar

from django.core.cache import cache
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from exchanges.amounts import ZERO
from exchanges.version import __version__
from portfolio.books.own_transfers.matching import match_if_quick, matched_versions
from portfolio.core.tallies import Tally, add_to
from portfolio.models import Portfolio
from portfolio.reporting.performance.chart import Chart, Point, chart_of
from portfolio.reporting.performance.history import Day, ValueHistory
from portfolio.reporting.performance.returns import money_weighted, time_weighted, yearly
from portfolio.reporting.prices.daily_prices import inputs_digest

T = TypeVar("T")

PERIODS = {"month": _("Month"), "quarter": _("3 months"), "year": _("Year"), "all": _("All")}
_DAYS = {"month": 30, "quarter": 91, "year": 365, "all": 0}
# During a long sync, slow figures are reused for this many times as long as they took to compute.
_SLOW_SECONDS, _COOLDOWN_FACTOR = 0.5, 10
_TTL_SECONDS = 2 * 86400


@dataclass(frozen=True)
class CachedFigures(Generic[T]):
    figures: T
    made_at: datetime
    is_current: bool


@dataclass(frozen=True)
class Period:
    chart: Chart | None
    days: int
    gain: Decimal | None = None
    net_deposits: Decimal | None = None
    time_weighted: Decimal | None = None
    money_weighted: Decimal | None = None
    # Why figures are withheld: the accounts that lack history, and the first day that lacks prices.
    short_accounts: frozenset[int] = frozenset()
    lacks_prices_on: date | None = None

    @property
    def time_weighted_yearly(self) -> Decimal | None:
        return yearly(self.time_weighted, self.days)

    @property
    def money_weighted_yearly(self) -> Decimal | None:
        return yearly(self.money_weighted, self.days)


@dataclass(frozen=True)
class Year:
    # None if history is missing.
    gain: Decimal | None
    # Those of its last day.
    prices: dict[str, Decimal]
    value: Decimal
    # The net flow, and by asset the part of it that is deposits less withdrawals.
    flow: Decimal
    flows: dict[str, Tally]


@dataclass(frozen=True)
class Performance:
    periods: dict[str, Period]
    years: dict[int, Year]
    unpriced: list[str]
    estimated: list[str]
    short: list[str]


@dataclass(frozen=True)
class AssetHistory:
    # By period.
    value: dict[str, Chart | None]
    price: dict[str, Chart | None]
    lacks_history: bool


def _cached(portfolio: Portfolio, name: str, make: Callable[[ValueHistory], T]) -> CachedFigures[T]:
    now, is_matched = timezone.now(), match_if_quick(portfolio)
    key = (
        "history:"
        + hashlib.sha256(repr((__version__, portfolio.pk, portfolio.currency, name)).encode()).hexdigest()
    )
    keyless = list(portfolio.accounts.filter(connection=None).values_list("id", "balances_at", "closed_at"))
    stamp = (
        inputs_digest(portfolio),
        matched_versions(portfolio),
        keyless,
        now.astimezone(portfolio.zone).date(),
    )
    if stored := cache.get(key):
        stored_stamp, figures, made_at, seconds = stored
        is_cooling_down = seconds > _SLOW_SECONDS and made_at <= now < made_at + timedelta(
            seconds=_COOLDOWN_FACTOR * seconds
        )
        if stored_stamp == stamp or is_cooling_down:
            return CachedFigures(figures, made_at, is_matched and stored_stamp == stamp)
    started = time.thread_time()
    figures = make(ValueHistory(portfolio, portfolio.currency))
    cache.set(key, (stamp, figures, now, time.thread_time() - started), _TTL_SECONDS)
    return CachedFigures(figures, now, is_matched)


def performance_of(portfolio: Portfolio) -> CachedFigures[Performance]:
    return _cached(portfolio, "performance", _performance)


def _performance(history: ValueHistory) -> Performance:
    days = list(dropwhile(lambda day: not (day.value or day.inflow or day.short_accounts), history.days()))
    deposits = accumulate(day.flow for day in days)
    points = [
        Point(day.day, None) if day.short_accounts else Point(day.day, day.value, deposited)
        for day, deposited in zip(days, deposits, strict=True)
    ]
    periods = {
        name: _period(days[-count:], points[-count - 1 :] if count else points)
        for name, count in _DAYS.items()
    }
    years = {year: _year(list(of_year)) for year, of_year in groupby(days, lambda day: day.day.year)}
    return Performance(
        periods, years, sorted(history.unpriced), sorted(history.estimated), sorted(history.short)
    )


def _year(days: list[Day]) -> Year:
    is_withheld = any(day.short_accounts for day in days)
    gain = None if is_withheld else sum((day.gain for day in days), ZERO)
    flows: dict[str, Tally] = {}
    for day in days:
        for asset, amount in day.moved.items():
            add_to(flows, asset, amount, amount * day.prices[asset] if asset in day.prices else None)
    return Year(gain, days[-1].prices, days[-1].value, sum((day.flow for day in days), ZERO), flows)


def _period(days: list[Day], points: list[Point]) -> Period:
    if short := frozenset(account_id for day in days for account_id in day.short_accounts):
        return Period(chart_of(points), len(days), short_accounts=short)
    lacks_prices_on = next((day.day for day in days if day.lacks_prices), None)
    return Period(
        chart_of(points),
        len(days),
        gain=sum((day.gain for day in days), ZERO),
        net_deposits=sum((day.flow for day in days), ZERO),
        time_weighted=None if lacks_prices_on else time_weighted(days),
        money_weighted=None if lacks_prices_on else money_weighted(days),
        lacks_prices_on=lacks_prices_on,
    )


def asset_history(portfolio: Portfolio, asset: str) -> CachedFigures[AssetHistory]:
    def make(history: ValueHistory) -> AssetHistory:
        values, prices, lacks_history = [], [], False
        for day in dropwhile(lambda day: asset not in day.held, history.days()):
            amount, price = day.held.get(asset, ZERO), day.prices.get(asset)
            worth = amount * price if price else None if amount else ZERO
            lacks_history |= asset in day.overstated
            values.append(Point(day.day, None if asset in day.overstated else worth))
            prices.append(Point(day.day, price))
        value, price_charts = (
            {name: chart_of(points[-count - 1 :] if count else points) for name, count in _DAYS.items()}
            for points in (values, prices)
        )
        return AssetHistory(value, price_charts, lacks_history)

    return _cached(portfolio, f"asset:{asset}", make)


def prices_missing_from_history(portfolio: Portfolio) -> dict[str, list[date]]:
    return _cached(portfolio, "missing", missing_from).figures


def missing_from(history: ValueHistory) -> dict[str, list[date]]:
    for _day in history.days():
        pass
    return {asset: days for asset, days in history.missing_prices.items() if days}
