from collections.abc import Callable, Iterable
from datetime import date, datetime
from decimal import Decimal
from typing import Any

import segno
from babel.dates import format_timedelta
from django import template
from django.conf import settings
from django.templatetags.static import static
from django.urls import reverse
from django.utils import timezone
from django.utils.formats import date_format
from django.utils.html import format_html
from django.utils.translation import gettext

from exchanges.amounts import plain
from portfolio.books.valuation.holdings import Freshness, balance_fresh_for
from portfolio.core import numbers
from portfolio.core.access.permissions import may_open
from portfolio.dashboard.home.allocation import colour_of
from portfolio.models import Account, Leg
from portfolio.sending.policy.proposals import joins_as_viewer, open_proposals
from portfolio.sending.policy.suspension import removals_of
from portfolio.sending.trading.tracking import ORDERS_FRESH_FOR

register = template.Library()

for _format in (
    numbers.money,
    numbers.cash,
    numbers.month,
    numbers.signed_money,
    numbers.price,
    numbers.percent,
    numbers.signed_percent,
    numbers.compact,
):
    register.filter(_format.__name__, _format)
register.filter("exact", numbers.amount)
register.filter("exact_signed", numbers.signed)
register.filter("plain", lambda number: "" if number is None else plain(number))
register.filter("open_proposals", open_proposals)
register.filter("joins_as_viewer", joins_as_viewer)
register.filter("own_removals", removals_of)
register.filter("may_open", may_open)
register.filter("iso_time", lambda text: datetime.fromisoformat(text))
register.filter("decimal", lambda text: Decimal(text))
register.filter("translated", lambda text: gettext(text) if text else "")


@register.filter
def amount(number: Decimal | None, asset: str = "") -> str:
    """Cash to the cent. Prices, differences and whatever a person confirms take `exact` instead."""
    return numbers.MISSING if number is None else _to_cents(numbers.amount, number, asset)


@register.filter
def signed(number: Decimal, asset: str = "") -> str:
    return _to_cents(numbers.signed, number, asset)


def _to_cents(spell: Callable[[Decimal, str], str], number: Decimal, asset: str) -> str:
    shown = numbers.to_cents(number, asset)
    if shown == number:
        return spell(number, asset)
    return format_html(
        '<span class="rounded-cash" title="{}">{}</span>', spell(number, asset), spell(shown, asset)
    )


@register.simple_tag
def icon(name: str) -> str:
    return format_html(
        '<svg class="icon" aria-hidden="true"><use href="{}#{}"/></svg>', static("arqueo/icons.svg"), name
    )


@register.simple_tag(takes_context=True)
def here(context: template.Context, name: str, *arguments: object) -> str:
    """Like `url`, with the current portfolio's id as the first argument."""
    return reverse(name, args=[context["portfolio"].pk, *arguments])


@register.filter
def moment(time: datetime | None) -> str:
    if time is None:
        return numbers.MISSING
    local = timezone.localtime(time)
    exact = date_format(local, "Y-m-d H:i:s T")
    return format_html(
        '<time datetime="{}" title="{}">{}</time>',
        time.isoformat(),
        exact,
        date_format(local, "DATETIME_FORMAT"),
    )


@register.filter
def age(time: datetime) -> str:
    """The browser keeps this text current."""
    text = format_timedelta(time - timezone.now(), add_direction=True, locale=numbers.locale())
    exact = date_format(timezone.localtime(time), "Y-m-d H:i:s T")
    return format_html('<time datetime="{}" title="{}" data-age>{}</time>', time.isoformat(), exact, text)


@register.inclusion_tag("parts/freshness.html")
def freshness(freshness: Freshness | None, label: str = "", quiet: bool = False) -> dict[str, Any]:
    is_stale = freshness is not None and freshness.stale_at <= timezone.now()
    return {"freshness": freshness, "is_stale": is_stale, "label": label, "quiet": quiet}


@register.filter
def sync_freshness(time: datetime | None) -> Freshness | None:
    return Freshness.of(time, balance_fresh_for())


@register.filter
def orders_freshness(account: Account) -> Freshness | None:
    return Freshness.of(account.orders_at, ORDERS_FRESH_FOR)


@register.filter
def qr_code(text: str) -> str:
    return segno.make(text, micro=False).svg_data_uri(scale=4, border=3, light="white")


@register.filter
def tone(change: Decimal | None) -> str:
    return "muted" if not change else "gain" if change > 0 else "loss"


@register.filter
def dot(asset: str) -> str:
    return format_html('<span class="dot colour-{}"></span>', colour_of(asset))


@register.filter
def received_first(legs: Iterable[Leg]) -> list[Leg]:
    return sorted(legs, key=lambda leg: (leg.is_fee, leg.amount < 0))


@register.inclusion_tag("parts/demo_banner.html", takes_context=True)
def demo_banner(context: template.Context) -> dict[str, Any]:
    """A tag and not a context variable, since Django renders its error pages without a context."""
    return {"is_demo": settings.IS_DEMO, "portfolio": context.get("portfolio")}


@register.filter
def day(moment: date) -> str:
    local = timezone.localdate(moment) if isinstance(moment, datetime) else moment
    return date_format(local)
