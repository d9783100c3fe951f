"""Daily closes from the exchanges' candles, for every asset that a portfolio has held."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from datetime import UTC, date, datetime, time, timedelta

from django.db import transaction
from django.db.models import Min
from django.utils import timezone

from exchanges.capabilities.base import GivesMarketData, require
from exchanges.capabilities.prices import GivesCandles
from exchanges.errors import ExchangeError, RateLimited, Refused
from exchanges.models import Market
from exchanges.records import Candle, Pair
from exchanges.registry import PRICE_SOURCE, exchanges_with_hosts
from exchanges.store.clients import public_client
from exchanges.store.leases import try_lease
from portfolio.books.valuation.rates import BRIDGES
from portfolio.core.events import publish
from portfolio.models import DailyRollup, Portfolio, PriceSeries
from portfolio.models.renames import renames_of
from portfolio.reporting.prices.closes import DAY, reopen_doubtful_days, store_closes

DAYS_PER_CALL = 500
# The sweep runs once a minute, so this leaves most of the budget to live books and candle charts.
CALLS_PER_BATCH = 18
MARKETS_PER_ASSET = 2
TODAY_TTL = timedelta(hours=1)
RETRY_AFTER_FAILURE = timedelta(minutes=5)
RETRY_AFTER_REFUSAL = DAY
_LEASE_SECONDS = 600
_FIRST_MARKETS_WITHIN = timedelta(minutes=3)
_PROGRESS = ("first_requested_day", "last_requested_day", "asked_at", "retry_at", "problem")


def needed_series(only: Portfolio | None = None) -> dict[tuple[str, str, str], date]:
    """The first day that is needed, by exchange, base and quote, the most useful first."""
    markets = list(Market.objects.filter(exchange__in=exchanges_with_hosts()).order_by("id"))
    wanted: dict[tuple[str, str, str], date] = {}
    for portfolio in [only] if only else Portfolio.objects.all():
        rollups = DailyRollup.objects.filter(account__portfolio=portfolio)
        since = dict(rollups.values_list("asset").annotate(Min("day")))
        if portfolio.price_source and since and (service := PRICE_SOURCE.price_service):
            # These link the source's prices to cash. The older one does on days with no dollar market.
            links = dict.fromkeys((service.older_quote, service.quote), min(since.values()))
            since = links | since | links
        # An exchange may still list a renamed coin under its old ticker.
        for renames in map(renames_of, portfolio.accounts.all()):
            for asset in sorted(renames.new_tickers.intersection(since)):
                since |= {old: since.get(old, since[asset]) for old in renames.earlier_tickers(asset)}
        for market, first in _markets_for(portfolio, since, markets) if since else ():
            key = (market.exchange, market.base, market.quote)
            wanted[key] = min(first - DAY, wanted.get(key, first))
    return wanted


def _markets_for(
    portfolio: Portfolio, since: dict[str, date], markets: list[Market]
) -> Iterator[tuple[Market, date]]:
    """An asset's best markets, and then those of whatever they are quoted in."""
    money = list(dict.fromkeys([portfolio.currency, *BRIDGES]))
    own = set(portfolio.accounts.values_list("exchange", flat=True))
    offers = defaultdict(list)
    for market in markets:
        for asset, other in ((market.base, market.quote), (market.quote, market.base)):
            if other in money and (
                asset not in money or money.index(other) < money.index(asset) or asset == market.base
            ):
                rank = (market.exchange not in own, money.index(other), market.pk)
                offers[asset].append((rank, other, market))
    given_up = PriceSeries.objects.filter(portfolio=None, version=0, asked_at__isnull=False)
    without_candles = set(given_up.values_list("source", "base", "quote"))
    needs, served = list(since.items()), {portfolio.currency: date.min}
    for asset, first in needs:
        if first >= served.get(asset, date.max):
            continue
        served[asset], markets_left = first, MARKETS_PER_ASSET
        for _, other, market in sorted(offers[asset], key=lambda offer: offer[0]):
            yield market, first
            needs.append((other, first))
            markets_left -= (market.exchange, market.base, market.quote) not in without_candles
            if not markets_left:
                break


def is_waiting_for(base: str, quote: str) -> bool:
    """An exchange is about to give this pair's older closes, and none has given them or failed to."""
    needed = {key[0]: first for key, first in needed_series().items() if key[1:] == (base, quote)}
    return bool(needed) and not any(
        each.retry_at or (each.first_requested_day or date.max) <= needed[each.source]
        for each in PriceSeries.objects.filter(portfolio=None, source__in=needed, base=base, quote=quote)
    )


def is_reading_closes(portfolio: Portfolio) -> bool:
    """The sweeps have yet to ask for some of its past prices, and nothing has stopped them."""
    if not Market.objects.exists():
        return portfolio.accounts.filter(created_at__gt=timezone.now() - _FIRST_MARKETS_WITHIN).exists()
    asked = {
        (each.source, each.base, each.quote): date.min if each.retry_at else each.first_requested_day
        for each in PriceSeries.objects.filter(portfolio=None).defer("doubtful")
    }
    return any(first < (asked.get(key) or date.max) for key, first in needed_series(portfolio).items())


def fetch_batch(
    *, exchanges: Collection[str] | None = None, should_stop: Callable[[], bool] = lambda: False
) -> float | None:
    """Makes a few calls to each exchange. Returns the seconds to wait if there is more to do."""
    with try_lease("daily-prices", seconds=_LEASE_SECONDS) as is_ours:
        if not is_ours:
            return 1
        due = defaultdict(list)
        stored = {(s.source, s.base, s.quote): s for s in PriceSeries.objects.filter(portfolio=None)}
        for (source, base, quote), first in needed_series().items():
            if exchanges is None or source in exchanges:
                series = stored.get((source, base, quote)) or PriceSeries(
                    source=source, base=base, quote=quote
                )
                reopen_doubtful_days(series)
                if next_days(series, first):
                    due[source].append((series, first))
        waits = [_fetch_from_exchange(exchange, listed, should_stop) for exchange, listed in due.items()]
    if not due:
        return None
    for portfolio_id in Portfolio.objects.values_list("id", flat=True):
        publish.changed(portfolio_id)
    # A market that turned out to have no candles makes room for another, so there may be more.
    return min((wait for wait in waits if wait is not None), default=0)


def next_days(series: PriceSeries, first: date, until: date = date.max) -> tuple[date, date] | None:
    now = timezone.now()
    last, span = min(now.date(), until), (DAYS_PER_CALL - 1) * DAY
    if series.retry_at and now < series.retry_at <= now + RETRY_AFTER_REFUSAL:
        return None
    if not (series.first_requested_day and series.last_requested_day and series.asked_at):
        return min(max(first, last - span), last), last
    if series.last_requested_day < last or (last == now.date() and abs(now - series.asked_at) > TODAY_TTL):
        # Reread the last two days: depending on the exchange's time zone, they may have been open.
        start = min(series.last_requested_day, last) - 2 * DAY
        return start, min(start + span, last)
    if first < series.first_requested_day:
        return max(first, series.first_requested_day - span), series.first_requested_day
    return None


def _fetch_from_exchange(
    exchange: str, due: list[tuple[PriceSeries, date]], should_stop: Callable[[], bool]
) -> float | None:
    calls = 0
    try:
        with public_client(exchanges_with_hosts()[exchange].name) as client:
            for series, first in due:
                while days := next_days(series, first):
                    if calls == CALLS_PER_BATCH or should_stop():
                        return 0
                    read_days(require(client, GivesMarketData), series, days)
                    calls += 1
    except RateLimited as error:
        return error.retry_after
    except ExchangeError as error:
        for series, _ in due:
            postpone(series, RETRY_AFTER_FAILURE, error)
    return None


def read_days(client: GivesMarketData | GivesCandles, series: PriceSeries, days: tuple[date, date]) -> None:
    start, end = (datetime.combine(day, time(), UTC) for day in (days[0] - DAY, days[1] + DAY))
    pair = Pair(series.base, series.quote)
    try:
        listing = client.candles(pair, seconds=86400, start=start, end=min(end, timezone.now()))
    except Refused as error:
        postpone(series, RETRY_AFTER_REFUSAL, error)
    else:
        _store(series, days, listing.records, is_complete=listing.is_complete)


def postpone(series: PriceSeries, delay: timedelta, error: ExchangeError) -> None:
    now = timezone.now()
    series.retry_at, series.problem = now + delay, error.cause or type(error).__name__
    if delay == RETRY_AFTER_REFUSAL:
        series.asked_at = now
    _save_progress(series)


def is_refused(series: PriceSeries) -> bool:
    """Its last reply was a refusal or incomplete, so asking again soon would bring nothing more."""
    return bool(series.asked_at and series.retry_at == series.asked_at + RETRY_AFTER_REFUSAL)


def _save_progress(series: PriceSeries) -> bool:
    """Leaves alone what a person may have changed during the call. False if they removed the series."""
    if not series.pk:
        series.save()
        return True
    return bool(
        PriceSeries.objects.filter(pk=series.pk).update(**{name: getattr(series, name) for name in _PROGRESS})
    )


@transaction.atomic
def _store(series: PriceSeries, days: tuple[date, date], candles: list[Candle], *, is_complete: bool) -> None:
    series.asked_at, series.retry_at, series.problem = timezone.now(), None, ""
    if is_complete:
        series.first_requested_day = min(days[0], series.first_requested_day or date.max)
        series.last_requested_day = max(days[1], series.last_requested_day or date.min)
    else:
        series.retry_at = series.asked_at + RETRY_AFTER_REFUSAL
    if _save_progress(series):
        store_closes(series, candles)


def fetch_all(*, exchanges: Collection[str] | None, sleep: Callable[[float], None]) -> None:
    while (wait := fetch_batch(exchanges=exchanges)) is not None:
        sleep(wait)
