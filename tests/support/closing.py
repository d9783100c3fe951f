"""Journals and closed months."""

from collections import defaultdict
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

from portfolio.books.own_transfers.matching import match_transfers
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.dashboard.portfolios.changing import change_portfolio
from portfolio.models import DailyPrice, Entry, PublishedRate
from portfolio.reporting.closing.categorising import categorise
from portfolio.reporting.closing.workflow import close_month
from portfolio.reporting.statements.in_pesos import month_in_pesos
from portfolio.reporting.statements.snapshots import statement_of
from portfolio.reporting.statements.tables import journal_of

MARCH, APRIL, MAY = (date(2025, month, 1) for month in (3, 4, 5))
DAYS = [date(2025, 1, 1) + timedelta(days=n) for n in range(190)]


def at(month, day, hour=18):
    return datetime(2025, month, day, hour, tzinfo=UTC)


def publish_fix(rate_of):
    PublishedRate.objects.bulk_create(PublishedRate(day=day, rate=Decimal(rate_of(day))) for day in DAYS)


def give_prices(portfolio, asset, price_of):
    series = portfolio.price_series.create(source="prices.csv", base=asset, quote="MXN", version=1)
    DailyPrice.objects.bulk_create(
        DailyPrice(series=series, day=day, price=Decimal(price_of(day))) for day in DAYS
    )


def choose(portfolio, external_id, category, *, remember=False):
    entry = Entry.objects.get(portfolio=portfolio, external_id=external_id)
    categorise(portfolio, {entry.pk: category}, remember=remember, actor=COMMAND_LINE)


def close(portfolio, month):
    close_month(portfolio, month, is_forced=True, actor=COMMAND_LINE)


def move_to(portfolio, zone):
    settings = {name: getattr(portfolio, name) for name in ("name", "kind", "currency")}
    change_portfolio(portfolio=portfolio, time_zone=zone, actor=COMMAND_LINE, **settings)
    portfolio.refresh_from_db()


def journal(portfolio, month):
    match_transfers(portfolio)
    return journal_of(portfolio, month_in_pesos(portfolio, month))


def posted(portfolio, month, starting=""):
    """Each row's code and pesos, with a debit positive."""
    rows = [row for row in journal(portfolio, month) if row.description.startswith(starting)]
    return [(row.account_code, row.debit - row.credit) for row in rows]


def by_code(rows):
    sums = defaultdict(Decimal)
    for row in rows:
        sums[row.account_code] += row.debit - row.credit
    return {code: value for code, value in sums.items() if value}


def balances(portfolio, month, asset="MXN"):
    summary = next(each for each in statement_of(portfolio, month).summaries() if each.asset == asset)
    assert not summary.discrepancy
    return summary.opening, summary.corrections, summary.closing
