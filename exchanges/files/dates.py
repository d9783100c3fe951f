"""Dates as exchanges and spreadsheets write them, and what a file shows of their order and zone."""

import re
import unicodedata
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from decimal import Decimal
from enum import StrEnum
from functools import cache, lru_cache
from typing import NamedTuple
from urllib.parse import unquote
from zoneinfo import ZoneInfo, available_timezones

from exchanges.client.parsing import EARLIEST_YEAR, EPOCH
from exchanges.i18n import gettext_noop


class DateOrder(StrEnum):
    DMY = "dmy"
    MDY = "mdy"
    YMD = "ymd"


NOT_A_DATE = gettext_noop("not a date")
IMPLAUSIBLE = gettext_noop("not a date between 2009 and today")

_MONTH_NAMES = "jan ene|feb|mar|apr abr|may|jun|jul|aug ago|sep set|oct|nov|dec dic"
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES.split("|"), 1) for name in names.split()}
_OFFSET = r"(?:utc|gmt)? ?([-+])(\d\d?):?(\d\d)?"
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<a>\d{1,4}|[a-z]{3,10})(?: de |[-/., ]{1,2})(?P<b>\d\d?|[a-z]{3,10})"
    r"(?: de |[-/., ]{1,2})(?P<c>\d{1,4})"
    r"(?:(?:t|,? +)(?P<hour>\d\d?)[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:[.,](?P<fraction>\d{1,9}))?)?"
    rf" ?(?:(?P<half>[ap])\.? ?m\.?)?)? ?(?P<zone>z|utc|gmt|{_OFFSET})?",
    re.ASCII,
)
_REWRITTEN = re.compile(
    r"(?P<a>\d{4}(?=[-/]\d+[-/])|\d\d?|[a-z]{3,4})\.?[-/.](?P<b>\d\d?|[a-z]{3,4})\.?"
    r"(?:[-/.](?P<c>\d{4}|\d\d?))?(?:[t ]\d\d?:\d\d.*)?",
    re.ASCII,
)
_SERIAL = re.compile(r"\d{5}(?:[.,]\d{1,20})?", re.ASCII)
_EPOCH = re.compile(r"\d{10}(?:\d{3}|\d{6}|[.,]\d{1,9})?", re.ASCII)
# As .NET writes dates in the United States. A spreadsheet that saves them again changes this shape.
_AMERICAN = re.compile(r"[1-9]\d?/[1-9]\d?/\d{4} \d\d?:\d\d:\d\d [AP]M")
_YEAR_FIRST = re.compile(r"\d\d-\d\d-\d\d \d\d:\d\d:\d\d")
_ISO = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d.*")
# Binance writes `(UTC--6)` for six hours behind.
_NAMED_OFFSET = re.compile(
    r"\(UTC(?:-?([-+ _])(\d\d?)(?:[:_.]?([03]0|45))?)?\)|^UTC[_ ]?Time$", re.I | re.ASCII
)
_SERIAL_ZERO, _DAYS_TO_1904 = date(1899, 12, 30), 1462
_LONGEST = 60


class ParsedDate(NamedTuple):
    """`days` has the day under each possible date order, or under None if the order does not matter."""

    days: dict[DateOrder | None, date]
    clock: time
    zone: tzinfo | None = None
    has_seconds: bool = True
    is_serial: bool = False

    def on(self, order: DateOrder | None) -> datetime:
        days = set(self.days.values())
        day = self.days.get(None) or (self.days.get(order) if order or len(days) > 1 else days.pop())
        if day is None:
            raise ValueError(gettext_noop("its day and month are not in the order of the other dates"))
        return datetime.combine(day, self.clock, self.zone)


def read_date(cell: str, *, today: date, from_1904: bool = False) -> ParsedDate:
    text = (cell if cell.isascii() else unicodedata.normalize("NFKC", cell))[: _LONGEST + 1].lower()
    latest = today + timedelta(days=2)
    if match := _DATE.fullmatch(text):
        if not (days := _days(match["a"], match["b"], match["c"], latest)):
            raise ValueError(IMPLAUSIBLE)
        zone = zone_named(match["zone"]) if match["zone"] else None
        return ParsedDate(days, _clock(match), zone, has_seconds=bool(match["second"]))
    if _SERIAL.fullmatch(text):
        days_since = Decimal(text.replace(",", ".")) + (_DAYS_TO_1904 if from_1904 else 0)
        moment = datetime.combine(_SERIAL_ZERO, time()) + _serial_span(days_since)
    elif _EPOCH.fullmatch(text):
        moment = from_epoch(Decimal(text.replace(",", ".")))
    else:
        raise ValueError(NOT_A_DATE)
    if not date(EARLIEST_YEAR, 1, 1) <= moment.date() <= latest:
        raise ValueError(IMPLAUSIBLE)
    is_serial = moment.tzinfo is None
    return ParsedDate({None: moment.date()}, moment.time(), moment.tzinfo, len(text) > 5, is_serial)


def looks_like_a_date(cell: str) -> bool:
    """Includes the forms without a year or a day that spreadsheets write: `1-Dec`, `dic-25`."""
    match = _REWRITTEN.fullmatch(cell.lower())
    if not match:
        return False
    parts = [each for each in match.group("a", "b", "c") if each]
    words = [each for each in parts if each.isalpha()]
    if words:
        return len(words) == 1 and words[0] in (*_MONTHS, "sept")
    return len(parts) == 3 and _is_a_day(*parts)


def _is_a_day(*parts: str) -> bool:
    """Any year counts, since a spreadsheet reads `1-2-45` as a day of 1945."""
    for day, month, year in ((0, 1, 2), (1, 0, 2), (2, 1, 0)):
        is_year = re.fullmatch(r"(19|20)?\d\d", parts[year])
        if is_year and 1 <= int(parts[month]) <= 12 and 1 <= int(parts[day]) <= 31:
            return True
    return False


def _serial_span(days: Decimal) -> timedelta:
    """With fewer than nine decimals, a count of days is only precise to the second."""
    seconds = days * 86400
    is_precise = -int(days.as_tuple().exponent) >= 9
    return timedelta(milliseconds=round(seconds * 1000)) if is_precise else timedelta(seconds=round(seconds))


def from_epoch(count: Decimal) -> datetime:
    """Seconds, milliseconds or microseconds: since 2009 their lengths differ."""
    if count < 0 or count.adjusted() not in (9, 12, 15):
        raise ValueError(IMPLAUSIBLE)
    return EPOCH + timedelta(microseconds=int(count.scaleb(15 - count.adjusted())))


@lru_cache(maxsize=4096)
def _days(a: str, b: str, c: str, latest: date) -> dict[DateOrder | None, date]:
    readings: dict[DateOrder | None, tuple[str, str, str]]
    if len(a) == 4 and a.isdigit():
        readings = {None: (a, b, c)}
    elif a.isalpha():
        readings = {None: (c, a, b)}
    elif b.isalpha():
        readings = {None: (c, b, a)}
    else:
        readings = {DateOrder.DMY: (c, b, a), DateOrder.MDY: (c, a, b), DateOrder.YMD: (a, b, c)}
    days = {}
    for order, (year, month, day) in readings.items():
        try:
            found = date(
                int(year) + (2000 if len(year) == 2 else 0), _MONTHS.get(month[:3]) or int(month), int(day)
            )
        except ValueError:
            continue
        if found.year >= EARLIEST_YEAR and found <= latest:
            days[order] = found
    return days


def _clock(match: re.Match[str]) -> time:
    hour = int(match["hour"] or 0)
    if match["half"] and hour <= 12:
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    microseconds = int((match["fraction"] or "").ljust(6, "0")[:6])
    try:
        return time(hour, int(match["minute"] or 0), int(match["second"] or 0), microseconds)
    except ValueError:
        raise ValueError(gettext_noop("not a time of day")) from None


@cache
def _zone_names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones() - {"localtime"}}


def zone_named(name: str) -> tzinfo:
    """`UTC`, `America/Mexico_City` or an offset such as `-06:00`. Anything else is a ValueError."""
    name = name.strip().lower()
    if name in ("z", "utc", "gmt"):
        return UTC
    if (match := re.fullmatch(_OFFSET, name, re.ASCII)) and int(match[2]) <= 14 and int(match[3] or 0) < 60:
        span = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-span if match[1] == "-" else span)
    if name not in _zone_names():
        raise ValueError(gettext_noop("not a time zone"))
    return ZoneInfo(_zone_names()[name])


def zone_in(name: str) -> tzinfo | None:
    """The zone that a file's or a column's name states."""
    if not (match := _NAMED_OFFSET.search(unquote(name))):
        return None
    try:
        return zone_named(f"{'-' if match[1] == '-' else '+'}{match[2] or 0}:{match[3] or '00'}")
    except ValueError:
        return None


class DateSurvey:
    """Collects a file's dates to infer their order, and whether they lack a zone or seconds."""

    def __init__(self) -> None:
        self._fitting, self._possible = set(DateOrder), set[DateOrder]()
        # For each pair of orders, a date that they read differently.
        self._distinguishing_cells: dict[tuple[DateOrder, DateOrder], str] = {}
        self.is_american = self.is_year_first = True
        self.without_zone = self.without_seconds = ""
        # The days of the month of dates that a spreadsheet has written, each under its possible orders.
        self._rewritten_days: set[frozenset[int]] = set()
        self._serials = self._swappable_serials = self._texts = self._unswappable_texts = 0

    def add(self, cell: str, written: ParsedDate) -> None:
        if written.zone is None:
            self.without_zone = self.without_zone or cell
        if not written.has_seconds:
            self.without_seconds = self.without_seconds or cell
        days = {order: day for order, day in written.days.items() if order}
        if not (_YEAR_FIRST.fullmatch(cell) or _ISO.fullmatch(cell)):
            self._rewritten_days.add(frozenset(day.day for day in written.days.values()))
        if written.is_serial:
            self._serials += 1
            self._swappable_serials += written.days[None].day <= 12
        if not days:
            return
        self._texts += 1
        self._unswappable_texts += any(day.day > 12 for order, day in days.items() if order != DateOrder.YMD)
        self._fitting &= days.keys()
        self._possible |= days.keys()
        self.is_american = self.is_american and bool(_AMERICAN.fullmatch(cell))
        self.is_year_first = self.is_year_first and bool(_YEAR_FIRST.fullmatch(cell))
        for one in days:
            for other in days:
                if days[one] != days[other]:
                    self._distinguishing_cells.setdefault((one, other), cell)

    def infer_order(
        self, answer: DateOrder | None, *, is_month_first: bool, is_year_first: bool
    ) -> DateOrder | None:
        """The person's answer, else the format's own order if the dates look untouched, else the only fit."""
        orders = self.orders
        if answer and orders:
            return answer
        if is_month_first and self.is_american and DateOrder.MDY in orders:
            return DateOrder.MDY
        if is_year_first and self.is_year_first and DateOrder.YMD in orders:
            return DateOrder.YMD
        return orders[0] if len(orders) == 1 else None

    @property
    def orders(self) -> list[DateOrder]:
        """The orders that fit every date. If the dates contradict each other, those that fit any date."""
        return sorted(self._fitting & self._possible or self._possible)

    @property
    def ambiguous(self) -> str:
        orders = set(self.orders)
        return next(
            (cell for pair, cell in self._distinguishing_cells.items() if orders.issuperset(pair)), ""
        )

    def has_only_days_among(self, days: range) -> bool:
        """Of the dates that a spreadsheet has written. It takes `23-09-20` for the 23rd, in 2020."""
        return bool(self._rewritten_days) and not any(each.isdisjoint(days) for each in self._rewritten_days)

    @property
    def has_swapped_serials(self) -> bool:
        """A spreadsheet that expects the other order converts the dates that fit it, and leaves the rest."""
        return 0 < self._serials == self._swappable_serials and 0 < self._texts == self._unswappable_texts
