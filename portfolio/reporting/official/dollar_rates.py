"""The dollar rate for a day under CFF article 20: the last one that the DOF published before that day."""

from datetime import date
from decimal import Decimal
from functools import cached_property

import msgspec
from django.db.models import Count, Max, Q, Sum

from portfolio.models import DofYear, Portfolio, PublishedRate
from portfolio.reporting.official.banking_days import DAY, NO_EDITION, is_banking_day

DOLLAR, PESO = "USD", "MXN"
# The DOF skips a banking day now and then. A longer silence is a hole in the data.
MAX_SKIPPED_BANKING_DAYS = 2


class DollarRate(msgspec.Struct, frozen=True):
    # Pesos for one dollar.
    rate: Decimal
    # The day of the DOF that printed it.
    published: date
    # There was no DOF on a later banking day.
    skips_banking_day: bool = False


class DollarRates:
    """Reads only what is stored. `reading.rates_used` asks the DOF for the rest."""

    def __init__(self, portfolio: Portfolio) -> None:
        self._portfolio = portfolio
        # Every day that was asked for, with None where its rate is missing.
        self.used: dict[date, DollarRate | None] = {}

    def for_day(self, day: date) -> DollarRate | None:
        if day not in self.used:
            self.used[day] = self._last_before(day)
        return self.used[day]

    def _last_before(self, day: date) -> DollarRate | None:
        skipped = 0
        while skipped <= MAX_SKIPPED_BANKING_DAYS:
            day -= DAY
            rate, is_own = self._stored.get(day, (None, False))
            if day in NO_EDITION or (is_own and not rate):
                skipped += 1
            elif rate:
                return DollarRate(rate, day, skipped > 0)
            elif day in self._stored or is_banking_day(day):
                # The service lacks some rates that were printed, so its silence proves nothing.
                return None
        return None

    @cached_property
    def _stored(self) -> dict[date, tuple[Decimal | None, bool]]:
        """A rate from the portfolio's file beats the service's. A file's blank beats only an unusable one."""
        rows = PublishedRate.objects.filter(Q(portfolio=None) | Q(portfolio=self._portfolio))
        found = rows.values_list("day", "rate", "portfolio")
        ranked = sorted(found, key=lambda row: (row[1] is not None, row[2] is not None))
        return {day: (rate, owner is not None) for day, rate, owner in ranked}


def rates_version(portfolio: Portfolio) -> str:
    """Changes whenever a day's rate may have. An import replaces rows, so it raises the highest id."""
    own = portfolio.published_rates.aggregate(count=Count("id"), last=Max("id"))
    return f"{DofYear.objects.aggregate(sum=Sum('version'))['sum'] or 0}:{own['count']}:{own['last']}"
