"""Prices in pesos for tax and accounting: a dollar on the way to a price counts at the official rate.

A stablecoin is no currency. Like any coin, it has its own market price, in pesos or in dollars.
"""

from collections.abc import Collection, Sequence
from datetime import date
from decimal import Decimal

from portfolio.models import Portfolio
from portfolio.reporting.official.dollar_rates import DOLLAR, PESO, DollarRates
from portfolio.reporting.prices.daily_prices import ONE, DailyRates, Quote


def priced_in_dollars(daily: DailyRates, day: date, traded: Sequence[Quote] = ()) -> dict[str, Decimal]:
    """The dollar prices of the assets whose way to pesos leads through the dollar.

    They are the assets whose price in pesos moves when the dollar's does.
    """
    at_one, at_two = (daily.rates_on(day, traded, [(DOLLAR, PESO, rate)]) for rate in (ONE, 2 * ONE))
    return {asset: price for asset, price in at_one.items() if price != at_two[asset]}


class PesoPrices:
    """For balances. `gains.official_prices` values entries by the same rule."""

    def __init__(self, portfolio: Portfolio, *, days: Collection[date] | None = None) -> None:
        """With `days`, only their prices are read."""
        self._daily, self._official = DailyRates(portfolio, PESO, days=days), DollarRates(portfolio)
        self._by_day: dict[date, tuple[dict[str, Decimal], dict[str, Decimal]]] = {}
        self.used = self._official.used

    def price(self, asset: str, day: date) -> Decimal | None:
        if day not in self._by_day:
            self._by_day[day] = priced_in_dollars(self._daily, day), self._daily.rates_on(day)
        in_dollars, in_pesos = self._by_day[day]
        if asset not in in_dollars:
            return in_pesos.get(asset)
        official = self._official.for_day(day)
        return in_dollars[asset] * official.rate if official else None
