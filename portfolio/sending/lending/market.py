"""An asset's funding book and rate history, fetched at most once a minute and laid out for an SVG."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal
from typing import NamedTuple

from django.utils import timezone

from exchanges.capabilities.base import Client
from exchanges.capabilities.lending import FundingLevel, Lends, OfferSide, RatePoint
from portfolio.books.valuation.holdings import Freshness
from portfolio.books.valuation.rates import PRICE_FRESH_FOR
from portfolio.core import numbers
from portfolio.core.axes import HEIGHT, WIDTH, Levels, Tick, percent, time_ticks
from portfolio.core.depth import DepthChart, depth_chart
from portfolio.core.public_cache import get_or_fetch

TTL_SECONDS = 60


class RateProbe(NamedTuple):
    point: RatePoint
    at: str
    depth: str


@dataclass(frozen=True)
class RateChart:
    line: str
    levels: Levels
    ticks: list[Tick]
    probes: list[RateProbe]
    latest: RatePoint

    @property
    def level_labels(self) -> list[str]:
        return [numbers.percent(rate, max(1, self.levels.places - 2)) for rate in self.levels.values]


@dataclass(frozen=True)
class FundingMarket:
    best_bid: Decimal | None
    best_ask: Decimal | None
    depth: DepthChart | None
    history: RateChart | None
    freshness: Freshness | None


def best_rate(levels: Sequence[FundingLevel], *, against: OfferSide) -> Decimal | None:
    """The best that someone on that side could have at once."""
    rates = [level.rate for level in levels if level.side is not against]
    return (max if against is OfferSide.LEND else min)(rates) if rates else None


def market_of(protocol: str, asset: str) -> FundingMarket:
    def ask(client: Client) -> tuple[list[FundingLevel], list[RatePoint]]:
        assert isinstance(client, Lends)
        return client.funding_book(asset).records, client.funding_rates(asset).records

    key = f"funding-market:{protocol}:{asset}"
    fetched_at, (levels, points) = get_or_fetch(protocol, ask, key=key, seconds=TTL_SECONDS)
    return FundingMarket(
        best_bid=best_rate(levels, against=OfferSide.LEND),
        best_ask=best_rate(levels, against=OfferSide.BORROW),
        depth=_depth(levels) if levels else None,
        history=_history(sorted(points, key=lambda point: point.time)) if points else None,
        freshness=Freshness.of(fetched_at, PRICE_FRESH_FOR),
    )


def _history(points: list[RatePoint]) -> RateChart:
    rates = [point.rate for point in points]
    levels = Levels.spanning(min(rates), max(rates), least_share=Decimal("0.01"))
    first = points[0].time
    length = points[-1].time - first or timedelta(hours=1)
    spots = [(point, WIDTH * (point.time - first) // length, levels.y(point.rate)) for point in points]
    return RateChart(
        line="M" + "L".join(f"{x} {y}" for _point, x, y in spots) + "h0",
        levels=levels,
        ticks=time_ticks(timezone.localtime(first), first + length, finest=timedelta(minutes=1)),
        probes=[RateProbe(point, percent(x, WIDTH), percent(y, HEIGHT)) for point, x, y in spots],
        latest=points[-1],
    )


def _depth(levels: list[FundingLevel]) -> DepthChart:
    """Each side steps up from its best rate outwards. Bids and asks for different terms can overlap."""
    bids = sorted(((it.rate, it.amount) for it in levels if it.side is OfferSide.BORROW), reverse=True)
    asks = sorted((it.rate, it.amount) for it in levels if it.side is OfferSide.LEND)
    rates = [each.rate for each in levels]
    return depth_chart(bids, asks, low=min(rates), high=max(rates))
