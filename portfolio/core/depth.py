"""Both sides of an order book or a funding book, laid out for an SVG with round axes."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import accumulate
from typing import NamedTuple

from exchanges.amounts import ZERO
from portfolio.core.axes import HEIGHT, WIDTH, Levels, percent

# A live chart is sent to every viewer several times a second, so few of its steps carry figures.
PROBES_A_SIDE = 12
# Labels nearer to an edge would be cut off.
_MARGIN = WIDTH // 12

# Prices with their amounts, from the best outwards.
Side = Sequence[tuple[Decimal, Decimal]]


class DepthProbe(NamedTuple):
    is_bid: bool
    price: Decimal
    # At this price and better.
    total: Decimal
    # From the left and from the top, in percent.
    at: str
    depth: str


@dataclass(frozen=True)
class DepthChart:
    bids: str
    asks: str
    levels: Levels
    # Round prices, each with its place from the left in percent.
    marks: list[tuple[Decimal, str]]
    # From left to right.
    probes: list[DepthProbe]


def depth_chart(bids: Side, asks: Side, *, low: Decimal, high: Decimal) -> DepthChart:
    """Every price must be from `low` to `high`, and one side must have a level."""
    most = max(sum((amount for _, amount in side), ZERO) for side in (bids, asks))
    levels = Levels.spanning(ZERO, most, least_share=ZERO)

    def x(price: Decimal) -> int:
        return int(WIDTH * (price - low) // (high - low)) if high > low else WIDTH // 2

    outlines, probes = [], []
    for side, edge in ((bids, 0), (asks, WIDTH)):
        totals = accumulate(amount for _, amount in side)
        steps = [
            (price, total, x(price), levels.y(total)) for (price, _), total in zip(side, totals, strict=True)
        ]
        path = "".join(f"H{left}V{top}" for _, _, left, top in steps)
        outlines.append(f"M{steps[0][2]} {HEIGHT}{path}H{edge}" if steps else "")
        # The furthest step in each stretch of the chart's width.
        shown = {step[2] * 2 * PROBES_A_SIDE // (WIDTH + 1): step for step in steps}
        probes += [
            DepthProbe(not edge, price, total, percent(left, WIDTH), percent(top, HEIGHT))
            for price, total, left, top in shown.values()
        ]
    prices = Levels.spanning(low, high, least_share=ZERO).values if high > low else [low]
    marks = [(price, percent(x(price), WIDTH)) for price in prices if _MARGIN < x(price) < WIDTH - _MARGIN]
    return DepthChart(outlines[0], outlines[1], levels, marks, sorted(probes, key=lambda each: each.price))
