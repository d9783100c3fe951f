"""A month is the date of its first day."""

import re
from datetime import date, datetime, time, timedelta, tzinfo

from django.utils import timezone
from django.utils.formats import date_format
from django.utils.translation import get_language
from django.utils.translation import gettext as _

from exchanges.client.parsing import EARLIEST_YEAR, LATEST_YEAR
from portfolio.core.errors import Refusal


def parse_month(text: str) -> date:
    found = re.fullmatch(r"([0-9]{4})-(0[1-9]|1[0-2])", text)
    if not (found and EARLIEST_YEAR <= int(found[1]) <= LATEST_YEAR):
        message = _("Write the month as YYYY-MM, from %(first)d to %(last)d.")
        raise Refusal(message % {"first": EARLIEST_YEAR, "last": LATEST_YEAR})
    return date(int(found[1]), int(found[2]), 1)


def month_after(month: date) -> date:
    return (month + timedelta(days=31)).replace(day=1)


def month_before(month: date) -> date:
    return (month - timedelta(days=1)).replace(day=1)


def this_month(zone: tzinfo) -> date:
    return timezone.localdate(timezone=zone).replace(day=1)


def start_of(day: date, zone: tzinfo) -> datetime:
    return datetime.combine(day, time.min, zone)


def during(month: date, zone: tzinfo) -> dict[str, datetime]:
    """A filter on a `time` column."""
    return {"time__gte": start_of(month, zone), "time__lt": start_of(month_after(month), zone)}


def month_name(month: date) -> str:
    """As within a sentence, where Spanish has no capital."""
    name = date_format(month, "YEAR_MONTH_FORMAT")
    return name.lower() if (get_language() or "").startswith("es") else name
