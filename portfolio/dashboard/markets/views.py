from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.utils import timezone

from exchanges.amounts import plain
from exchanges.models import Market
from exchanges.records import Side
from exchanges.registry import EXCHANGES, exchanges_with_hosts, public_protocol
from exchanges.streams.price_grouping import grouped_price
from exchanges.streams.watched_market import TAPE_LENGTH
from portfolio.books.sync.tasks import queue, refresh_prices
from portfolio.books.valuation.holdings import Freshness
from portfolio.books.valuation.rates import PRICE_FRESH_FOR, Rate, rates_in
from portfolio.core.access.permissions import MemberRequest, portfolio_view
from portfolio.core.errors import Refusal
from portfolio.core.text import MAX_SEARCH_LENGTH, folded
from portfolio.dashboard.markets.candles import DEFAULT_INTERVAL, INTERVALS, chart_of, volumes_of
from portfolio.models import Order
from portfolio.realtime.live.frames import ROWS
from portfolio.realtime.live.topics import ORDER_BOOK, Topic, price_topics
from portfolio.sending.trading.links import market_ticket_url

MAX_LISTED = 100


@dataclass(frozen=True)
class MarketRow:
    market: Market
    rate: Rate | None

    @property
    def exchange_label(self) -> str:
        return EXCHANGES[self.market.exchange].label

    @property
    def change(self) -> Decimal | None:
        last, change = self.market.last, self.market.change
        return (
            change / (last - change) if last is not None and change is not None and last != change else None
        )

    def gap_to(self, other: Market) -> Decimal | None:
        return self.market.last / other.last - 1 if self.market.last and other.last else None

    @property
    def turnover(self) -> Decimal | None:
        """The day's volume in the reporting currency, so that markets can be compared."""
        return (
            self.rate.value_of(self.market.volume) if self.rate and self.market.volume is not None else None
        )

    @property
    def freshness(self) -> Freshness | None:
        return Freshness.of(self.market.observed_at, PRICE_FRESH_FOR)


def _market_rows(currency: str) -> list[MarketRow]:
    markets = list(Market.objects.filter(exchange__in=exchanges_with_hosts()).order_by("base", "quote"))
    now = timezone.now()
    # Tickers are refreshed on a schedule only for exchanges with an account, so refresh stale ones here.
    for exchange, protocol in exchanges_with_hosts().items():
        times = [
            market.observed_at for market in markets if market.exchange == exchange and market.observed_at
        ]
        if not times or now - max(times) > PRICE_FRESH_FOR / 2:
            queue(refresh_prices, protocol.name)
    rates = rates_in(currency, markets, now=now)
    return [MarketRow(market, rates.get(market.base)) for market in markets]


@portfolio_view()
def market_list(request: MemberRequest) -> HttpResponse:
    search = request.GET.get("q", "")[:MAX_SEARCH_LENGTH]
    words = folded(search).replace("_", " ").replace("-", " ").split()
    listed = [quote for quote in _market_rows(request.portfolio.currency) if quote.market.is_listed]
    found = [
        quote
        for quote in listed
        if all(word in folded(f"{quote.market.pair} {quote.exchange_label}") for word in words)
    ]
    found.sort(key=lambda quote: -(quote.turnover or 0))
    context = {
        "quotes": found[:MAX_LISTED],
        "count": len(found),
        "search": search,
        "has_markets": bool(listed),
        "price_topics": price_topics(quote.market for quote in found[:MAX_LISTED]),
        "follows_prices": True,
    }
    return render(request, "dashboard/markets/list.html", context)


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
    quotes = [each for each in _market_rows(request.portfolio.currency) if each.market.pair == market.pair]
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
