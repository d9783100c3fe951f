"""What the amounts of an entry were worth: by its file's own value, or else by the prices of its day."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from decimal import Decimal

from portfolio.books.ledger.bulk_reads import PlainEntry
from portfolio.books.own_transfers.ends import EventKey
from portfolio.models import OwnTransfer, Portfolio
from portfolio.reporting.gains.lots import SMALLEST, share
from portfolio.reporting.prices.daily_prices import ONE, DailyRates, Quote

_ESTIMATE_WITHIN_DAYS = 31


class EntryPrices:
    def __init__(
        self, portfolio: Portfolio, currency: str, conversions: Mapping[EventKey, OwnTransfer]
    ) -> None:
        # By asset: the days that lack its price, and the assets whose figures wait for it.
        self.missing: defaultdict[str, set[date]] = defaultdict(set)
        self.waiting: defaultdict[str, set[str]] = defaultdict(set)
        # By entry, the day whose official dollar rate valued it. Only `OfficialPrices` fills it.
        self.rate_days: dict[int, date] = {}
        self._currency, self._conversions = currency, conversions
        self._daily = DailyRates(portfolio, currency)
        self._day = date.min
        self._traded: dict[date, list[Quote]] = {}
        self._rates: dict[str, Decimal] | None = None
        self._fallbacks: dict[date, dict[str, Decimal]] = {}

    def start_day(self, day: date, entries: Sequence[PlainEntry]) -> None:
        first: dict[tuple[str, str], Decimal] = {}
        for entry in entries:
            if entry.price is not None:
                if (entry.base, entry.quote) not in first and (price := Decimal(entry.price)) > 0:
                    first[entry.base, entry.quote] = price
            elif transfer := self._conversions.get((entry.account_id, entry.event)):
                first.setdefault((transfer.received_asset, transfer.asset), ONE)
        self._day, self._rates = day, None
        self._traded[day] = [(*pair, price) for pair, price in first.items()]
        self._fallbacks.clear()

    def value(
        self, entry: PlainEntry, amount: Decimal, asset: str, *, is_needed: bool = True
    ) -> Decimal | None:
        if asset == self._currency:
            return amount
        valued = entry.principal or entry.fees
        # The worth of an entry with several assets on a side is not that of any one of them.
        is_whole = len(valued) == 1 or sorted(each > 0 for each in valued.values()) == [False, True]
        if entry.worth and is_whole and asset in valued and (stated := self._stated_value(entry)):
            return share(stated, amount, abs(valued[asset]))
        return self.converted(entry, amount, asset, is_needed=is_needed)

    def value_of_trade(
        self, entry: PlainEntry, coin: str, amount: Decimal, money: str, paid: Decimal
    ) -> Decimal | None:
        if (stated := self._stated_value(entry)) is not None:
            return stated
        for with_own_trades in (False, True):
            for asset, quantity in ((money, paid), (coin, amount)):
                if self._has_price(asset, with_own_trades=with_own_trades):
                    return self.converted(entry, quantity, asset)
        return self.converted(entry, paid, money)

    def converted(
        self,
        entry: PlainEntry,
        amount: Decimal,
        asset: str,
        day: date | None = None,
        *,
        is_needed: bool = True,
    ) -> Decimal | None:
        """At the price of `day`, which is the entry's own unless it is given."""
        if asset == self._currency:
            return amount
        rate = None if day else self._stored_rates().get(asset)
        if rate := rate or self._rates_with_own_trades(day or self._day).get(asset):
            return (amount * rate).quantize(SMALLEST)
        if is_needed:
            self.missing[asset].add(day or self._day)
            self.waiting[asset].update(entry.principal, entry.fees)
        return None

    def estimate(self, amount: Decimal, asset: str, day: date) -> Decimal | None:
        """At the latest price of the month up to `day`. It ranks the checklist, and never makes a gain."""
        if day == self._day and (rate := self._stored_rates().get(asset)):
            return (abs(amount) * rate).quantize(SMALLEST)
        for back in range(_ESTIMATE_WITHIN_DAYS + 1):
            if rate := self._rates_with_own_trades(day - timedelta(days=back)).get(asset):
                return (abs(amount) * rate).quantize(SMALLEST)
        return None

    def _has_price(self, asset: str, *, with_own_trades: bool) -> bool:
        return asset in (self._rates_with_own_trades(self._day) if with_own_trades else self._stored_rates())

    def _stated_value(self, entry: PlainEntry) -> Decimal | None:
        """Files write a zero where they had no price."""
        if entry.worth is None or not entry.worth_currency or not (worth := Decimal(entry.worth)):
            return None
        return self.converted(entry, worth, entry.worth_currency, is_needed=False)

    def _stored_rates(self) -> dict[str, Decimal]:
        if self._rates is None:
            self._rates = self._daily.rates_on(self._day)
        return self._rates

    def _rates_with_own_trades(self, day: date) -> dict[str, Decimal]:
        """The stored rates, with gaps filled by the portfolio's first trade that day in each market."""
        if day not in self._fallbacks:
            self._fallbacks[day] = self._daily.rates_on(day, self._traded.get(day, ()))
        return self._fallbacks[day]
