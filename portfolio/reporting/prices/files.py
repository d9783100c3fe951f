"""Importing daily prices from a file. A file is imported whole or not at all."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC, date, timedelta
from decimal import Decimal
from typing import IO

from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from exchanges.client.parsing import clean_text
from exchanges.files.cells import Cells, Conventions
from exchanges.files.dates import read_date
from exchanges.files.messages import BadFile, BadRow
from exchanges.files.survey import Answers, ColumnTypes, Question, QuestionTopic, survey_table
from exchanges.files.tables import Layout, TableRow, open_table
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
_COLUMN_TYPES = ColumnTypes(numbers=("price",), dates=("date",), zone=UTC, is_precise=False)


@dataclass(frozen=True)
class PriceFile:
    prices: dict[tuple[str, str], dict[date, Decimal]]
    # Rows whose price was left empty.
    blanks: int
    warnings: list[str]

    @property
    def count(self) -> int:
        return sum(map(len, self.prices.values()))


def read_prices(file: IO[bytes], answers: Answers) -> PriceFile:
    prices: defaultdict[tuple[str, str], dict[date, Decimal]] = defaultdict(dict)
    blanks = 0
    try:
        with open_table(file, [LAYOUT]) as table:
            found = survey_table(table, _COLUMN_TYPES, answers, today=timezone.now().date())
            if found.rows > MAX_ROWS:
                raise Refusal(_("The file has more than %(most)d rows. Split it.") % {"most": MAX_ROWS})
            if found.questions:
                raise Refusal(_question_text(found.questions[0]))
            for row in table.rows():
                if not row.fault and not row.cells["price"]:
                    blanks += 1
                    continue
                try:
                    _add(row, found.conventions, prices)
                except BadRow as cause:
                    message = _("Line %(line)d: %(cause)s. No price was imported.")
                    raise Refusal(message % {"line": row.line, "cause": cause.render(_)}) from None
            warnings = [warning.render(_) for warning in (*table.warnings, *found.warnings)]
    except BadFile as error:
        raise Refusal(error.render(_)) from None
    if not prices:
        raise Refusal(_("The file has no prices. Fill in its price column first."))
    return PriceFile(prices, blanks, warnings)


def _question_text(question: Question) -> str:
    if question.topic is QuestionTopic.DATE_ORDER:
        message = _("The date “%(value)s” can be read in two ways. Say which order the dates have.")
    else:
        message = _("The price “%(value)s” can be read in two ways. Say which decimal mark it has.")
    return message % {"value": clean_text(question.example)}


def _add(row: TableRow, conventions: Conventions, prices: dict[tuple[str, str], dict[date, Decimal]]) -> None:
    if row.fault:
        raise BadRow(row.fault.template, **row.fault.values)
    cells = Cells(row, conventions)
    asset, currency, price = cells.asset("asset"), cells.asset("currency"), cells.positive("price")
    if asset == currency:
        raise cells.bad("currency", gettext_noop("it is the asset itself"))
    # The day as it is written, whatever zone comes with it.
    moment = cells.time("date")
    written = read_date(cells.text("date"), today=conventions.today).on(conventions.order)
    day = (moment + (written.utcoffset() or timedelta())).date()
    if prices[asset, currency].setdefault(day, price) != price:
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
