"""Importing the FIX rate from a file, for one portfolio. A file is imported whole or not at all."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import IO, Any

from django.db import models, transaction
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy, gettext_noop

from exchanges.client.parsing import clean_text
from exchanges.dof import HIGHEST_RATE, LOWEST_RATE
from exchanges.files.cells import Cells
from exchanges.files.survey import Answers
from exchanges.files.tables import Layout
from portfolio.books.ledger.bulk_writes import batches, insert_columns
from portfolio.core.access import audit
from portfolio.core.errors import Refusal
from portfolio.models import Portfolio, PublishedRate
from portfolio.reporting.official.banking_days import is_banking_day, next_banking_day
from portfolio.reporting.prices.files import read_priced_rows

LAYOUT = Layout(
    label=gettext_noop("Dollar rates"),
    header="date|day|fecha|día|published|published_on|fecha de publicación|determined_on"
    "|fecha de determinación,rate|fix|valor|dato|tipo de cambio|mxn_per_usd|SF43718|publicación DOF",
)
# Banxico writes this for a day with no figure.
_NONE_PUBLISHED = "n/e"
# Banxico's whole series starts in 1991, long before any day that Arqueo reads.
_EARLY_YEAR = re.compile(r"\b(19\d\d|200[0-8])\b")


class DatedBy(models.TextChoices):
    PUBLICATION = "publication", gettext_lazy("The day that the DOF published it")
    DETERMINATION = "determination", gettext_lazy("The day that Banco de México set it")


_HEADINGS = {DatedBy.PUBLICATION: "publi", DatedBy.DETERMINATION: "determin|sf43718"}


@dataclass(frozen=True)
class RateFile:
    # By day of publication. None where the file says that a banking day had no rate.
    rates: dict[date, Decimal | None]
    dated_by: DatedBy
    warnings: list[str]

    @property
    def summary(self) -> str:
        days = [day for day, rate in self.rates.items() if rate]
        message = _("Rates imported: %(count)d, published from %(first)s to %(last)s.")
        return message % {"count": len(days), "first": min(days), "last": max(days)}


def read_rates(file: IO[bytes], answers: Answers, dated_by: str = "") -> RateFile:
    """`dated_by` is needed unless the file's headings tell."""
    rates: dict[date, Decimal | None] = {}

    def add(cells: Cells) -> None:
        if _EARLY_YEAR.search(cells.text("date")):
            return
        day, rate = cells.day("date"), None
        if cells.word("rate") != _NONE_PUBLISHED:
            if not LOWEST_RATE <= (rate := cells.positive("rate")) <= HIGHEST_RATE:
                raise cells.bad("rate", gettext_noop("not a price of one dollar in pesos"))
            if day.weekday() > 4:
                raise cells.bad("date", gettext_noop("the FIX rate is not set or published on weekends"))
        if rates.setdefault(day, rate) != rate:
            raise cells.bad("rate", gettext_noop("an earlier line has another price for that day"))

    read = read_priced_rows(file, LAYOUT, "rate", answers, add)
    if not (known := sorted(day for day, rate in rates.items() if rate)):
        raise Refusal(_("The file has no rates."))
    dating = _dating(read.headings, dated_by)
    if read.blanks:
        read.warnings.append(
            _("Rows with an empty rate, which were skipped: %(count)d.") % {"count": read.blanks}
        )
    if dating == DatedBy.DETERMINATION:
        return RateFile({next_banking_day(day): rates[day] for day in known}, dating, read.warnings)
    # After the last rate, a day may only have been too recent when the file was made.
    rates = {day: rate for day, rate in rates.items() if rate or (is_banking_day(day) and day < known[-1])}
    return RateFile(rates, dating, read.warnings)


def _dating(headings: Iterable[str], answer: str) -> DatedBy:
    text = " ".join(headings)
    told = {dating for dating, pattern in _HEADINGS.items() if re.search(pattern, text, re.IGNORECASE)}
    if answer and told and answer not in told:
        raise Refusal(_("The file's headings say that its dates are of the other kind."))
    if not answer and len(told) != 1:
        raise Refusal(
            _(
                "Say whether the file's dates are those of publication in the DOF, "
                "or of determination by Banco de México, one banking day earlier."
            )
        )
    return DatedBy(answer or told.pop())


@transaction.atomic
def store_rates(*, portfolio: Portfolio, name: str, read: RateFile, actor: audit.Actor) -> None:
    """The file replaces an earlier file's rates for its days."""
    portfolio.lock()
    name = clean_text(name)[:255]
    for days in batches(read.rates):
        portfolio.published_rates.filter(day__in=days).delete()
    columns: dict[str, list[Any]] = {"day": [*read.rates], "rate": [*read.rates.values()]}
    insert_columns(PublishedRate, columns, portfolio_id=portfolio.pk, file_name=name)
    audit.record(portfolio, actor, audit.Action.RATES_IMPORTED, name, dated_by=read.dated_by.value)


@transaction.atomic
def remove_rates(*, portfolio: Portfolio, name: str, actor: audit.Actor) -> bool:
    if removed := portfolio.published_rates.filter(file_name=name).delete()[0]:
        audit.record(portfolio, actor, audit.Action.RATES_REMOVED, name)
    return bool(removed)
