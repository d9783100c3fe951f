"""One piece of a lot under LISR articles 121 and 124. docs/guide/mexico.md states the rules."""

from datetime import date, timedelta
from decimal import Decimal

import msgspec

from exchanges.amounts import ZERO
from portfolio.reporting.gains.lots import SMALLEST
from portfolio.reporting.official.figures import Figure, Figures

ONE = Decimal("1.0000")
YEARLY_CUT = Decimal("0.10")


class Factor(msgspec.Struct, frozen=True):
    value: Decimal = ONE
    # The indices that were divided. None where the factor is 1 whatever they are.
    of_sale: Figure | None = None
    of_purchase: Figure | None = None
    # The months whose index is missing, so that another stands in.
    missing: tuple[date, ...] = ()


def factor_between(bought: date, sold: date, inpc: Figures) -> Factor:
    first, last = bought.replace(day=1), (sold.replace(day=1) - timedelta(days=1)).replace(day=1)
    if last <= first:
        return Factor()
    of_purchase, of_sale = inpc.at(first), inpc.at(last)
    cut = (of_sale.value.scaleb(4) // of_purchase.value).scaleb(-4)
    missing = tuple(month for month in (first, last) if month not in inpc.values)
    return Factor(max(cut, ONE), of_sale, of_purchase, missing)


def whole_years(bought: date, sold: date) -> int:
    return max(sold.year - bought.year - ((sold.month, sold.day) < (bought.month, bought.day)), 0)


def indexed_gains(
    *, net_proceeds: Decimal, price: Decimal, buy_fees: Decimal, years: int, factor: Decimal
) -> tuple[Decimal, Decimal]:
    """The indexed gain without the yearly cut, and with it.

    The purchase's fee is indexed and never cut. The sale's is of the sale's own month, so it is
    already out of `net_proceeds` as it was paid.
    """
    reduced = price * max(1 - YEARLY_CUT * years, ZERO)
    whole, cut = (net_proceeds - ((cost + buy_fees) * factor).quantize(SMALLEST) for cost in (price, reduced))
    return whole, cut
