from decimal import Decimal
from typing import Any

from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404, render

from exchanges.amounts import plain
from exchanges.models import Market
from exchanges.records import Side
from exchanges.registry import exchanges_with_hosts, public_protocol
from exchanges.streams.price_grouping import grouped_price
from exchanges.streams.watched_market import TAPE_LENGTH
from portfolio.core.access.permissions import ACTION, MemberRequest, portfolio_view
from portfolio.core.errors import Refusal
from portfolio.dashboard.markets.candles import DEFAULT_INTERVAL, INTERVALS, chart_of, volumes_of
from portfolio.dashboard.markets.listing import SORTING, MarketFilter, grouped
from portfolio.dashboard.markets.rows import market_rows
from portfolio.models import Order
from portfolio.realtime.live.frames import ROWS
from portfolio.realtime.live.topics import ORDER_BOOK, Topic, price_topics
from portfolio.sending.trading.links import market_ticket_url


@portfolio_view()
def market_list(request: MemberRequest) -> HttpResponse:
    listed = [row for row in market_rows(request.portfolio.currency) if row.market.is_listed]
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
    market = _market(exchange, base, quote)
    orders = (
        Order.objects.filter(
            account__portfolio=request.portfolio,
            account__exchange=exchange,
            account__connection__isnull=False,
            base=market.base,
            quote=market.quote,
            status=Order.Status.OPEN,
        )
        .select_related("account")
        .order_by("-time")
    )
    groupings = _groupings(market, list(orders))
    quotes = [each for each in market_rows(request.portfolio.currency) if each.market.pair == market.pair]
    compared = [each for each in quotes if each.market.is_listed or each.market == market]
    context = {
        "market": market,
        "protocol": public_protocol(exchange),
        "quote": next(each for each in quotes if each.market == market),
        "compared": [(each, each.gap_to(market)) for each in compared] if len(compared) > 1 else [],
        "price_topics": price_topics(each.market for each in compared if each.market != market),
        "orders": orders,
        "groupings": groupings,
        "own_prices": {grouping["topic"]: grouping["own"] for grouping in groupings},
        "ticket_url": market_ticket_url(request.portfolio.pk, market) if request.membership.may_trade else "",
        "book_rows": range(ROWS),
        "tape_rows": range(TAPE_LENGTH),
        "follows_prices": True,
    }
    return render(request, "dashboard/markets/market.html", context)


def _groupings(market: Market, orders: list[Order]) -> list[dict[str, Any]]:
    """The order book's price steps, each with the rows that hold one of the portfolio's orders."""
    exponents: list[int | None] = [None]
    if market.last:
        finest = max(market.last.adjusted() - 4, market.tick_size.adjusted() + 1 if market.tick_size else -30)
        exponents += range(finest, finest + 3)
    return [
        {
            "topic": str(Topic(ORDER_BOOK, market.exchange, market.pair, exponent)),
            "step": None if exponent is None else Decimal(1).scaleb(exponent),
            "own": [
                f"{order.side} {plain(grouped_price(order.price, exponent, is_bid=order.side == Side.BUY))}"
                for order in orders
                if order.price
            ],
        }
        for exponent in exponents
    ]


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
