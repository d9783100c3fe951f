from urllib.parse import urlencode

from django.urls import reverse

from exchanges.amounts import plain
from exchanges.capabilities.margin import Position
from exchanges.capabilities.orders import OrderTerms, OrderType
from exchanges.models import Market
from exchanges.records import Side
from portfolio.models import Account
from portfolio.sending.trading.terms import size_of


def orders_url(portfolio_id: int) -> str:
    return f"{reverse('admin:portfolio_order_changelist')}?portfolio={portfolio_id}"


def ticket_url(account: Account, **filled_in: object) -> str:
    values = {name: value for name, value in filled_in.items() if value}
    return f"{reverse('admin:portfolio_order_add')}?{urlencode({'account': account.pk, **values})}"


def market_ticket_url(portfolio_id: int, market: Market) -> str:
    query = urlencode({"portfolio": portfolio_id, "exchange": market.exchange, "market": market.pair})
    return f"{reverse('admin:portfolio_order_add')}?{query}"


def closing_url(account: Account, position: Position) -> str:
    return ticket_url(
        account,
        market=position.pair,
        side=Side.SELL if position.is_long else Side.BUY,
        type=OrderType.MARKET,
        size=plain(position.size),
        is_margin=True,
        is_reduce_only=True,
    )


def as_ticket_fields(terms: OrderTerms) -> dict[str, object]:
    return {
        "market": terms.pair,
        "side": terms.side,
        "type": terms.type,
        "size": plain(size_of(terms)[0]),
        "unit": "quote" if terms.amount is None else "base",
        "price": terms.price and plain(terms.price),
        "stop": terms.stop and plain(terms.stop),
        "time_in_force": terms.time_in_force,
        "is_post_only": terms.is_post_only,
        "is_hidden": terms.is_hidden,
        "is_margin": terms.is_margin,
        "is_reduce_only": terms.is_reduce_only,
    }
