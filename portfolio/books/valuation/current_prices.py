"""What a portfolio's coins are worth now, at each of its exchanges."""

from dataclasses import replace
from datetime import datetime

from django.utils import timezone

from exchanges.amounts import ZERO
from exchanges.chains.renames import Rename, Renames
from exchanges.models import Market
from portfolio.books.valuation.daily_quotes import latest_quotes, with_daily_quotes
from portfolio.books.valuation.rates import Rate, rates_at
from portfolio.models import Coin, Portfolio
from portfolio.models.renames import added_renames, renames_at, renames_of_prices

WORTHLESS = Rate(ZERO)


class CurrentPrices:
    def __init__(self, portfolio: Portfolio, currency: str) -> None:
        self._currency, self._zone, self._now = currency, portfolio.zone, timezone.now()
        self._markets, self._added = list(Market.objects.order_by("id")), added_renames(portfolio.pk)
        self._quotes = latest_quotes(portfolio, renames_of_prices(self._added), now=self._now)
        marks = dict(portfolio.coins.exclude(mark="").exclude(asset=currency).values_list("asset", "mark"))
        self.hidden = {asset for asset, mark in marks.items() if mark == Coin.Mark.HIDDEN}
        self._worthless = dict.fromkeys(marks.keys() - self.hidden, WORTHLESS)
        self._rates: dict[str, dict[str, Rate]] = {}

    def renames(self, exchange: str) -> Renames:
        return renames_at(exchange, self._added)

    def at(self, exchange: str) -> dict[str, Rate]:
        if exchange not in self._rates:
            rates = rates_at(exchange, self._currency, self._markets, now=self._now)
            rates = _with_new_tickers(rates, self.renames(exchange), self._added, self._now)
            markets = sorted(self._markets, key=lambda market: market.exchange != exchange)
            rates = with_daily_quotes(rates, self._quotes, markets, self._zone, now=self._now)
            self._rates[exchange] = rates | self._worthless
        return self._rates[exchange]


def _with_new_tickers(
    rates: dict[str, Rate], renames: Renames, added: list[Rename], now: datetime
) -> dict[str, Rate]:
    """A market under a coin's old ticker prices the coin, unless one under the new is as fresh."""
    for old in sorted(renames.old_tickers.intersection(rates)):
        (asset, ratio), rate = renames.resolve(old), rates[old]
        if not rate.markets or renames_at(rate.markets[0].exchange, added).resolve(old)[0] != asset:
            continue
        if asset not in rates or (rate.is_fresh(now) and not rates[asset].is_fresh(now)):
            rates[asset] = replace(rate, denominator=rate.denominator * ratio)
    return rates
