"""Where a daily price came from and how old it is; and the coins that a total leaves out."""

from collections.abc import Sequence

from django import template
from django.utils import timezone
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from exchanges.registry import PRICE_SOURCE
from portfolio.books.valuation.holdings import Holding
from portfolio.books.valuation.rates import DailyOrigin
from portfolio.models import PriceSeries
from portfolio.reporting.prices.backfill import is_reading_closes
from portfolio.templatetags.arqueo import age

register = template.Library()
register.filter(is_reading_closes)


@register.simple_tag
def price_source_name() -> str:
    return PRICE_SOURCE.label


@register.filter
def price_age(origin: DailyOrigin) -> str:
    """A typed or imported price has a day, but no hour."""
    if origin.kind == PriceSeries.Kind.FETCHED:
        return age(origin.at)
    if not (count := (timezone.localdate() - origin.day).days):
        return _("today")
    return ngettext("%(count)d day ago", "%(count)d days ago", count) % {"count": count}


@register.filter
def tickers(assets: Sequence[str | Holding], most: int = 8) -> str:
    names = ", ".join(each if isinstance(each, str) else each.asset for each in assets[:most])
    if len(assets) <= most:
        return names
    return _("%(assets)s and %(count)d more") % {"assets": names, "count": len(assets) - most}
