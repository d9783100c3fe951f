"""Reading the DOF's service. It is asked for whole years, so it learns nobody's dates."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

from celery import signature
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from exchanges.dof import Dof
from exchanges.errors import ExchangeError
from exchanges.store.leases import try_lease
from portfolio.core.events import publish
from portfolio.core.events.broker import queue
from portfolio.models import DofYear, Portfolio, PublishedRate
from portfolio.reporting.official.banking_days import edition_before
from portfolio.reporting.official.dollar_rates import DollarRate

FIRST_YEAR = 1993
RETRY_AFTER_FAILURE, RETRY_AFTER_SUCCESS = timedelta(minutes=5), timedelta(hours=1)
_ZONE = ZoneInfo("America/Mexico_City")
_LEASE_SECONDS = 120


@dataclass(frozen=True)
class RatesUsed:
    """What a report says about its dollars. Both lists are in the order of their days."""

    known: list[tuple[date, DollarRate]]
    missing: list[date]
    is_reading: bool = False
    # Why the service could not be read.
    problem: str = ""

    @property
    def wanted(self) -> list[tuple[date, date]]:
        """Each day that lacks a rate, with the day on which that rate should have been published."""
        return [(day, edition_before(day)) for day in self.missing]


def rates_used(used: Mapping[date, DollarRate | None]) -> RatesUsed:
    """Asks a worker for the missing rates. Open pages are told when it has finished."""
    known = [(day, rate) for day, rate in sorted(used.items()) if rate]
    if not (missing := sorted(day for day, rate in used.items() if not rate)):
        return RatesUsed(known, missing)
    years = _years_for(missing)
    if _due(years).filter(is_wanted=False).update(is_wanted=True):
        transaction.on_commit(lambda: queue(signature("official.sweep")))
    states = list(years.all())
    return RatesUsed(known, missing, any(each.is_wanted for each in states), _first_problem(states))


def read_now(missing: Iterable[date]) -> str:
    """For commands, which have no worker. Returns why the service could not be read, if it could not."""
    years = _years_for(missing)
    for year in [*years.exclude(problem=""), *_due(years).filter(problem="")]:
        if problem := _read(year.year):
            return problem
    return ""


def read_wanted(should_stop: Callable[[], bool] = lambda: False) -> None:
    wanted = DofYear.objects.filter(is_wanted=True)
    if not wanted.exists():
        return
    with try_lease("dof", seconds=_LEASE_SECONDS) as lease:
        while lease and not should_stop() and (year := wanted.order_by("-year").first()) and lease.renew():
            if problem := _read(year.year):
                _postpone(wanted, problem)
    for portfolio_id in Portfolio.objects.values_list("id", flat=True):
        publish.changed(portfolio_id)


def _years_for(days: Iterable[date]) -> QuerySet[DofYear]:
    """The first days of January may need the last rate of December."""
    editions = (edition_before(day) for day in days if day.year >= FIRST_YEAR)
    years = {each.year for each in editions if each <= _today()}
    stored = DofYear.objects.filter(year__in=years)
    if new := years - set(stored.values_list("year", flat=True)):
        DofYear.objects.bulk_create([DofYear(year) for year in new], ignore_conflicts=True)
    return stored


def _due(years: QuerySet[DofYear]) -> QuerySet[DofYear]:
    now = timezone.now()
    # A time further off than any wait was written before the clock was set back.
    return years.exclude(retry_at__range=(now, now + RETRY_AFTER_SUCCESS))


def _first_problem(years: Iterable[DofYear]) -> str:
    return next((each.problem for each in years if each.problem), "")


def _today() -> date:
    return timezone.localdate(timezone=_ZONE)


def _read(year: int) -> str:
    first, last = date(year, 1, 1), min(date(year, 12, 31), _today())
    try:
        with Dof() as dof:
            rates = dof.dollar_rates(first, last)
    except ExchangeError as error:
        problem = error.cause or type(error).__name__
        _postpone(DofYear.objects.filter(year=year), problem)
        return problem
    _store(year, rates)
    return ""


def _postpone(years: QuerySet[DofYear], problem: str) -> None:
    years.update(is_wanted=False, problem=problem, retry_at=timezone.now() + RETRY_AFTER_FAILURE)


@transaction.atomic
def _store(year: int, rates: Mapping[date, Decimal | None]) -> None:
    """A day that a later reply leaves out keeps its rate."""
    state = DofYear.objects.select_for_update().get(year=year)
    rows = PublishedRate.objects.filter(portfolio=None, day__year=year)
    stored = dict(rows.values_list("day", "rate"))
    changed = {day: rate for day, rate in rates.items() if day not in stored or stored[day] != rate}
    rows.filter(day__in=changed).delete()
    PublishedRate.objects.bulk_create(PublishedRate(day=day, rate=rate) for day, rate in changed.items())
    state.version += bool(changed)
    state.is_wanted, state.problem, state.retry_at = False, "", timezone.now() + RETRY_AFTER_SUCCESS
    state.save()
