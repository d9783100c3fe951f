"""`export gains_mx`. Its columns are a public contract."""

from collections.abc import Iterator, Sequence
from datetime import date
from operator import attrgetter
from typing import NamedTuple

from django.utils.translation import gettext as _

from portfolio.books.own_transfers.matching import match_transfers
from portfolio.models import Account, Portfolio
from portfolio.reporting.exports.tables import Cell, Table
from portfolio.reporting.gains.causes.finding import find_items
from portfolio.reporting.gains.causes.items import Item
from portfolio.reporting.gains.engine import Engine
from portfolio.reporting.gains.official_prices import OfficialPrices
from portfolio.reporting.gains.tables import GAINS
from portfolio.reporting.official.dollar_rates import PESO, rates_version
from portfolio.reporting.official.reading import read_now
from portfolio.reporting.worksheet.notes import warnings_of
from portfolio.reporting.worksheet.worksheet import Line, Worksheet, method_with_months

COLUMNS = (
    *(*GAINS, "years_held", "factor", "gain_indexed", "gain_indexed_reduced"),
    *("factor_status", "buy_fees", "inpc_disposed", "inpc_acquired"),
    *("usd_rate_disposed", "dof_date_disposed", "usd_rate_acquired", "dof_date_acquired"),
)
_of_piece = attrgetter(*GAINS[: GAINS.index("flag")])


class Result(NamedTuple):
    worksheet: Worksheet
    warnings: list[str]
    # What can still change the year's gains.
    open_items: list[Item]


def worksheet_now(portfolio: Portfolio, accounts: Sequence[Account], year: int, method: str) -> Result:
    """The disposals of `accounts`, recomputed from every account's lots. Reads missing rates from the DOF."""
    match_transfers(portfolio)
    version, problem = rates_version(portfolio), ""
    worksheet, engine = _computed(portfolio, accounts, year, method)
    if missing := _days_without_rate(worksheet):
        problem = read_now(missing)
        if rates_version(portfolio) != version:
            worksheet, engine = _computed(portfolio, accounts, year, method)
    warnings = warnings_of(worksheet)
    if missing := _days_without_rate(worksheet):
        if problem:
            warnings.append(_("The DOF's service could not be read (%(cause)s).") % {"cause": problem})
        message = _(
            "Days with no official dollar rate: %(count)d, from %(first)s. `import_rates` adds rates."
        )
        warnings.append(message % {"count": len(missing), "first": min(missing)})
    return Result(worksheet, warnings, [item for item in find_items(portfolio, engine) if year in item.years])


def _computed(
    portfolio: Portfolio, accounts: Sequence[Account], year: int, method: str
) -> tuple[Worksheet, Engine]:
    engine = Engine(portfolio, method_with_months(method), PESO, official_rate=True)
    assert isinstance(engine.prices, OfficialPrices)
    chosen = {account.pk for account in accounts}
    pieces = [piece for piece in engine.pieces() if piece.year == year and piece.account_id in chosen]
    return Worksheet(portfolio, year, method, pieces, engine.prices.official.used), engine


def _days_without_rate(worksheet: Worksheet) -> list[date]:
    return [day for day, rate in worksheet.dollar_rates.items() if not rate]


def table_of(worksheet: Worksheet) -> Table:
    accounts = dict(worksheet.portfolio.accounts.values_list("id", "name"))
    return Table(COLUMNS, (list(_cells(line, accounts)) for line in worksheet.lines))


def _cells(line: Line, accounts: dict[int, str]) -> Iterator[Cell]:
    piece, factor = line.piece, line.factor
    yield from (*_of_piece(piece), line.flag, accounts.get(piece.account_id), PESO)
    yield from (line.years_held, factor.value if factor else None, *(line.gains[1:] or (None, None)))
    yield ("provisional" if factor.missing else "final") if factor else None
    yield piece.buy_fees
    for index in (factor.of_sale, factor.of_purchase) if factor else (None, None):
        yield index.value if index else None
    for rate in (line.sale_rate, line.purchase_rate):
        yield from (rate.rate, rate.published.isoformat()) if rate else (None, None)
