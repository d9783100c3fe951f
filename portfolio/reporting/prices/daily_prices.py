"""What an asset cost on a past day, in one currency, through as few pairs as possible."""

import hashlib
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from datetime import date
from decimal import Context, Decimal
from functools import cached_property

from django.db.models import Q, QuerySet

from exchanges.chains.renames import Renames
from exchanges.version import __version__
from portfolio.books.ledger.bulk_reads import plain_rows
from portfolio.books.valuation.rates import BRIDGES, MAX_HOPS
from portfolio.models import DailyPrice, Portfolio, PriceSeries
from portfolio.models.renames import added_renames, renames_at, renames_of_prices

# A base asset, a quote asset, and the base's price in the quote.
Quote = tuple[str, str, Decimal]

ONE = Decimal(1)
RATES = Context(prec=34)


def series_for(portfolio: Portfolio) -> QuerySet[PriceSeries]:
    return PriceSeries.objects.filter(Q(portfolio=portfolio) | Q(portfolio=None), is_withheld=False)


def inputs_digest(portfolio: Portfolio) -> str:
    """A hash of all that past figures depend on: books, prices, time zone and Arqueo's version."""
    books = list(portfolio.accounts.order_by("id").values_list("id", "exchange", "ledger_version"))
    prices = list(series_for(portfolio).filter(version__gt=0).order_by("id").values_list("id", "version"))
    return hashlib.sha256(repr((__version__, portfolio.time_zone, books, prices)).encode()).hexdigest()


def rates_from(quotes: Iterable[Quote], currency: str) -> dict[str, Decimal]:
    """Of two quotes for one pair, the first counts."""
    neighbours = defaultdict(list)
    for base, quote, price in quotes:
        neighbours[quote].append((base, RATES.multiply, price))
        neighbours[base].append((quote, RATES.divide, price))
    rates, frontier = {currency: ONE}, [currency]
    for _ in range(MAX_HOPS):
        reached = []
        for known in sorted(frontier, key=lambda asset: ((*BRIDGES, asset).index(asset), asset)):
            for asset, convert, price in neighbours[known]:
                if asset not in rates:
                    rates[asset] = convert(rates[known], price)
                    reached.append(asset)
        frontier = reached
    return rates


class DailyRates:
    def __init__(
        self,
        portfolio: Portfolio,
        currency: str,
        *,
        days: Collection[date] | None = None,
        with_source: bool = True,
    ) -> None:
        """With `days`, only their prices are read."""
        self._portfolio, self._currency, self._days = portfolio, currency, days
        self._series = series_for(portfolio)
        if not with_source:
            self._series = self._series.exclude(kind=PriceSeries.Kind.FETCHED)

    def rates_on(
        self, day: date, traded: Iterable[Quote] = (), first: Sequence[Quote] = ()
    ) -> dict[str, Decimal]:
        """`first` beats every stored quote. The general source fills gaps, and then the day's own trades."""
        ranked = sorted(self._stored.get(day, ()))
        stored = [*first, *((base, quote, Decimal(price)) for _, _, base, quote, price in ranked)]
        preferred = len(first) + bisect_left(ranked, (True,))
        rates, traded = rates_from(stored[:preferred], self._currency), list(traded)
        if preferred < len(stored):
            rates = rates_from(stored, self._currency) | rates
        if any(base not in rates or quote not in rates for base, quote, _ in traded):
            return rates_from([*stored, *traded], self._currency) | rates
        return rates

    @cached_property
    def _stored(self) -> dict[date, list[tuple[bool, int, str, str, Decimal | str]]]:
        """Ranked: own prices, newest first; own exchanges; others; old tickers. Then the general source."""
        own = set(self._portfolio.accounts.values_list("exchange", flat=True))
        ranked = sorted(
            self._series,
            key=lambda each: (0, -each.pk) if each.portfolio_id else (1 + (each.source not in own), each.pk),
        )
        pairs = {
            each.pk: (each.kind == PriceSeries.Kind.FETCHED, rank, each.base, each.quote)
            for rank, each in enumerate(ranked)
        }
        renames = self._renames_of(ranked)
        prices = DailyPrice.objects.filter(series__in=self._series)
        if self._days is not None:
            prices = prices.filter(day__in=self._days)
        by_day = defaultdict(list)
        for series_id, day, price in plain_rows(prices.values_list("series", "day", "price")):
            if pair := pairs.get(series_id):
                by_day[day].append((*pair, price))
                if table := renames.get(series_id):
                    (base, of_base), (quote, of_quote) = (table.resolve(each, day) for each in pair[2:])
                    converted = RATES.divide(Decimal(price) * of_quote, of_base)
                    by_day[day].append((pair[0], pair[1] + len(ranked), base, quote, converted))
        return by_day

    def _renames_of(self, series: list[PriceSeries]) -> dict[int, Renames]:
        """Renames for each series with an old ticker."""
        added = added_renames(self._portfolio.pk)
        of_files = renames_of_prices(added)
        tables = {
            each.pk: of_files if each.portfolio_id else renames_at(each.source, added) for each in series
        }
        return {
            each.pk: tables[each.pk]
            for each in series
            if not tables[each.pk].old_tickers.isdisjoint((each.base, each.quote))
        }
