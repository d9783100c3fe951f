"""The exports of gains and of missing prices. Their columns are a public contract."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from operator import attrgetter

from portfolio.books.own_transfers.matching import match_transfers
from portfolio.models import Account, GainsReport, Portfolio
from portfolio.reporting.exports.tables import Cell, Table
from portfolio.reporting.gains.causes.finding import find_items
from portfolio.reporting.gains.causes.items import Item
from portfolio.reporting.gains.engine import Engine
from portfolio.reporting.performance.figures import missing_from
from portfolio.reporting.performance.history import ValueHistory

GAINS = (
    *("asset", "acquired", "disposed", "quantity", "proceeds", "cost", "fees", "gain"),
    *("kind", "flag", "account", "currency"),
)
MISSING_PRICES = ("date", "asset", "currency", "price", "needed_for")
Days = Mapping[str, Sequence[date]]


def gains(
    portfolio: Portfolio,
    accounts: Sequence[Account],
    *,
    method: str,
    currency: str,
    year: int | None = None,
    flags: Counter[str] | None = None,
    open_items: list[Item] | None = None,
) -> Table:
    """The disposals of `accounts`, recomputed from every account's lots.

    Once the rows are read, `flags` has their counts, and `open_items` what can still change them.
    """
    names = {account.pk: account.name for account in accounts}
    of_piece = attrgetter(*GAINS[:-2])

    def rows() -> Iterator[Sequence[Cell]]:
        match_transfers(portfolio)
        engine = Engine(portfolio, method, currency)
        for piece in engine.pieces():
            if year and piece.year > year and open_items is None:
                return
            if year in (None, piece.year) and piece.account_id in names:
                if piece.flag and flags is not None:
                    flags[piece.flag] += 1
                yield *of_piece(piece), names[piece.account_id], currency
        if open_items is not None:
            found = find_items(portfolio, engine)
            open_items.extend(item for item in found if item.years and year in (None, *item.years))

    return Table(GAINS, rows())


def needed_prices(of_gains: Days, of_chart: Days) -> dict[str, dict[date, str]]:
    """By asset and day, what a price is needed for."""
    merged: defaultdict[str, dict[date, str]] = defaultdict(dict)
    for purpose, missing in (("chart", of_chart), ("gains", of_gains)):
        for asset, days in missing.items():
            merged[asset] |= dict.fromkeys(days, purpose)
    return {asset: dict(sorted(merged[asset].items())) for asset in sorted(merged)}


def missing_prices(portfolio: Portfolio, currency: str, method: str = GainsReport.Method.FIFO) -> Table:
    def rows() -> Iterator[Sequence[Cell]]:
        match_transfers(portfolio)
        engine = Engine(portfolio, method, currency)
        deque(engine.pieces(), maxlen=0)
        of_gains = {asset: list(days) for asset, days in engine.prices.missing.items()}
        for asset, days in needed_prices(of_gains, missing_from(ValueHistory(portfolio, currency))).items():
            yield from ((day.isoformat(), asset, currency, None, purpose) for day, purpose in days.items())

    return Table(MISSING_PRICES, rows())
