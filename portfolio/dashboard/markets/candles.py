"""A market's candles, fetched at most once a minute and laid out for an SVG, and its volumes."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any, NamedTuple

from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from exchanges.capabilities.base import Client, GivesMarketData, GivesVolumes, Volume, require
from exchanges.models import Market
from exchanges.records import Candle
from exchanges.registry import public_protocol
from portfolio.books.valuation.holdings import Freshness
from portfolio.books.valuation.rates import PRICE_FRESH_FOR
from portfolio.core.axes import HEIGHT, WIDTH, Levels, Tick, percent, time_ticks
from portfolio.core.errors import Refusal
from portfolio.core.public_cache import get_or_fetch

TTL_SECONDS = 60
VOLUMES_TTL_SECONDS = 180
CHARTED_CANDLES = 96
_VOLUME_HEIGHT = HEIGHT // 7
_WIDEST_STICK = WIDTH // 40


class Interval(NamedTuple):
    label: Any
    length: timedelta


# Every exchange that has candles has these.
INTERVALS = {
    "1m": Interval(_("1 min"), timedelta(minutes=1)),
    "5m": Interval(_("5 min"), timedelta(minutes=5)),
    "15m": Interval(_("15 min"), timedelta(minutes=15)),
    "1h": Interval(_("1 h"), timedelta(hours=1)),
    "4h": Interval(_("4 h"), timedelta(hours=4)),
    "1d": Interval(_("Day"), timedelta(days=1)),
    "1w": Interval(_("Week"), timedelta(weeks=1)),
}
DEFAULT_INTERVAL = "15m"


class Series(NamedTuple):
    """Oldest first. A period without trades may have no candle."""

    candles: list[Candle]
    is_complete: bool
    fetched_at: datetime


@dataclass(frozen=True)
class Candlestick:
    candle: Candle
    x: int
    high: int
    low: int
    top: int
    bottom: int
    volume: int

    @property
    def at(self) -> str:
        return percent(self.x, WIDTH)

    @property
    def depth(self) -> str:
        return percent(self.bottom if self.candle.close < self.candle.open else self.top, HEIGHT)


@dataclass(frozen=True)
class Chart:
    sticks: list[Candlestick]
    stick_width: int
    levels: Levels
    ticks: list[Tick]
    is_complete: bool
    freshness: Freshness | None


def latest_candles(market: Market, interval: str, *, count: int) -> Series:
    length = INTERVALS[interval].length

    def ask(client: Client) -> tuple[list[Candle], bool]:
        now = timezone.now()
        listing = require(client, GivesMarketData).candles(
            market.pair, seconds=length // timedelta(seconds=1), start=now - length * count, end=now
        )
        return listing.records, listing.is_complete and not listing.unreadable

    protocol, key = public_protocol(market.exchange).name, f"candles:{market.pk}:{interval}:{count}"
    fetched_at, (candles, is_complete) = get_or_fetch(protocol, ask, key=key, seconds=TTL_SECONDS)
    return Series(sorted(candles, key=lambda candle: candle.start)[-count:], is_complete, fetched_at)


def chart_of(market: Market, interval: str) -> Chart | None:
    """None when the exchange has no candles of the interval."""
    series = latest_candles(market, interval, count=CHARTED_CANDLES)
    return lay_out(series, INTERVALS[interval].length) if series.candles else None


def lay_out(series: Series, step: timedelta) -> Chart:
    candles = series.candles
    lowest, highest = min(candle.low for candle in candles), max(candle.high for candle in candles)
    levels = Levels.spanning(lowest, highest, least_share=Decimal("0.0005"))
    most = max(candle.volume for candle in candles) or Decimal(1)
    # Each candle is centred on the time at which it opens.
    first, last = candles[0].start - step / 2, candles[-1].start + step / 2
    sticks = [
        Candlestick(
            candle,
            x=WIDTH * (candle.start - first) // (last - first),
            high=levels.y(candle.high),
            low=levels.y(candle.low),
            top=levels.y(max(candle.open, candle.close)),
            # A candle that closes where it opened is still a line.
            bottom=levels.y(min(candle.open, candle.close)) + 3,
            volume=HEIGHT - int(_VOLUME_HEIGHT * candle.volume // most),
        )
        for candle in candles
    ]
    return Chart(
        sticks,
        stick_width=min(max(WIDTH * step // (last - first) * 2 // 3, 1), _WIDEST_STICK),
        levels=levels,
        ticks=time_ticks(timezone.localtime(first), last, finest=step),
        is_complete=series.is_complete,
        freshness=Freshness.of(series.fetched_at, PRICE_FRESH_FOR),
    )


def volumes_of(market: Market) -> list[Volume]:
    """Empty if the exchange gives no volumes or did not answer."""

    def ask(client: Client) -> list[Volume]:
        return require(client, GivesVolumes).volumes(market.pair)

    protocol = public_protocol(market.exchange)
    if not protocol.offers(GivesVolumes):
        return []
    try:
        _asked_at, volumes = get_or_fetch(
            protocol.name, ask, key=f"volumes:{market.pk}", seconds=VOLUMES_TTL_SECONDS
        )
    except Refusal:
        return []
    return volumes
