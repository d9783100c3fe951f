"""What one market's page shows. The trading screen is that page with a ticket."""

from decimal import Decimal
from typing import Any

from django.db.models import QuerySet

from exchanges.amounts import plain
from exchanges.models import Market
from exchanges.records import Side
from exchanges.registry import public_protocol
from exchanges.streams.price_grouping import grouped_price
from exchanges.streams.watched_market import TAPE_LENGTH
from portfolio.books.valuation.holdings import position_freshness
from portfolio.core.access.permissions import MemberRequest
from portfolio.dashboard.markets.rows import closed_exchanges, market_rows
from portfolio.models import Account, MarginState, Order
from portfolio.realtime.alerts.prices import watchable_markets
from portfolio.realtime.live.frames import ROWS
from portfolio.realtime.live.topics import ORDER_BOOK, Topic, price_topics
from portfolio.sending.trading.executions import with_executions
from portfolio.sending.trading.links import closing_url, market_ticket_url

MAX_OPEN_LISTED, MAX_ENDED_LISTED = 50, 3


def market_context(request: MemberRequest, market: Market) -> dict[str, Any]:
    portfolio = request.portfolio
    accounts = portfolio.accounts.filter(exchange=market.exchange, connection__isnull=False)
    orders = Order.objects.filter(account__in=accounts, base=market.base, quote=market.quote)
    orders = orders.select_related("account").order_by("-time", "-id")
    still_open = orders.filter(status=Order.Status.OPEN)
    open_prices = list(still_open.values_list("side", "price"))
    groupings = _groupings(market, open_prices)
    quotes = [each for each in market_rows(portfolio.currency) if each.market.pair == market.pair]
    closed = closed_exchanges(portfolio)
    compared = [
        each
        for each in quotes
        if each.market == market or (each.market.is_listed and each.market.exchange not in closed)
    ]
    may_trade = request.membership.may_trade and market.is_listed
    return {
        "market": market,
        "protocol": public_protocol(market.exchange),
        "quote": next((each for each in quotes if each.market == market), None),
        "compared": [(each, each.gap_to(market)) for each in compared] if len(compared) > 1 else [],
        "price_topics": price_topics(each.market for each in compared if each.market != market),
        "orders": still_open[:MAX_OPEN_LISTED],
        "open_count": len(open_prices),
        "ended": with_executions(list(orders.exclude(status=Order.Status.OPEN)[:MAX_ENDED_LISTED])),
        "positions": _positions(market, accounts),
        "price_alerts": portfolio.thresholds.filter(market=market).order_by("id"),
        "is_watchable": watchable_markets(portfolio).filter(pk=market.pk).exists(),
        "groupings": groupings,
        "own_prices": {grouping["topic"]: grouping["own"] for grouping in groupings},
        "ticket_url": market_ticket_url(portfolio.pk, market) if may_trade else "",
        "book_rows": range(ROWS),
        "tape_rows": range(TAPE_LENGTH),
        "follows_prices": True,
    }


def _positions(market: Market, accounts: QuerySet[Account]) -> list[tuple[Any, ...]]:
    return [
        (state.account, position, closing_url(state.account, position), position_freshness(state))
        for state in MarginState.objects.filter(account__in=accounts).select_related("account")
        for position in state.positions
        if position.pair == market.pair
    ]


def _groupings(market: Market, orders: list[tuple[str, Decimal | None]]) -> list[dict[str, Any]]:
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
                f"{side} {plain(grouped_price(price, exponent, is_bid=side == Side.BUY))}"
                for side, price in dict.fromkeys(orders)
                if price
            ],
        }
        for exponent in exponents
    ]
