"""Holdings with their cost and unrealised gain, in the order that a person chose."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from django.utils.translation import gettext_lazy as _

from portfolio.books.valuation.holdings import Holding, Valuation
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


_SORTS: dict[str, tuple[Any, Callable[[HoldingWithCost], Any]]] = {
    "asset": (_("Asset"), lambda each: each.asset),
    "price": (_("Price"), lambda each: each.rate and each.rate.price),
    "change": (_("24 h"), lambda each: each.rate and each.rate.day_change),
    "value": (_("Value"), lambda each: each.value),
    "cost": (_("Cost"), lambda each: each.cost),
    "gain": (_("Gain"), lambda each: each.gain),
}
ORDERS = frozenset(sign + name for name in _SORTS for sign in ("", "-"))
DEFAULT_ORDER = "-value"


@dataclass(frozen=True)
class Column:
    label: str
    # As `aria-sort` spells it. Empty unless the table is sorted by this column.
    direction: str
    next_order: str


def columns(order: str) -> dict[str, Column]:
    found = {}
    for name, (label, _key) in _SORTS.items():
        first, second = (name, f"-{name}") if name == "asset" else (f"-{name}", name)
        direction = {name: "ascending", f"-{name}": "descending"}.get(order, "")
        found[name] = Column(label, direction, second if order == first else first)
    return found


def in_order(holdings: Sequence[HoldingWithCost], order: str) -> list[HoldingWithCost]:
    """Those that lack the figure come last, in either direction."""
    _label, key = _SORTS[order.removeprefix("-")]
    known = sorted((each for each in holdings if key(each) is not None), key=key, reverse=order[0] == "-")
    return known + [each for each in holdings if key(each) is None]
