"""The totals of a run, small enough for a page to read at once."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from datetime import date
from decimal import Decimal

import msgspec
from django.utils.translation import gettext_lazy as _

from exchanges.amounts import ZERO
from portfolio.models import Disposal
from portfolio.reporting.gains.causes.items import Item
from portfolio.reporting.gains.engine import Engine
from portfolio.reporting.gains.inventory import MISSING_PRICE, UNKNOWN_COST, UNLABELLED, LotDisposal
from portfolio.reporting.gains.lots import Lot
from portfolio.reporting.gains.official_prices import OfficialPrices
from portfolio.reporting.official.dollar_rates import DollarRate

MAX_STORED_LOTS = 10
FLAGS = {MISSING_PRICE: _("No price"), UNKNOWN_COST: _("Unknown cost"), UNLABELLED: _("No label")}


class Totals(msgspec.Struct, omit_defaults=True):
    """Sums of the disposals whose gain is known. `flagged` counts the others by their flag."""

    proceeds: Decimal = ZERO
    cost: Decimal = ZERO
    fees: Decimal = ZERO
    income: Decimal = ZERO
    disposals: int = 0
    flagged: dict[str, int] = {}
    unpriced_income: int = 0
    quantity: Decimal = ZERO
    # What is known of the disposals that are left out.
    left_out_quantity: Decimal = ZERO
    left_out_proceeds: Decimal = ZERO
    left_out_cost: Decimal = ZERO

    @property
    def gain(self) -> Decimal:
        return self.proceeds - self.cost - self.fees

    @property
    def left_out(self) -> int:
        return sum(self.flagged.values()) + self.unpriced_income

    def count(self, piece: LotDisposal | Disposal) -> None:
        if piece.proceeds is None or piece.cost is None or piece.fees is None:
            self.flagged[piece.flag] = self.flagged.get(piece.flag, 0) + 1
            self.left_out_quantity += piece.quantity
            self.left_out_proceeds += piece.proceeds or ZERO
            self.left_out_cost += piece.cost or ZERO
        else:
            self.quantity += piece.quantity
            self.proceeds += piece.proceeds
            self.cost += piece.cost
            self.fees += piece.fees
            self.disposals += 1

    @classmethod
    def of(cls, parts: Iterable["Totals"]) -> "Totals":
        whole = cls()
        for part in parts:
            for name in _SUMMED:
                setattr(whole, name, getattr(whole, name) + getattr(part, name))
            for flag, count in part.flagged.items():
                whole.flagged[flag] = whole.flagged.get(flag, 0) + count
        return whole


_SUMMED = [name for name in Totals.__struct_fields__ if name != "flagged"]


class OpenLots(msgspec.Struct):
    """An asset's open lots. `quantity` and `cost` cover only lots whose cost is known."""

    quantity: Decimal
    cost: Decimal
    without_cost: Decimal
    lot_count: int
    next_lots: list[Lot]

    @property
    def average_cost(self) -> Decimal | None:
        return self.cost / self.quantity if self.quantity else None


class Reach(msgspec.Struct):
    """How many items of the checklist can move the gains of these assets in these years."""

    # Empty for any asset.
    assets: tuple[str, ...]
    years: tuple[int, ...]
    items: int


class Summary(msgspec.Struct):
    # By year and asset.
    totals: dict[int, dict[str, Totals]] = {}
    positions: dict[str, OpenLots] = {}
    missing_prices: dict[str, list[date]] = {}
    reaches: list[Reach] = []
    # By the day that needed one, the official rate, or None if it is missing.
    dollar_rates: dict[date, DollarRate | None] = {}

    def open_items(self, *, year: int | None = None, asset: str | None = None) -> int:
        return sum(
            reach.items
            for reach in self.reaches
            if year in (None, *reach.years) and (not reach.assets or asset in (None, *reach.assets))
        )

    def total(self, *, year: int | None = None, asset: str | None = None) -> Totals:
        return Totals.of(
            totals
            for each_year, by_asset in self.totals.items()
            for each_asset, totals in by_asset.items()
            if year in (None, each_year) and asset in (None, each_asset)
        )


def summary_of(
    engine: Engine, counted: defaultdict[tuple[int, str], Totals], items: Iterable[Item]
) -> Summary:
    summary = Summary(missing_prices={asset: sorted(days) for asset, days in engine.prices.missing.items()})
    if isinstance(engine.prices, OfficialPrices):
        summary.dollar_rates = engine.prices.official.used
    reaches = Counter((tuple(item.assets), tuple(item.years)) for item in items if item.years)
    summary.reaches = [Reach(*reach, count) for reach, count in reaches.items()]
    for year, record in engine.years.items():
        for asset, income in record.income.items():
            counted[year, asset].income, counted[year, asset].unpriced_income = income.value, income.unvalued
    for year, asset in sorted(counted):
        summary.totals.setdefault(year, {})[asset] = counted[year, asset]
    for asset, pool in engine.pools.items():
        if lots := list(pool.open_lots()):
            summary.positions[asset] = OpenLots(
                pool.quantity, pool.cost, pool.without_cost, len(lots), lots[:MAX_STORED_LOTS]
            )
    return summary
