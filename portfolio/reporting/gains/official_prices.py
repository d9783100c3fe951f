"""Entries valued in pesos, with dollars at the official rate unless they were traded for pesos."""

from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal

from portfolio.books.ledger.bulk_reads import PlainEntry
from portfolio.books.own_transfers.ends import EventKey
from portfolio.models import OwnTransfer, Portfolio
from portfolio.reporting.gains.entry_prices import EntryPrices
from portfolio.reporting.gains.lots import SMALLEST
from portfolio.reporting.official.dollar_rates import DOLLAR, DollarRates
from portfolio.reporting.official.valuation import priced_in_dollars
from portfolio.reporting.prices.daily_prices import ONE


class OfficialPrices(EntryPrices):
    """An entry that needs a missing rate has no value: no market price stands in for the rate."""

    def __init__(
        self, portfolio: Portfolio, currency: str, conversions: Mapping[EventKey, OwnTransfer]
    ) -> None:
        super().__init__(portfolio, currency, conversions)
        self.official = DollarRates(portfolio)
        self._in_dollars: dict[date, dict[str, Decimal]] = {}

    def start_day(self, day: date, entries: Sequence[PlainEntry]) -> None:
        super().start_day(day, entries)
        self._in_dollars.clear()

    def value(
        self, entry: PlainEntry, amount: Decimal, asset: str, *, is_needed: bool = True
    ) -> Decimal | None:
        if asset == DOLLAR:
            return self.converted(entry, amount, asset)
        value = super().value(entry, amount, asset, is_needed=is_needed)
        return None if asset != self._currency and self._lacks_rate(entry) else value

    def value_of_trade(
        self, entry: PlainEntry, coin: str, amount: Decimal, money: str, paid: Decimal
    ) -> Decimal | None:
        if DOLLAR in (coin, money):
            return self.converted(entry, paid if money == DOLLAR else amount, DOLLAR)
        value = super().value_of_trade(entry, coin, amount, money, paid)
        return None if self._lacks_rate(entry) else value

    def converted(
        self,
        entry: PlainEntry,
        amount: Decimal,
        asset: str,
        day: date | None = None,
        *,
        is_needed: bool = True,
    ) -> Decimal | None:
        if (price := self._dollar_price(asset, day or self._day)) is None:
            return super().converted(entry, amount, asset, day, is_needed=is_needed)
        self.rate_days.setdefault(entry.id, day or self._day)
        official = self.official.for_day(day or self._day)
        return (amount * price * official.rate).quantize(SMALLEST) if official else None

    def _has_price(self, asset: str, *, with_own_trades: bool) -> bool:
        if super()._has_price(asset, with_own_trades=with_own_trades):
            return True
        traded = self._traded[self._day] if with_own_trades else ()
        return asset in priced_in_dollars(self._daily, self._day, traded)

    def _lacks_rate(self, entry: PlainEntry) -> bool:
        return entry.id in self.rate_days and not self.official.for_day(self.rate_days[entry.id])

    def _dollar_price(self, asset: str, day: date) -> Decimal | None:
        if asset in (DOLLAR, self._currency):
            return ONE if asset == DOLLAR else None
        if day not in self._in_dollars:
            self._in_dollars[day] = priced_in_dollars(self._daily, day, self._traded.get(day, ()))
        return self._in_dollars[day].get(asset)
