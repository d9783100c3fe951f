"""The days on which Banco de México sets the FIX rate, and the DOF prints the one set before."""

from datetime import date, timedelta
from functools import cache

from dateutil.easter import easter
from dateutil.relativedelta import MO, relativedelta

DAY = timedelta(days=1)
# Banking days known to have had no DOF. Sources still date a rate by them, though it was printed later.
NO_EDITION = frozenset({date(2025, 5, 5), date(2026, 5, 5)})
_FIXED_HOLIDAYS = ((1, 1), (5, 1), (9, 16), (11, 2), (12, 12), (12, 25))
# A month, and which of its Mondays.
_MONDAY_HOLIDAYS = ((2, 1), (3, 3), (11, 3))
_FIRST_OCTOBER_INAUGURATION = 2024


def is_banking_day(day: date) -> bool:
    return day.weekday() < 5 and day not in _holidays(day.year)


def next_banking_day(day: date) -> date:
    while not is_banking_day(day := day + DAY):
        pass
    return day


@cache
def _holidays(year: int) -> set[date]:
    days = {date(year, month, day) for month, day in _FIXED_HOLIDAYS}
    days |= {date(year, month, 1) + relativedelta(weekday=MO(nth)) for month, nth in _MONDAY_HOLIDAYS}
    days |= {easter(year) - 3 * DAY, easter(year) - 2 * DAY}
    if year >= _FIRST_OCTOBER_INAUGURATION and (year - _FIRST_OCTOBER_INAUGURATION) % 6 == 0:
        days.add(date(year, 10, 1))
    return days


def previous_banking_day(day: date) -> date:
    while not is_banking_day(day := day - DAY):
        pass
    return day


def edition_before(day: date) -> date:
    while (day := previous_banking_day(day)) in NO_EDITION:
        pass
    return day
