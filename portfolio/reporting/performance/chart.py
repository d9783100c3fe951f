"""Daily figures laid out for an SVG: a line with its area, and another to compare it with."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple

from portfolio.core.axes import HEIGHT, WIDTH, Levels, Tick, percent, time_ticks

MAX_POINTS, MAX_HOVER_POINTS = 500, 100


class Point(NamedTuple):
    day: date
    # None leaves a gap in the line.
    value: Decimal | None
    other: Decimal | None = None


class HoverPoint(NamedTuple):
    """What shows under the pointer."""

    point: Point
    # From the left and from the top, in percent.
    at: str
    depth: str


@dataclass(frozen=True)
class Chart:
    line: str
    area: str
    other_line: str
    levels: Levels
    hover_points: list[HoverPoint]

    @property
    def ticks(self) -> list[Tick]:
        first, last = (datetime.combine(self.hover_points[end].point.day, time(), UTC) for end in (0, -1))
        return time_ticks(first, last, finest=timedelta(days=1))


def chart_of(points: Sequence[Point]) -> Chart | None:
    """`points` must be consecutive days. None if there is no line to draw."""
    figures = [figure for point in points for figure in point[1:] if figure is not None]
    if len(points) < 2 or not any(figures):
        return None
    levels = Levels.spanning(min(figures), max(figures), least_share=Decimal("0.01"))
    last, y = len(points) - 1, levels.y

    def runs(column: int) -> list[list[tuple[int, int]]]:
        spots = [(WIDTH * index // last, points[index][column]) for index in _spread(last, MAX_POINTS)]
        return [
            [(x, y(value)) for x, value in run if isinstance(value, Decimal)]
            for is_gap, run in groupby(spots, lambda spot: spot[1] is None)
            if not is_gap
        ]

    def path(run: list[tuple[int, int]]) -> str:
        return "M" + "L".join(f"{x} {y}" for x, y in run) + "h0"

    hovered = [(WIDTH * index // last, points[index]) for index in _spread(last, MAX_HOVER_POINTS)]
    return Chart(
        line="".join(map(path, runs(1))),
        area="".join(f"{path(run)}V{HEIGHT}H{run[0][0]}Z" for run in runs(1)),
        other_line="".join(map(path, runs(2))),
        levels=levels,
        hover_points=[
            HoverPoint(
                point, percent(x, WIDTH), "" if point.value is None else percent(y(point.value), HEIGHT)
            )
            for x, point in hovered
        ],
    )


def _spread(last: int, most: int) -> list[int]:
    gaps = min(last, most - 1)
    return [last * step // gaps for step in range(gaps + 1)]
