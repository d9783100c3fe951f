"""Storing an exchange's daily closes. A doubtful close is held back and read again later."""

from datetime import date, timedelta
from decimal import Decimal

from django.db.models import F, QuerySet
from django.utils import timezone

from exchanges.amounts import plain
from exchanges.models import Market
from exchanges.records import Candle
from exchanges.store.price_checks import DAYS_TO_CONFIRM, Close, doubtful_days, is_between
from portfolio.books.ledger.bulk_writes import insert_columns
from portfolio.models import DailyPrice, PriceSeries

DAY = timedelta(days=1)
FIRST_RECHECK, LATER_RECHECKS = timedelta(hours=1), DAY
_NEARBY = timedelta(days=31)


def store_closes(series: PriceSeries, candles: list[Candle]) -> None:
    # A candle belongs to the day that has most of it.
    by_day = {(candle.start + DAY / 2).date(): candle for candle in candles if candle.close > 0}
    if not by_day:
        return
    nearby = series.prices.filter(day__range=(min(by_day) - _NEARBY, max(by_day) + _NEARBY))
    stored = dict(nearby.values_list("day", "price"))
    doubtful = _suspect_days(series, by_day, stored)
    _hold_back_closes(series, by_day, doubtful)
    changed = [day for day in by_day.keys() - doubtful if stored.get(day) != by_day[day].close]
    # A doubtful reading does not replace a stored close, but removes a stored close of the same price.
    wrong = [day for day in doubtful if stored.get(day) == by_day[day].close]
    if changed or wrong:
        series.prices.filter(day__in=[*changed, *wrong]).delete()
        closes = [by_day[day].close for day in changed]
        insert_columns(DailyPrice, {"day": changed, "price": closes}, series_id=series.pk)
        PriceSeries.objects.filter(pk=series.pk).update(version=F("version") + 1)
        series.refresh_from_db(fields=["version"])


def _suspect_days(series: PriceSeries, candles: dict[date, Candle], stored: dict[date, Decimal]) -> set[date]:
    first, last, held_back = min(candles), max(candles), series.doubtful_closes
    impossible = {day for day, each in candles.items() if not is_between(each.close, [each.low], [each.high])}
    closes = [
        Close(day, each.close, each.open, each.close in (stored.get(day), held_back.get(day)))
        for day, each in candles.items()
        if day not in impossible
    ]
    closes += [Close(day, stored[day]) for day in sorted(stored) if day < first][-DAYS_TO_CONFIRM:]
    later = [stored[day] for day in sorted(stored) if day > last][:3] or _live_prices(series, last)
    return impossible | (doubtful_days(closes, later) & candles.keys())


def _live_prices(series: PriceSeries, day: date) -> list[Decimal]:
    market = Market.objects.filter(exchange=series.source, base=series.base, quote=series.quote).first()
    if not (market and market.observed_at) or abs(market.observed_at.date() - day) > 2 * DAY:
        return []
    return [price for price in (market.last, market.high, market.low) if price]


def _hold_back_closes(series: PriceSeries, candles: dict[date, Candle], doubtful: set[date]) -> None:
    earlier = series.doubtful_closes
    closes = {day: price for day, price in earlier.items() if day not in candles}
    closes |= {day: candles[day].close for day in doubtful}
    series.doubtful = {day.isoformat(): plain(price) for day, price in sorted(closes.items())} or None
    if not closes:
        series.recheck_at = None
    elif doubtful - earlier.keys():
        series.recheck_at = timezone.now() + FIRST_RECHECK
    series.save(update_fields=["doubtful", "recheck_at"])


def reopen_doubtful_days(series: PriceSeries) -> None:
    """When the recheck is due, marks the doubtful days as not yet requested, so they are fetched again."""
    now = timezone.now()
    if series.doubtful and series.last_requested_day and not (series.recheck_at and series.recheck_at > now):
        series.first_requested_day = min(max(series.doubtful_closes) + DAY, series.last_requested_day)
        series.recheck_at = now + LATER_RECHECKS
        series.save(update_fields=["first_requested_day", "recheck_at"])


def forget_requests(series: QuerySet[PriceSeries]) -> None:
    series.update(first_requested_day=None, last_requested_day=None, retry_at=None)


def read_closes_again() -> set[str]:
    """Stored closes stay in use until they are replaced. Returns the exchanges that they came from."""
    series = PriceSeries.objects.filter(portfolio=None)
    forget_requests(series)
    return set(series.filter(version__gt=0).values_list("source", flat=True))
