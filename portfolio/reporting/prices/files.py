"""Importing daily prices from a file. A file is imported whole or not at all."""

from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass
from datetime import UTC, date
from decimal import Decimal
from typing import IO, NamedTuple

from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from exchanges.client.parsing import clean_text
from exchanges.files.cells import Cells
from exchanges.files.messages import BadFile, BadRow
from exchanges.files.survey import Answers, ColumnTypes, Question, QuestionTopic, survey_table
from exchanges.files.tables import Layout, open_table
from portfolio.books.ledger.bulk_writes import batches, insert_columns
from portfolio.core.access import audit
from portfolio.core.errors import Refusal
from portfolio.models import DailyPrice, Portfolio, PriceSeries

IMPORTED = PriceSeries.Kind.IMPORTED
MAX_ROWS = 500_000
LAYOUT = Layout(
    label=gettext_noop("Daily prices"),
    header="date|day|fecha,asset|activo,currency|moneda,price|close|precio,needed_for",
    optional="needed_for",
)


@dataclass(frozen=True)
class PriceFile:
    prices: dict[tuple[str, str], dict[date, Decimal]]
    # Rows whose price was left empty.
    blanks: int
    warnings: list[str]

    @property
    def count(self) -> int:
        return sum(map(len, self.prices.values()))


class RowsRead(NamedTuple):
    headings: list[str]
    # Rows whose price was left empty.
    blanks: int
    warnings: list[str]


def read_prices(file: IO[bytes], answers: Answers) -> PriceFile:
    prices: defaultdict[tuple[str, str], dict[date, Decimal]] = defaultdict(dict)
    read = read_priced_rows(file, LAYOUT, "price", answers, lambda cells: _add(cells, prices))
    if not prices:
        raise Refusal(_("The file has no prices. Fill in its price column first."))
    return PriceFile(prices, read.blanks, read.warnings)


def read_priced_rows(
    file: IO[bytes], layout: Layout, price_column: str, answers: Answers, add: Callable[[Cells], None]
) -> RowsRead:
    """Hands `add` each row that has a price. The layout has a column `date`."""
    types = ColumnTypes(numbers=(price_column,), dates=("date",), zone=UTC, is_precise=False)
    blanks = 0
    try:
        with open_table(file, [layout]) as table:
            found = survey_table(table, types, answers, today=timezone.now().date())
            if found.rows > MAX_ROWS:
                raise Refusal(_("The file has more than %(most)d rows. Split it.") % {"most": MAX_ROWS})
            if found.questions:
                raise Refusal(_question_text(found.questions[0]))
            for row in table.rows():
                try:
                    if row.fault:
                        raise BadRow(row.fault.template, **row.fault.values)
                    if row.cells[price_column]:
                        add(Cells(row, found.conventions))
                    else:
                        blanks += 1
                except BadRow as cause:
                    message = _("Line %(line)d: %(cause)s. No price was imported.")
                    raise Refusal(message % {"line": row.line, "cause": cause.render(_)}) from None
            warnings = [warning.render(_) for warning in (*table.warnings, *found.warnings)]
            return RowsRead([*table.headings.values()], blanks, warnings)
    except BadFile as error:
        raise Refusal(error.render(_)) from None


def _question_text(question: Question) -> str:
    if question.topic is QuestionTopic.DATE_ORDER:
        message = _("The date “%(value)s” can be read in two ways. Say which order the dates have.")
    else:
        message = _("The price “%(value)s” can be read in two ways. Say which decimal mark it has.")
    return message % {"value": clean_text(question.example)}


def _add(cells: Cells, prices: dict[tuple[str, str], dict[date, Decimal]]) -> None:
    asset, currency, price = cells.asset("asset"), cells.asset("currency"), cells.positive("price")
    if asset == currency:
        raise cells.bad("currency", gettext_noop("it is the asset itself"))
    if prices[asset, currency].setdefault(cells.day("date"), price) != price:
        raise cells.bad("price", gettext_noop("an earlier line has another price for that day"))


@transaction.atomic
def store_prices(*, portfolio: Portfolio, name: str, read: PriceFile, actor: audit.Actor) -> None:
    """For a day that an earlier file also has, the new file's price wins."""
    portfolio.lock()
    name = clean_text(name)[:255]
    for (base, quote), prices in read.prices.items():
        for earlier in portfolio.price_series.filter(kind=IMPORTED, base=base, quote=quote, source=name):
            _drop_days(earlier, prices)
        series = portfolio.price_series.create(source=name, base=base, quote=quote, version=1)
        insert_columns(DailyPrice, {"day": [*prices], "price": [*prices.values()]}, series_id=series.pk)
    audit.record(portfolio, actor, audit.Action.PRICES_IMPORTED, name, count=str(read.count))


def _drop_days(series: PriceSeries, days: Collection[date]) -> None:
    """The other days stay in the old series, so they still rank below files imported since."""
    for batch in batches(days):
        series.prices.filter(day__in=batch).delete()
    if not series.prices.exists():
        series.delete()


@transaction.atomic
def remove_prices(*, portfolio: Portfolio, name: str, actor: audit.Actor) -> bool:
    if removed := PriceSeries.objects.filter(portfolio=portfolio, kind=IMPORTED, source=name).delete()[0]:
        audit.record(portfolio, actor, audit.Action.PRICES_REMOVED, name)
    return bool(removed)
