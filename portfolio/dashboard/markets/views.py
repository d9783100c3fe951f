from typing import Any

from django.contrib import messages
from django.core.exceptions import ValidationError
from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _

from exchanges.models import Market
from exchanges.registry import exchanges_with_hosts
from portfolio.core.access.permissions import ACTION, MemberRequest, portfolio_view
from portfolio.core.errors import Refusal
from portfolio.core.forms import AmountField, posted_id, refusal_as_message
from portfolio.dashboard.markets.candles import DEFAULT_INTERVAL, INTERVALS, chart_of, volumes_of
from portfolio.dashboard.markets.listing import SORTING, MarketFilter, grouped
from portfolio.dashboard.markets.market_page import market_context
from portfolio.dashboard.markets.rows import closed_exchanges, market_rows
from portfolio.models.access import SYNCING_ROLES
from portfolio.realtime.alerts.prices import add_price_alert
from portfolio.realtime.live.topics import price_topics


@portfolio_view()
def market_list(request: MemberRequest) -> HttpResponse:
    rows, closed = market_rows(request.portfolio.currency), closed_exchanges(request.portfolio)
    listed = [row for row in rows if row.market.is_listed and row.market.exchange not in closed]
    form, order = MarketFilter(request.GET, listed), SORTING.order_or_default(request.GET.get("sort", ""))
    groups, count = (
        grouped(listed, request.portfolio, request.user, choice=form.cleaned_data, order=order)
        if form.is_valid()
        else ([], 0)
    )
    shown = [row.market for group in groups for row in group.rows]
    context = {
        "form": form,
        "order": order,
        "columns": SORTING.columns(order),
        "groups": groups,
        "shown": len(shown),
        "count": count,
        "has_markets": bool(listed),
        "price_topics": price_topics(shown),
        "follows_prices": True,
    }
    return render(request, "dashboard/markets/list.html", context)


@portfolio_view(methods=ACTION)
def star_market(request: MemberRequest, exchange: str, base: str, quote: str) -> HttpResponse:
    market = _market(exchange, base, quote)
    if "star" in request.POST:
        request.user.stars.get_or_create(market=market)
    else:
        request.user.stars.filter(market=market).delete()
    return HttpResponse(status=204)


def _market(exchange: str, base: str, quote: str) -> Market:
    if exchange not in exchanges_with_hosts() or "\0" in base + quote:
        raise Http404
    return get_object_or_404(Market, exchange=exchange, base=base.upper(), quote=quote.upper())


@portfolio_view()
def market_page(request: MemberRequest, exchange: str, base: str, quote: str) -> HttpResponse:
    context = market_context(request, _market(exchange, base, quote))
    return render(request, "dashboard/markets/market.html", context)


@portfolio_view(SYNCING_ROLES, ACTION)
def price_alert(request: MemberRequest, exchange: str, base: str, quote: str) -> HttpResponse:
    market = _market(exchange, base, quote)
    if "remove" in request.POST:
        request.portfolio.thresholds.filter(pk=posted_id(request, "remove")).delete()
    else:
        try:
            with refusal_as_message(request):
                add_price_alert(request.portfolio, market, AmountField().clean(request.POST.get("price")))
                messages.success(request, _("The alert is set."))
        except ValidationError as error:
            messages.error(request, error.messages[0])
    return redirect("market", request.portfolio.pk, exchange, market.base, market.quote)


@portfolio_view()
def candle_chart(request: MemberRequest, exchange: str, base: str, quote: str) -> HttpResponse:
    market, interval = _market(exchange, base, quote), request.GET.get("interval", DEFAULT_INTERVAL)
    if interval not in INTERVALS:
        raise Http404
    context: dict[str, Any] = {"market": market, "volumes": volumes_of(market)}
    try:
        context["chart"] = chart_of(market, interval)
    except Refusal as refusal:
        context["problem"] = str(refusal)
    return render(request, "dashboard/markets/candles.html", context)
