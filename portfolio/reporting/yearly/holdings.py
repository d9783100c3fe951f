"""What was held at the end of a day, with its cost and value."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from exchanges.amounts import ZERO
from portfolio.models import Portfolio
from portfolio.reporting.gains.years import Held, YearRecord
from portfolio.reporting.official.dollar_rates import PESO, DollarRate
from portfolio.reporting.official.valuation import PesoPrices
from portfolio.reporting.prices.daily_prices import DailyRates


@dataclass(frozen=True)
class Holding:
    asset: str
    lots: Held
    price: Decimal | None
    # The day has no stored price, so this is the chart's: an earlier day's, or that of an own trade.
    is_estimate: bool
    chart_price: Decimal | None

    @property
    def quantity(self) -> Decimal:
        return self.lots.quantity + self.lots.without_cost

    @property
    def value(self) -> Decimal | None:
        return None if self.price is None else self.quantity * self.price

    @property
    def unrealised(self) -> Decimal | None:
        if self.price is None or not self.lots.quantity:
            return None
        return self.lots.quantity * self.price - self.lots.cost


@dataclass(frozen=True)
class Holdings:
    # The most valuable first.
    assets: list[Holding]
    cash: Decimal
    dollar_rates: Mapping[date, DollarRate | None]

    @property
    def cost(self) -> Decimal:
        return sum((each.lots.cost for each in self.assets), ZERO)

    @property
    def value(self) -> Decimal:
        return sum((each.value or ZERO for each in self.assets), self.cash)

    @property
    def unrealised(self) -> Decimal:
        return sum((each.unrealised or ZERO for each in self.assets), ZERO)

    @property
    def value_without_cost(self) -> Decimal:
        return sum((each.lots.without_cost * (each.price or ZERO) for each in self.assets), ZERO)

    @property
    def cost_without_price(self) -> Decimal:
        return sum((each.lots.cost for each in self.assets if each.price is None), ZERO)

    @property
    def more_at_chart_prices(self) -> Decimal:
        """How much more the assets with both prices are worth at the chart's."""
        return sum(
            (
                each.quantity * (each.chart_price - each.price)
                for each in self.assets
                if each.price is not None and each.chart_price is not None
            ),
            ZERO,
        )

    @property
    def unpriced(self) -> int:
        return sum(each.price is None for each in self.assets)


def holdings_on(
    portfolio: Portfolio, day: date, record: YearRecord, chart_prices: Mapping[str, Decimal]
) -> Holdings:
    prices: Mapping[str, Decimal | None]
    used: Mapping[date, DollarRate | None] = {}
    if portfolio.currency == PESO:
        pesos = PesoPrices(portfolio, days=[day])
        prices, used = {asset: pesos.price(asset, day) for asset in record.closing}, pesos.used
    else:
        prices = DailyRates(portfolio, portfolio.currency, days=[day]).rates_on(day)

    def holding(asset: str, lots: Held) -> Holding:
        price, of_chart = prices.get(asset), chart_prices.get(asset)
        if of_chart == ZERO:
            # The coin is marked worthless.
            price = ZERO
        # The chart's dollar must not stand in for a missing official rate.
        is_estimate = price is None and of_chart is not None and None not in used.values()
        return Holding(asset, lots, of_chart if is_estimate else price, is_estimate, of_chart)

    assets = [holding(*each) for each in record.closing.items()]
    return Holdings(sorted(assets, key=lambda each: (-(each.value or 0), each.asset)), record.cash, used)
