"""A year's figures, read from the stored gains and the chart's cached history."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from functools import cached_property
from itertools import chain, groupby
from operator import attrgetter

from django.utils import timezone

from exchanges.amounts import ZERO
from portfolio.core.pagination import chunks_of
from portfolio.models import Disposal, Portfolio
from portfolio.reporting.checklist.listing import items_for_year
from portfolio.reporting.gains.causes.items import Item
from portfolio.reporting.gains.stored import Gains, gains_of
from portfolio.reporting.gains.summary import Totals
from portfolio.reporting.gains.years import YearRecord, last_full_year
from portfolio.reporting.official.reading import RatesUsed, rates_used
from portfolio.reporting.performance.figures import CachedFigures, Performance, performance_of
from portfolio.reporting.yearly.holdings import Holdings, holdings_on

_PIECE = (
    *("number", "entry_id", "asset", "kind", "account_id", "acquired", "disposed"),
    *("quantity", "proceeds", "cost", "fees", "flag"),
)


@dataclass(frozen=True)
class Sale:
    """What one entry disposed of in one asset, however many lots it used."""

    entry_id: int
    account_id: int
    asset: str
    kind: str
    time: datetime
    # When each of its lots was acquired, oldest first.
    acquired: list[datetime]
    totals: Totals


class YearlyReport:
    def __init__(self, portfolio: Portfolio, year: int | None, method: str) -> None:
        """With no `year`, it is the last one that is over."""
        self.portfolio, self.method = portfolio, Portfolio.Method(method)
        self.today = timezone.localdate(timezone=portfolio.zone)
        self.gains: Gains = gains_of(portfolio, method, portfolio.currency, official_rate=True)
        self._records = self.gains.years()
        self.years = range(min([*self._records, self.today.year]), self.today.year + 1)
        self.year = year or last_full_year(self._records, self.today)
        self.first_day, self.last_day = date(self.year, 1, 1), min(date(self.year, 12, 31), self.today)
        self.record = self._records.get(self.year, YearRecord())
        self.by_asset = self.gains.summary.totals.get(self.year, {})
        self.total = Totals.of(self.by_asset.values())

    @property
    def is_unfinished(self) -> bool:
        return self.year == self.today.year

    @property
    def has_entries(self) -> bool:
        return bool(self._records)

    @property
    def is_ready(self) -> bool:
        return self.gains.is_current and not self.rates.is_reading

    @cached_property
    def history(self) -> CachedFigures[Performance]:
        return performance_of(self.portfolio)

    @cached_property
    def opening(self) -> Holdings:
        return self._holdings_on(date(self.year - 1, 12, 31))

    @cached_property
    def closing(self) -> Holdings:
        return self._holdings_on(self.last_day)

    def _holdings_on(self, day: date) -> Holdings:
        """A year with no entries ends as the one before it did."""
        latest = max((year for year in self._records if year <= day.year), default=0)
        chart = self.history.figures.years.get(day.year)
        return holdings_on(
            self.portfolio, day, self._records.get(latest, YearRecord()), chart.prices if chart else {}
        )

    @cached_property
    def rates(self) -> RatesUsed:
        """The year's own days, those of the lots that it sold, and any earlier gap, which hides a cost."""
        if used := self.gains.summary.dollar_rates:
            sold = self.gains.disposals.filter(year=self.year).order_by()
            of_lots = set(sold.values_list("lot_rate_day", flat=True).distinct())
            used = {
                day: rate
                for day, rate in used.items()
                if day.year == self.year or day in of_lots or (day.year < self.year and not rate)
            }
        return rates_used({**self.opening.dollar_rates, **self.closing.dollar_rates, **used})

    @cached_property
    def open_items(self) -> list[Item]:
        portfolio = self.portfolio
        return items_for_year(
            portfolio, self.year, method=self.method, currency=portfolio.currency, official_rate=True
        )

    @cached_property
    def gain_at_market_prices(self) -> Decimal | None:
        """The figure of the Gains page. None while a worker is catching up."""
        gains = gains_of(self.portfolio, self.method, self.portfolio.currency)
        return gains.summary.total(year=self.year).gain if gains.is_current else None

    def fees(self, use: str) -> Decimal:
        return sum((each.value for each in self.record.fees.get(use, {}).values()), ZERO)

    def sales(self) -> Iterator[Sale]:
        """Oldest first."""
        rows = self.gains.disposals.filter(year=self.year).values(*_PIECE)
        pieces = (Disposal(**row) for row in chain.from_iterable(chunks_of(rows, ("number",))))
        for key, of_sale in groupby(
            pieces, attrgetter("entry_id", "account_id", "asset", "kind", "disposed")
        ):
            totals, acquired = Totals(), set()
            for piece in of_sale:
                totals.count(piece)
                acquired.add(piece.acquired)
            entry_id, account_id, asset, kind, time = key
            yield Sale(entry_id, account_id, asset, kind, time, sorted(filter(None, acquired)), totals)
