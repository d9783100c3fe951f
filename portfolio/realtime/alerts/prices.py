"""Price alerts. Each fires once, for everyone in the portfolio."""

from decimal import Decimal

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _

from exchanges.models import Market
from portfolio.books.valuation.rates import PRICE_FRESH_FOR
from portfolio.core import numbers
from portfolio.core.errors import Refusal
from portfolio.models import Portfolio, PriceThreshold
from portfolio.realtime.alerts.conditions import is_reached

MAX_PRICE_ALERTS = 200


def watchable_markets(portfolio: Portfolio) -> QuerySet[Market]:
    """Prices are refreshed on a schedule only for exchanges with an open account."""
    exchanges = portfolio.accounts.filter(closed_at=None).values("exchange")
    return Market.objects.filter(exchange__in=exchanges, is_listed=True, last__isnull=False)


@transaction.atomic
def add_price_alert(
    portfolio: Portfolio, market: Market, price: Decimal, is_above: bool | None = None
) -> PriceThreshold:
    """Without `is_above`, the alert waits for the last price to move to `price`."""
    portfolio.lock()
    if market.last is None or not watchable_markets(portfolio).filter(pk=market.pk).exists():
        raise Refusal(_("Arqueo does not follow this market's price."))
    if is_above is None:
        is_above = price > market.last
    alert = PriceThreshold(portfolio=portfolio, market=market, price=price, is_above=is_above)
    if any(each.price == price for each in portfolio.thresholds.filter(market=market, is_above=is_above)):
        raise Refusal(_("That price alert is already set."))
    if portfolio.thresholds.count() >= MAX_PRICE_ALERTS:
        raise Refusal(_("A portfolio has at most %(most)d price alerts.") % {"most": MAX_PRICE_ALERTS})
    is_fresh = market.observed_at and market.observed_at > timezone.now() - PRICE_FRESH_FOR
    if is_fresh and is_reached(alert):
        message = _("The price is already there: it is %(price)s.")
        raise Refusal(message % {"price": numbers.price(market.last, market.quote)})
    alert.save()
    return alert
