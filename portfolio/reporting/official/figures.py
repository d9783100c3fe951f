"""The INPC and the UMA: the table that Arqueo ships, with a portfolio's own additions over it."""

import tomllib
from bisect import bisect_right
from datetime import date
from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import NamedTuple

from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from exchanges.amounts import plain
from portfolio.core import numbers
from portfolio.core.access import audit
from portfolio.core.errors import Refusal
from portfolio.models import OwnFigure, Portfolio

INPC, UMA = OwnFigure.Series.values
FIRST_YEAR = 1990
# How far a typed figure may be from its nearest neighbour: this much, and more for each month between them.
_LEEWAY, _MONTHLY_LEEWAY = Decimal("1.10"), Decimal("1.03")


class Figure(NamedTuple):
    # The first day of the month or year that the value belongs to.
    period: date
    value: Decimal


@cache
def shipped() -> dict[str, dict[date, Decimal]]:
    table = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"), parse_float=Decimal)
    return {
        INPC: {
            date(int(year), int(month), 1): value
            for year, months in table[INPC].items()
            for month, value in months.items()
        },
        UMA: {date(int(year), 1, 1): value for year, value in table[UMA].items()},
    }


class Figures:
    """One series, as one portfolio has it."""

    def __init__(self, portfolio: Portfolio, series: str) -> None:
        self.own = dict(portfolio.own_figures.filter(series=series).values_list("period", "value"))
        self.values = shipped()[series] | self.own
        self.periods = sorted(self.values)

    def at(self, period: date) -> Figure:
        """A missing period takes the latest figure before it, or the first of all if there is none."""
        found = self.periods[max(bisect_right(self.periods, period) - 1, 0)]
        return Figure(found, self.values[found])


@transaction.atomic
def save_figure(*, portfolio: Portfolio, series: str, figure: Figure, actor: audit.Actor) -> None:
    portfolio.lock()
    this_month = timezone.localdate(timezone=portfolio.zone).replace(day=1)
    if figure.period > this_month or (series == INPC and figure.period == this_month):
        raise Refusal(_("That figure cannot have been published yet."))
    if figure.period.year < FIRST_YEAR:
        raise Refusal(_("Figures start in %(year)d.") % {"year": FIRST_YEAR})
    _check_against_neighbour(series, figure)
    portfolio.own_figures.update_or_create(
        series=series, period=figure.period, defaults={"value": figure.value}
    )
    subject = f"{_name(series, figure.period)}: {plain(figure.value)}"
    audit.record(portfolio, actor, audit.Action.FIGURE_SAVED, subject)


@transaction.atomic
def remove_figure(*, portfolio: Portfolio, figure_id: int, actor: audit.Actor) -> bool:
    if figure := portfolio.own_figures.filter(pk=figure_id).first():
        audit.record(portfolio, actor, audit.Action.FIGURE_REMOVED, _name(figure.series, figure.period))
        figure.delete()
    return figure is not None


def _name(series: str, period: date) -> str:
    return f"INPC {period:%Y-%m}" if series == INPC else f"UMA {period.year}"


def _check_against_neighbour(series: str, figure: Figure) -> None:
    """Catches a slipped decimal point, an index of another base, and the daily UMA."""
    known = shipped()[series]
    nearest = min(known, key=lambda period: abs(period - figure.period))
    leeway = _LEEWAY * _MONTHLY_LEEWAY ** (abs(nearest - figure.period).days // 30)
    if not known[nearest] / leeway <= figure.value <= known[nearest] * leeway:
        advice = _("Use the index whose base is July 2018.") if series == INPC else _("Use the annual value.")
        message = _("That is too far from %(name)s, which is %(value)s. %(advice)s")
        values = {"name": _name(series, nearest), "value": numbers.amount(known[nearest]), "advice": advice}
        raise Refusal(message % values)
