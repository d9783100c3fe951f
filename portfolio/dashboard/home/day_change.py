"""What the last 24 hours' prices did to the amounts held now. A deposit is therefore never a gain."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from exchanges.amounts import ZERO
from portfolio.books.valuation.holdings import Valuation


@dataclass(frozen=True)
class DayChange:
    # None when nothing that could have moved has a known change.
    amount: Decimal | None
    share: Decimal | None
    # Assets whose price is stale, or comes with no 24-hour change. The total names those with no price.
    left_out: list[str]


def day_change(valuation: Valuation, currency: str, *, now: datetime) -> DayChange:
    change, before, left_out, has_prices = ZERO, ZERO, [], False
    for holding in valuation.holdings:
        rate, earlier = holding.rate, holding.value_day_before
        if rate and earlier is not None and rate.is_fresh(now):
            change += rate.value_of(holding.amount) - earlier
            before += earlier
            has_prices |= holding.asset != currency
        elif rate and not rate.is_worthless:
            left_out.append(holding.asset)
    if not has_prices:
        return DayChange(None, None, left_out)
    return DayChange(change, change / before if before > 0 else None, left_out)
