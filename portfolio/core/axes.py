"""Round values and round times for a chart's axes."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from itertools import islice
from typing import NamedTuple

from babel.dates import format_skeleton
from babel.numbers import format_compact_decimal, format_decimal

from exchanges.amounts import ZERO
from portfolio.core import numbers

# The size of a chart's drawing. Browsers stretch it to fit.
WIDTH, HEIGHT = 2000, 1000
MAX_TICKS = 6
_GAPS = 4
_A_MONDAY = datetime(2001, 1, 1)  # noqa: DTZ001
_STEPS = (
    *(timedelta(minutes=each) for each in (1, 2, 5, 10, 15, 30)),
    *(timedelta(hours=each) for each in (1, 2, 3, 6, 12)),
    *(timedelta(days=each) for each in (1, 2, 3, 7, 14)),
)
_MONTH_STEPS = (1, 2, 3, 6, 12, 24, 60, 120, 240, 600)


class Tick(NamedTuple):
    label: str
    # From the left, in percent.
    at: str


class Levels(NamedTuple):
    """Round, evenly spaced values, from the top of a chart down."""

    values: Sequence[Decimal]

    @classmethod
    def spanning(cls, lowest: Decimal, highest: Decimal, *, least_share: Decimal) -> "Levels":
        """They span at least `least_share` of the highest value, so that a flat line looks flat."""
        rough = (max(highest - lowest, abs(highest) * least_share) or Decimal(1)) / _GAPS
        unit = Decimal(1).scaleb(rough.adjusted())
        step = next(unit * each for each in (1, 2, Decimal("2.5"), 5, 10) if unit * each >= rough)
        bottom = int((lowest / step).to_integral_value(ROUND_FLOOR))
        top = int((highest / step).to_integral_value(ROUND_CEILING))
        if top == bottom:
            top, bottom = top + 1, bottom - 1
        return cls([(ZERO + step * level).normalize() for level in range(top, bottom - 1, -1)])

    def y(self, value: Decimal) -> int:
        return int(HEIGHT * (self.values[0] - value) // (self.values[0] - self.values[-1]))

    @property
    def grid(self) -> str:
        return "".join(f"M0 {self.y(value)}H{WIDTH}" for value in self.values)

    @property
    def places(self) -> int:
        return max(0, *(-int(value.as_tuple().exponent) for value in self.values))

    @property
    def labels(self) -> list[str]:
        pattern = f"#,##0.{'0' * self.places}".rstrip(".")
        return [format_decimal(value, pattern, numbers.locale()).replace("-", "−") for value in self.values]

    @property
    def short_labels(self) -> list[str]:
        if max(map(abs, self.values)) < 100_000:
            return self.labels
        return [
            format_compact_decimal(value, fraction_digits=4, locale=numbers.locale()).replace("-", "−")
            for value in self.values
        ]


def time_ticks(first: datetime, last: datetime, *, finest: timedelta) -> list[Tick]:
    """Whole hours, days, months or years on the clock of `first`'s zone, no closer together than `finest`."""
    start, end = first.astimezone(UTC), last.astimezone(UTC)
    for times, skeleton in _rulers(first, finest):
        # A time that the clocks skip is no tick.
        real = (time for time in times if time.astimezone(UTC).astimezone(time.tzinfo) == time >= first)
        if len(found := [time for time in islice(real, MAX_TICKS + 1) if time <= last]) <= MAX_TICKS:
            return [
                Tick(_label(time, skeleton), percent(WIDTH * (time - start) // (end - start), WIDTH))
                for time in found
            ]
    return []


def percent(length: int, whole: int) -> str:
    return str(Decimal(100 * length) / whole)


def _rulers(first: datetime, finest: timedelta) -> Iterator[tuple[Iterator[datetime], str]]:
    for step in _STEPS:
        if step >= finest:
            yield _every(step, first), "MMMd" if step.days else "Hm"
    for months in _MONTH_STEPS:
        yield _every_months(months, first), "MMM"


def _every(step: timedelta, first: datetime) -> Iterator[datetime]:
    time = first - (first.replace(tzinfo=None) - _A_MONDAY) % step
    while True:
        yield time
        time += step


def _every_months(step: int, first: datetime) -> Iterator[datetime]:
    month = (12 * first.year + first.month - 1) // step * step
    while True:
        yield datetime(month // 12, month % 12 + 1, 1, tzinfo=first.tzinfo)
        month += step


def _label(time: datetime, skeleton: str) -> str:
    """Midnight is named by its day, and January by its year."""
    if skeleton == "Hm" and not (time.hour or time.minute):
        skeleton = "MMMd"
    elif skeleton == "MMM" and time.month == 1:
        skeleton = "y"
    return format_skeleton(skeleton, time, tzinfo=time.tzinfo, locale=numbers.locale())
