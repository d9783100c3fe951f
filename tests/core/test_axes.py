from datetime import datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest

from portfolio.core.axes import Levels, time_ticks

MINUTE, DAY = timedelta(minutes=1), timedelta(days=1)


@pytest.mark.parametrize(
    ("lowest", "highest", "labels"),
    [
        ("1843211", "1891007", "1,900,000 1,880,000 1,860,000 1,840,000"),
        ("17.03", "17.96", "18.00 17.75 17.50 17.25 17.00"),
        ("0.00001234", "0.00001301", "0.0000132 0.0000130 0.0000128 0.0000126 0.0000124 0.0000122"),
        ("-30", "45", "60 40 20 0 −20 −40"),
        ("100", "100", "100.25 100.00 99.75"),
        ("0", "0", "0.25 0.00 −0.25"),
    ],
)
def test_levels_are_round_and_span_the_figures(lowest, highest, labels):
    levels = Levels.spanning(Decimal(lowest), Decimal(highest), least_share=Decimal("0.01"))

    assert levels.labels == labels.split()


@pytest.mark.parametrize(
    ("zone", "first", "last", "finest", "labels"),
    [
        ("America/Mexico_City", "2026-03-01 13:07", "2026-03-02 13:07", MINUTE, "18:00|Mar 2|06:00|12:00"),
        ("Asia/Kathmandu", "2026-03-01 13:07", "2026-03-01 14:53", MINUTE, "13:30|14:00|14:30"),
        ("America/Tijuana", "2026-03-08 00:30", "2026-03-08 06:10", MINUTE, "01:00|03:00|04:00|05:00|06:00"),
        ("UTC", "2026-03-01", "2026-03-03", DAY, "Mar 1|Mar 2|Mar 3"),
        ("UTC", "2026-03-01", "2026-03-31", DAY, "Mar 2|Mar 9|Mar 16|Mar 23|Mar 30"),
        ("UTC", "2025-10-20", "2026-03-10", DAY, "Nov|Dec|2026|Feb|Mar"),
        ("UTC", "2017-10-20", "2026-12-31", DAY, "2018|2020|2022|2024|2026"),
    ],
)
def test_times_are_round_on_the_local_clock(zone, first, last, finest, labels):
    first, last = (datetime.fromisoformat(each).replace(tzinfo=ZoneInfo(zone)) for each in (first, last))

    assert [tick.label for tick in time_ticks(first, last, finest=finest)] == labels.split("|")


def test_a_tick_is_placed_by_the_time_that_passed_when_the_clocks_change():
    first, last = (datetime(2026, 3, 8, hour, tzinfo=ZoneInfo("America/Tijuana")) for hour in (0, 5))

    assert [tick.at for tick in time_ticks(first, last, finest=MINUTE)] == ["0", "25", "50", "75", "100"]
