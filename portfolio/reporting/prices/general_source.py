"""The general price source. It is asked only for portfolios whose owner has turned it on."""

from collections.abc import Callable, Iterator
from contextlib import closing
from datetime import UTC, date
from typing import NamedTuple

from celery import signature
from django.db import transaction
from django.db.models import Exists, F, Max, Min, OuterRef, Q, Subquery
from django.utils import timezone

from exchanges.capabilities.prices import GivesCandles, PriceService
from exchanges.currencies import FIAT
from exchanges.errors import ExchangeError, RateLimited
from exchanges.registry import PRICE_SOURCE
from exchanges.store.clients import DatabaseGate
from exchanges.store.leases import try_lease
from portfolio.books.labels.labelling import outdate_figures
from portfolio.books.valuation.holdings import combined, value_accounts
from portfolio.core.access import audit
from portfolio.core.events import publish
from portfolio.core.events.broker import queue
from portfolio.models import Coin, DailyPrice, DailyRollup, Portfolio, PriceSeries
from portfolio.models.renames import added_renames, renames_of_prices
from portfolio.reporting.prices import backfill
from portfolio.reporting.prices.closes import DAY, reopen_doubtful_days
from portfolio.reporting.prices.trade_checks import check_coins, fetched_series

CALLS_PER_BATCH = 100
_LEASE_SECONDS = 600


class Need(NamedTuple):
    series: PriceSeries
    first: date
    last: date

    @property
    def has_history(self) -> bool:
        """Its earliest day has been asked for, or the source does not know the pair."""
        return (self.series.first_requested_day or date.max) <= self.first or backfill.is_refused(self.series)

    def next_days(self) -> tuple[date, date] | None:
        # A little further, so that the last day's candle has been read after it was finished.
        return backfill.next_days(self.series, self.first, self.last + 2 * DAY)


@transaction.atomic
def turn_on(*, portfolio: Portfolio, actor: audit.Actor) -> None:
    if _set(portfolio, PRICE_SOURCE.exchange):
        audit.record(portfolio, actor, audit.Action.PRICE_SOURCE_ON, PRICE_SOURCE.label)
        transaction.on_commit(lambda: queue(signature("prices.start_source")))


@transaction.atomic
def turn_off(*, portfolio: Portfolio, actor: audit.Actor) -> None:
    """The closes stay, so that past gains do not move."""
    if _set(portfolio, ""):
        _drop_unfinished_days(portfolio)
        audit.record(portfolio, actor, audit.Action.PRICE_SOURCE_OFF, PRICE_SOURCE.label)


def _drop_unfinished_days(portfolio: Portfolio) -> None:
    """Never read again, the price so far would pass for its day's close."""
    for series in fetched_series(portfolio):
        if not (series.asked_at and series.last_requested_day):
            continue
        day = series.asked_at.astimezone(UTC).date()
        if series.prices.filter(day__gte=day).delete()[0]:
            PriceSeries.objects.filter(pk=series.pk).update(
                version=F("version") + 1, last_requested_day=day - DAY
            )


def _set(portfolio: Portfolio, source: str) -> bool:
    portfolio.price_source = source
    return bool(
        Portfolio.objects.filter(pk=portfolio.pk).exclude(price_source=source).update(price_source=source)
    )


@transaction.atomic
def remove_fetched(*, portfolio: Portfolio, actor: audit.Actor) -> None:
    turn_off(portfolio=portfolio, actor=actor)
    outdate_figures(portfolio)
    portfolio.coins.update(doubt=None)
    if fetched_series(portfolio).delete()[0]:
        audit.record(portfolio, actor, audit.Action.FETCHED_PRICES_REMOVED, PRICE_SOURCE.label)


def _is_on(portfolio: Portfolio) -> bool:
    """Asks the database, since an owner may have turned it off during the batch."""
    return Portfolio.objects.filter(pk=portfolio.pk, price_source=PRICE_SOURCE.exchange).exists()


def needs_of(portfolio: Portfolio, service: PriceService) -> list[Need]:
    """The pairs that price the quote come first, and then the coins that are still held."""
    spans = _spans(portfolio, service)
    renames = renames_of_prices(added_renames(portfolio.pk))
    days = DailyPrice.objects.filter(series=OuterRef("pk")).order_by("day").values("day")
    closes = fetched_series(portfolio).annotate(listed_on=Subquery(days[:1]))
    stored = {(each.base, each.quote): each for each in closes}

    def need(asset: str, base: str, quote: str, first: date, last: date) -> Need:
        series = stored.get((base, quote)) or PriceSeries(
            portfolio=portfolio,
            kind=PriceSeries.Kind.FETCHED,
            source=PRICE_SOURCE.exchange,
            asset=asset,
            base=base,
            quote=quote,
            is_withheld=True,
        )
        return Need(series, first, last)

    def needs_of_coin(asset: str, first: date, last: date) -> Iterator[Need]:
        """Each further pair is asked only for the days before the pairs so far begin."""
        earlier = sorted(renames.earlier_tickers(asset)) if asset in renames.new_tickers else []
        for quote in (service.quote, service.older_quote):
            for ticker in (asset, *earlier):
                yield (each := need(asset, ticker, quote, first, last))
                listed_on = getattr(each.series, "listed_on", None)
                if not each.has_history or asset == service.older_quote or (listed_on or date.max) <= first:
                    return
                last = min(last, listed_on or last)

    needs: list[Need] = []
    for asset, (first, last) in spans.items():
        if asset in FIAT:
            pairs = ((service.quote, asset), (asset, service.quote))
            needs += [need(asset, *pair, first, last) for pair in pairs]
        elif asset != service.quote:
            needs += needs_of_coin(asset, first, last)
    return needs


def _spans(portfolio: Portfolio, service: PriceService) -> dict[str, tuple[date, date]]:
    """By asset, the first and last day that need its price."""
    today = timezone.now().date()
    now = combined(value_accounts(list(portfolio.accounts.all()), portfolio.currency))
    held = [each.asset for each in (*now.holdings, *now.uncounted, *now.shortfalls, *now.hidden)]
    spans = dict.fromkeys(held, (today, today))
    rollups = DailyRollup.objects.filter(account__portfolio=portfolio).values_list("asset")
    for asset, first, last in rollups.annotate(Min("day"), Max("day")).order_by("asset"):
        spans[asset] = first - DAY, today if asset in spans else last + DAY
    for coin in portfolio.coins.all():
        if coin.answer == Coin.Answer.OTHER:
            spans.pop(coin.asset, None)
        elif coin.marked_on and coin.asset in spans:
            spans[coin.asset] = spans[coin.asset][0], min(spans[coin.asset][1], coin.marked_on)
    if not spans:
        return {}
    # Whole years, so that the source does not learn the day on which a coin arrived.
    spans = {asset: (date(first.year, 1, 1), last) for asset, (first, last) in spans.items()}
    bridges = dict.fromkeys((service.older_quote, portfolio.currency), (min(spans.values())[0], today))
    return bridges | spans | bridges


def fetch_batch(*, should_stop: Callable[[], bool] = lambda: False) -> float | None:
    """Makes a few calls, and checks what they brought. Returns the seconds to wait if there is more to do."""
    service = PRICE_SOURCE.price_service
    has_prices = Exists(PriceSeries.objects.filter(portfolio=OuterRef("pk"), kind=PriceSeries.Kind.FETCHED))
    # Prices that stay after turning off are still checked against new trades.
    portfolios = list(Portfolio.objects.filter(Q(price_source=PRICE_SOURCE.exchange) | has_prices))
    if not (service and portfolios):
        return None
    with try_lease("price-source", seconds=_LEASE_SECONDS) as lease:
        if not lease:
            return 1
        waits = [_advance(each, service, lambda: should_stop() or not lease.renew()) for each in portfolios]
    return min((wait for wait in waits if wait is not None), default=None)


def _advance(portfolio: Portfolio, service: PriceService, should_stop: Callable[[], bool]) -> float | None:
    needs, wait = needs_of(portfolio, service), None
    if portfolio.price_source:
        for each in needs:
            reopen_doubtful_days(each.series)
        if due := [each for each in needs if each.next_days()]:
            wait = _fetch(portfolio, service, due, should_stop)
            if not _is_on(portfolio):
                _drop_unfinished_days(portfolio)
            needs = needs_of(portfolio, service)
            publish.changed(portfolio.pk)
    # A new coin waits until all of its prices can be checked, and those that link them to cash.
    unfinished = {each.series.asset for each in needs if not each.has_history}
    if service.older_quote in unfinished or backfill.is_waiting_for(service.older_quote, portfolio.currency):
        unfinished = {each.series.asset for each in needs}
    counting = fetched_series(portfolio).filter(is_withheld=False).values_list("asset", flat=True)
    check_coins(portfolio, service, except_for=unfinished.difference(counting))
    return wait


def _fetch(
    portfolio: Portfolio, service: PriceService, due: list[Need], should_stop: Callable[[], bool]
) -> float:
    try:
        with closing(service.make_client(DatabaseGate())) as client:
            _read_some(portfolio, client, due, should_stop)
    except RateLimited as error:
        return error.retry_after
    except ExchangeError as error:
        for each in due:
            backfill.postpone(each.series, backfill.RETRY_AFTER_FAILURE, error)
    return 0


def _read_some(
    portfolio: Portfolio, client: GivesCandles, due: list[Need], should_stop: Callable[[], bool]
) -> None:
    calls = 0
    for need in due:
        while days := need.next_days():
            if calls == CALLS_PER_BATCH or should_stop() or not _is_on(portfolio):
                return
            backfill.read_days(client, need.series, days)
            calls += 1


def fetch_all(*, sleep: Callable[[float], None]) -> None:
    while (wait := fetch_batch()) is not None:
        sleep(wait)
