"""A ticker can mean two coins, so the source's prices count only while the portfolio's own trades agree."""

from bisect import bisect
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from datetime import UTC, date
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

import msgspec
from django.core.cache import cache
from django.db import transaction
from django.db.models import Min, QuerySet

from exchanges.capabilities.prices import PriceService
from exchanges.currencies import FIAT
from exchanges.store.price_checks import agree, is_between
from portfolio.books.labels.labelling import outdate_figures
from portfolio.books.ledger.bulk_reads import plain_entries, plain_rows
from portfolio.books.valuation.rates import BRIDGES
from portfolio.core.events import publish
from portfolio.models import Coin, DailyPrice, DailyRollup, Entry, Portfolio, PriceSeries
from portfolio.models.prices import Doubt
from portfolio.models.renames import added_renames, renames_of_prices
from portfolio.reporting.prices.closes import DAY
from portfolio.reporting.prices.daily_prices import ONE, RATES, DailyRates, inputs_digest

# How far apart two prices of one coin may be when days with no price lie between them.
ACROSS_A_GAP = Decimal(10)
_STAMP_SECONDS = 86400
Closes = dict[str, dict[date, Decimal]]


class Trades(NamedTuple):
    """What one account traded of one pair on one day (UTC), seen from one of its two assets."""

    asset: str
    other: str
    day: date
    # The average price of `asset` in `other`.
    price: Decimal


def fetched_series(portfolio: Portfolio) -> QuerySet[PriceSeries]:
    return portfolio.price_series.filter(kind=PriceSeries.Kind.FETCHED)


def check_coins(portfolio: Portfolio, service: PriceService, *, except_for: Collection[str] = ()) -> None:
    """Lets the source's prices count, or withholds them. Does nothing if nothing has changed."""
    series = list(fetched_series(portfolio).order_by("id"))
    states = [(each.pk, each.version, each.is_withheld) for each in series]
    key = f"price-check:{portfolio.pk}:{portfolio.created_at.timestamp()}"
    if cache.get(key) == (stamp := (inputs_digest(portfolio), states, sorted(except_for))):
        return
    rejected = set(portfolio.coins.filter(answer=Coin.Answer.OTHER).values_list("asset", flat=True))
    closes = _closes(portfolio, service, [each for each in series if each.asset not in rejected])
    doubts = _find_doubts(portfolio, service, closes)
    _store(portfolio, {each.asset for each in series}.difference(except_for), doubts)
    cache.set(key, stamp, _STAMP_SECONDS)


def _closes(portfolio: Portfolio, service: PriceService, series: list[PriceSeries]) -> Closes:
    """By coin and day, in the source's quote. Closes that are held back count: they may show a break."""
    by_series: defaultdict[int, dict[date, Decimal]] = defaultdict(dict)
    rows = DailyPrice.objects.filter(series__in=fetched_series(portfolio)).values_list(
        "series", "day", "price"
    )
    for series_id, day, price in plain_rows(rows):
        by_series[series_id][day] = Decimal(price)
    renames = renames_of_prices(added_renames(portfolio.pk))
    closes: Closes = defaultdict(dict)
    for each in sorted(series, key=lambda each: (each.quote != service.quote, each.base != each.asset)):
        if each.asset not in FIAT:
            ratio, of_quote = renames.resolve(each.base, date.min)[1], closes.get(each.quote, {})
            for day, price in (each.doubtful_closes | by_series[each.pk]).items():
                if factor := ONE if each.quote == service.quote else of_quote.get(day):
                    in_quote = price * factor
                    closes[each.asset].setdefault(
                        day, in_quote if each.base == each.asset else in_quote / ratio
                    )
    return dict(closes)


def _trades(portfolio: Portfolio) -> Iterator[Trades]:
    """Oldest first. Adding up a day's fills keeps the rounding of a tiny one from looking like a price."""
    sums: defaultdict[tuple[date, int, str, str], list[Decimal]] = defaultdict(lambda: [Decimal()] * 2)
    for entry in plain_entries(Entry.objects.filter(portfolio=portfolio, kind=Entry.Kind.TRADE)):
        if len(entry.principal) == 2:
            (one, amount), (other, paid) = sorted(entry.principal.items())
            if amount.is_signed() != paid.is_signed():
                total = sums[entry.time.astimezone(UTC).date(), entry.account_id, one, other]
                total[:] = total[0] + abs(amount), total[1] + abs(paid)
    for (day, _, one, other), (amount, paid) in sums.items():
        yield Trades(one, other, day, RATES.divide(paid, amount))
        yield Trades(other, one, day, RATES.divide(amount, paid))


class _Reference:
    """The price of a trade's other side, in the source's quote."""

    def __init__(self, portfolio: Portfolio, service: PriceService, closes: Closes, days: set[date]) -> None:
        self._service, self._closes = service, closes
        self._daily = DailyRates(portfolio, portfolio.currency, days=days, with_source=False)
        self._rates: dict[date, dict[str, Decimal]] = {}

    def price(self, asset: str, day: date) -> Decimal | None:
        quote, bridge = self._service.quote, self._service.older_quote
        if asset == quote:
            return ONE
        if close := self._closes.get(asset, {}).get(day):
            return close
        if day not in self._rates:
            self._rates[day] = self._daily.rates_on(day)
        rates = self._rates[day]
        for anchor, price in ((quote, ONE), (bridge, self._closes.get(bridge, {}).get(day)), ("USD", ONE)):
            # The dollar stands in for the quote only here, where being near is enough.
            if price and anchor == asset:
                return price
            if price and asset in rates and anchor in rates:
                return rates[asset] / rates[anchor] * price
        return None


def _find_doubts(portfolio: Portfolio, service: PriceService, closes: Closes) -> dict[str, Doubt]:
    coins = {asset: prices for asset, prices in closes.items() if asset not in BRIDGES}
    trades = [each for each in _trades(portfolio) if each.asset in coins] if coins else []
    reference = _Reference(portfolio, service, closes, {each.day for each in trades})
    compared: Counter[str] = Counter()
    disagreeing: defaultdict[str, list[tuple[Trades, Doubt]]] = defaultdict(list)
    unlisted: dict[str, tuple[date, Decimal]] = {}
    for each in trades:
        if not (of_other := reference.price(each.other, each.day)):
            continue
        prices = coins[each.asset]
        if each.day not in prices:
            unlisted[each.asset] = each.day, each.price * of_other
            continue
        compared[each.asset] += 1
        around = [prices[day] for day in (each.day - DAY, each.day, each.day + DAY) if day in prices]
        if not is_between(each.price * of_other, [min(around)], [max(around)]):
            doubt = Doubt(each.other, each.day, each.price, each.day, prices[each.day] / of_other)
            disagreeing[each.asset].append((each, doubt))
    doubts = dict(_breaks(portfolio, service, coins))
    for asset, (day, price) in unlisted.items():
        days = sorted(coins[asset])
        nearest = days[min(bisect(days, day), len(days) - 1)]
        if not compared[asset] and not agree(price, coins[asset][nearest], ACROSS_A_GAP):
            doubts[asset] = Doubt(service.quote, day, price, nearest, coins[asset][nearest])
    shares = {asset: Decimal(len(found)) / compared[asset] for asset, found in disagreeing.items()}
    for asset, found in disagreeing.items():
        # When both sides have the source's prices, the one that disagrees more often is to blame.
        if own := [doubt for each, doubt in found if shares[asset] >= shares.get(each.other, 0)]:
            doubts[asset] = own[-1]
    return doubts


def _breaks(portfolio: Portfolio, service: PriceService, coins: Closes) -> Iterator[tuple[str, Doubt]]:
    """A symbol that stops and comes back at another level has been given to a new coin, or redenominated."""
    rollups = DailyRollup.objects.filter(account__portfolio=portfolio)
    for asset, first in rollups.values_list("asset").annotate(Min("day")):
        for (before, old), (after, new) in pairwise(sorted(coins.get(asset, {}).items())):
            if after - before > DAY and first < after and not agree(old, new, ACROSS_A_GAP):
                yield asset, Doubt(service.quote, before, old, after, new, is_break=True)


@transaction.atomic
def _store(portfolio: Portfolio, checked: set[str], doubts: dict[str, Doubt]) -> None:
    """Reads the answers under the lock, since one may have come during the check."""
    portfolio.lock()
    coins = {coin.asset: coin for coin in portfolio.coins.all()}
    withheld, has_changed = set(), False
    for asset in checked:
        coin = coins.get(asset) or Coin(portfolio=portfolio, asset=asset)
        doubt = msgspec.to_builtins(doubts.get(asset))
        if not coin.answer and coin.doubt != doubt:
            coin.doubt, has_changed = doubt, True
            coin.save()
        if coin.answer == Coin.Answer.OTHER or (doubt and not coin.answer):
            withheld.add(asset)
    series = fetched_series(portfolio)
    switched = series.filter(asset__in=withheld, is_withheld=False).update(is_withheld=True)
    switched += series.filter(asset__in=checked - withheld, is_withheld=True).update(is_withheld=False)
    if has_changed:
        outdate_figures(portfolio)
    if has_changed or switched:
        publish.changed(portfolio.pk)
