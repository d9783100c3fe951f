"""Prices typed one at a time. Each is a series of its own, so it ranks among files by when it came."""

from datetime import date
from decimal import Decimal

from django.db import transaction
from django.db.models import QuerySet

from exchanges.amounts import plain
from portfolio.core.access import audit
from portfolio.models import DailyPrice, Portfolio, PriceSeries

TYPED = PriceSeries.Kind.TYPED


def typed_prices(portfolio: Portfolio) -> QuerySet[DailyPrice]:
    typed = DailyPrice.objects.filter(series__portfolio=portfolio, series__kind=TYPED)
    return typed.select_related("series").order_by("-day", "-id")


@transaction.atomic
def type_price(
    *, portfolio: Portfolio, asset: str, currency: str, day: date, price: Decimal, actor: audit.Actor
) -> None:
    """It replaces whatever was typed for that asset and day."""
    portfolio.lock()
    portfolio.price_series.filter(kind=TYPED, base=asset, prices__day=day).delete()
    series = portfolio.price_series.create(kind=TYPED, base=asset, quote=currency, version=1)
    typed = series.prices.create(day=day, price=price)
    audit.record(portfolio, actor, audit.Action.PRICE_TYPED, _subject(typed))


@transaction.atomic
def remove_typed(*, portfolio: Portfolio, typed: DailyPrice, actor: audit.Actor) -> None:
    audit.record(portfolio, actor, audit.Action.TYPED_PRICE_REMOVED, _subject(typed))
    typed.series.delete()


def _subject(typed: DailyPrice) -> str:
    return f"{typed.day}: 1 {typed.series.base} = {plain(typed.price)} {typed.series.quote}"
