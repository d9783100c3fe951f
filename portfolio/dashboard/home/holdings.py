"""Holdings with their cost and unrealised gain, in the order that a person chose."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal

from django.utils.translation import gettext_lazy as _

from portfolio.books.valuation.holdings import Holding, Valuation
from portfolio.core.sorting import Sorting
from portfolio.reporting.gains.summary import OpenLots


@dataclass(frozen=True)
class HoldingWithCost(Holding):
    # The lots whose cost is known. They follow the books, so they may add up to more or less than `amount`.
    lots: OpenLots | None

    @property
    def cost(self) -> Decimal | None:
        return self.lots.cost if self.lots else None

    @property
    def cost_covers(self) -> Decimal | None:
        return self.lots.quantity / self.amount if self.lots and self.amount else None

    @property
    def gain(self) -> Decimal | None:
        return self.rate.value_of(self.lots.quantity) - self.lots.cost if self.rate and self.lots else None

    @property
    def gain_share(self) -> Decimal | None:
        return self.gain / self.cost if self.gain is not None and self.cost and self.cost > 0 else None


def with_costs(valuation: Valuation, positions: Mapping[str, OpenLots]) -> list[HoldingWithCost]:
    # Lots cover every account, so they cannot be compared with a value that leaves an account out.
    uncounted = {each.asset for each in valuation.uncounted}
    lots = {asset: each for asset, each in positions.items() if each.quantity and asset not in uncounted}
    return [
        HoldingWithCost(each.asset, each.amount, each.locked, each.rate, lots.get(each.asset))
        for each in valuation.holdings
    ]


SORTING = Sorting[HoldingWithCost](
    {
        "asset": (_("Asset"), lambda each: each.asset),
        "price": (_("Price"), lambda each: each.rate and each.rate.price),
        "change": (_("24 h"), lambda each: each.rate and each.rate.day_change),
        "value": (_("Value"), lambda each: each.value),
        "cost": (_("Cost"), lambda each: each.cost),
        "gain": (_("Gain"), lambda each: each.gain),
    },
    default="-value",
)
