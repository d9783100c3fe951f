"""A year's pieces of lots with their three gains, their totals, and what the accountant should know."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cached_property

import msgspec

from exchanges.amounts import ZERO
from exchanges.currencies import FIAT
from portfolio.books.ledger.bulk_reads import plain_rows
from portfolio.models import Entry, GainsReport, Portfolio
from portfolio.reporting.gains.inventory import MISSING_PRICE, PAYMENT, SALE, LotDisposal
from portfolio.reporting.gains.stored import Gains, gains_of
from portfolio.reporting.official.dollar_rates import PESO, DollarRate
from portfolio.reporting.official.figures import INPC, UMA, Figure, Figures
from portfolio.reporting.worksheet.indexing import Factor, factor_between, indexed_gains, whole_years

Method = GainsReport.Method
MISSING_RATE = "missing_rate"
# LISR 126: the price of one sale of movable goods from which an advance payment is due.
ADVANCE_PAYMENT_THRESHOLD = Decimal(227_400)
# LISR 93-XIX-b.
EXEMPT_UMAS = 3


class Line(msgspec.Struct, gc=False):
    piece: LotDisposal
    # In the portfolio's zone.
    sold: date
    flag: str
    sale_rate: DollarRate | None
    purchase_rate: DollarRate | None
    bought: date | None = None
    years_held: int | None = None
    factor: Factor | None = None
    # The cost without the purchase's fee.
    price: Decimal | None = None
    # Nominal, indexed, and indexed after the yearly cut. Empty if the line has a flag.
    gains: tuple[Decimal, ...] = ()

    @property
    def is_provisional(self) -> bool:
        return bool(self.factor and self.factor.missing)


@dataclass
class Reading:
    """The totals of one of the three ways to work out a gain. Losses are negative."""

    gains: Decimal = ZERO
    losses: Decimal = ZERO
    is_provisional: bool = False


@dataclass(frozen=True)
class Exemption:
    uma: Figure
    is_provisional: bool
    # The year's sales of coins less their cost, neither indexed nor with fees.
    sales_less_cost: Decimal

    @property
    def limit(self) -> Decimal:
        return EXEMPT_UMAS * self.uma.value


@dataclass
class Sale:
    """All the fills of one order, or one entry that had no order."""

    first: Line
    quantity: Decimal = ZERO
    proceeds: Decimal = ZERO


def method_with_months(method: str) -> str:
    """An average cost has no month of purchase to index from, so FIFO takes its place."""
    return Method.FIFO.value if method == Method.AVERAGE else method


class Worksheet:
    def __init__(
        self,
        portfolio: Portfolio,
        year: int,
        method: str,
        pieces: Iterable[LotDisposal],
        dollar_rates: Mapping[date, DollarRate | None],
    ) -> None:
        """`pieces` are the year's, by `method_with_months(method)` and at the official dollar rate."""
        self.portfolio, self.year, self.method = portfolio, year, Method(method_with_months(method))
        self.replaces_average = self.method != method
        self.inpc, self._dollar_rates = Figures(portfolio, INPC), dollar_rates
        self._zone = portfolio.zone
        self._factors: dict[tuple[int, ...], Factor] = {}
        self.lines = [self._line(piece) for piece in pieces]

    def _line(self, piece: LotDisposal) -> Line:
        days = (piece.rate_day, piece.lot_rate_day)
        of_sale, of_purchase = (self._dollar_rates.get(day) if day else None for day in days)
        line = Line(piece, piece.disposed.astimezone(self._zone).date(), piece.flag, of_sale, of_purchase)
        if piece.flag == MISSING_PRICE and ((days[0] and not of_sale) or (days[1] and not of_purchase)):
            line.flag = MISSING_RATE
        line.bought = piece.acquired.astimezone(self._zone).date() if piece.acquired else None
        if line.bought is None or piece.cost is None:
            return line
        line.years_held, line.factor = (
            whole_years(line.bought, line.sold),
            self._factor(line.bought, line.sold),
        )
        buy_fees = piece.buy_fees or ZERO
        line.price = piece.cost - buy_fees
        if piece.gain is not None:
            indexed = indexed_gains(
                net_proceeds=piece.gain + piece.cost,
                price=line.price,
                buy_fees=buy_fees,
                years=line.years_held,
                factor=line.factor.value,
            )
            line.gains = (piece.gain, *indexed)
        return line

    def _factor(self, bought: date, sold: date) -> Factor:
        if (months := (bought.year, bought.month, sold.month)) not in self._factors:
            self._factors[months] = factor_between(bought, sold, self.inpc)
        return self._factors[months]

    @cached_property
    def readings(self) -> tuple[Reading, Reading, Reading]:
        return totals_of(self.lines)

    @cached_property
    def by_asset(self) -> dict[str, tuple[Reading, Reading, Reading]]:
        lines = defaultdict(list)
        for line in self.lines:
            if line.gains:
                lines[line.piece.asset].append(line)
        return {asset: totals_of(lines[asset]) for asset in sorted(lines)}

    @cached_property
    def left_out(self) -> int:
        return sum(not line.gains for line in self.lines)

    @cached_property
    def missing_months(self) -> list[date]:
        return sorted({month for line in self.lines if line.factor for month in line.factor.missing})

    @cached_property
    def dollar_rates(self) -> dict[date, DollarRate | None]:
        """Under HIFO, a missing rate can also change which lot an unrelated sale uses."""
        days = {day for line in self.lines for day in (line.piece.rate_day, line.piece.lot_rate_day)}
        return {
            day: rate
            for day, rate in self._dollar_rates.items()
            if day in days or (self.method == Method.HIFO and not rate and day.year <= self.year)
        }

    @cached_property
    def exemption(self) -> Exemption | None:
        """None for a year before the first UMA."""
        uma = Figures(self.portfolio, UMA).at(date(self.year, 1, 1))
        if uma.period.year > self.year:
            return None
        margins = (
            line.piece.proceeds - line.price
            for line in self.lines
            if line.piece.asset not in FIAT and line.piece.proceeds is not None and line.price is not None
        )
        return Exemption(uma, uma.period.year != self.year, sum(margins, ZERO))

    @cached_property
    def large_sales(self) -> list[Sale]:
        """Sales of coins that reach the threshold of the advance payment, even with no known cost."""
        if not (times := [line.piece.disposed for line in self.lines]):
            return []
        entries = Entry.objects.filter(portfolio=self.portfolio, time__range=(min(times), max(times)))
        orders = dict(plain_rows(entries.exclude(order_id="").values_list("id", "order_id")))
        sales: dict[tuple[int, str, str | int], Sale] = {}
        for line in self.lines:
            piece = line.piece
            if piece.kind in (SALE, PAYMENT) and piece.asset not in FIAT and piece.proceeds:
                key = piece.account_id, piece.asset, orders.get(piece.entry_id, piece.entry_id)
                sale = sales.get(key) or sales.setdefault(key, Sale(line))
                sale.quantity += piece.quantity
                sale.proceeds += piece.proceeds
        return [sale for sale in sales.values() if round(sale.proceeds, 2) >= ADVANCE_PAYMENT_THRESHOLD]


def totals_of(lines: Iterable[Line]) -> tuple[Reading, Reading, Reading]:
    readings = _nominal, indexed, reduced = Reading(), Reading(), Reading()
    for line in lines:
        for reading, gain in zip(readings, line.gains, strict=False):
            if gain < 0:
                reading.losses += gain
            else:
                reading.gains += gain
        if line.gains and line.is_provisional:
            indexed.is_provisional = reduced.is_provisional = True
    return readings


def official_gains(portfolio: Portfolio, method: str) -> Gains:
    return gains_of(portfolio, method_with_months(method), PESO, official_rate=True)


def stored_worksheet(portfolio: Portfolio, year: int, method: str, gains: Gains) -> Worksheet:
    """From the stored run that `official_gains` gave, which the yearly report reads too."""
    rows = gains.disposals.filter(year=year).values_list(*LotDisposal.__struct_fields__)
    pieces = (LotDisposal(*row) for row in rows)
    return Worksheet(portfolio, year, method, pieces, gains.summary.dollar_rates)
