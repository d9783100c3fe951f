"""v1's markets, orders and account details."""

from decimal import Decimal

from exchanges.bitfinex.account_parsers import parse_order_type
from exchanges.bitfinex.fields import EXACT, parse_pair
from exchanges.records import (
    BookLine,
    Fees,
    Market,
    Order,
    OrderBook,
    OrderStatus,
    Pair,
    Profile,
    PublicTrade,
    Side,
    Ticker,
    TradingFee,
)
from exchanges.wire import Fields


def parse_side(row: Fields, name: str) -> Side:
    try:
        return Side(row.text(name).lower())
    except ValueError:
        raise row.bad(name, "neither buy nor sell") from None


def parse_market(row: Fields) -> Market:
    return Market(
        pair=parse_pair(row, "pair"),
        min_amount=row.optional_amount("minimum_order_size"),
        max_amount=row.optional_amount("maximum_order_size"),
    )


def parse_ticker(row: Fields, *, pair: Pair | None = None) -> Ticker:
    return Ticker(
        pair=pair or parse_pair(row, "pair"),
        time=row.epoch_seconds("timestamp"),
        last=row.optional_amount("last_price") or None,
        **{name: row.optional_amount(name) or None for name in ("bid", "ask", "high", "low")},
        volume=row.optional_amount("volume"),
    )


def parse_order_book(book: Fields) -> OrderBook:
    def lines(side: str) -> tuple[BookLine, ...]:
        return tuple(BookLine(row.positive("price"), row.amount("amount")) for row in book.children(side))

    return OrderBook(bids=lines("bids"), asks=lines("asks"))


def parse_public_trade(row: Fields, *, pair: Pair) -> PublicTrade:
    return PublicTrade(
        id=row.id("tid"),
        pair=pair,
        time=row.epoch_seconds("timestamp"),
        taker_side=parse_side(row, "type"),
        price=row.positive("price"),
        amount=row.amount("amount").copy_abs(),
    )


def parse_key_info(scopes: Fields) -> Profile:
    def may_write(scope: str) -> bool | None:
        allowed = scopes.child(scope).values.get("write")
        return allowed if isinstance(allowed, bool) else None

    return Profile(identity="", key_may_trade=may_write("orders"), key_may_withdraw=may_write("withdraw"))


def parse_fees(account: Fields) -> Fees:
    def rate(name: str) -> Decimal | None:
        return EXACT.scaleb(account.amount(name), -2) if account.has(name) else None

    return Fees(trading=(TradingFee(pair=None, maker=rate("maker_fees"), taker=rate("taker_fees")),))


def parse_order(row: Fields) -> Order:
    """A trailing stop's price is where it stands now, which is not its distance."""
    kind, is_margin = parse_order_type(row)
    price, unfilled = row.optional_amount("price") or None, row.amount("remaining_amount").copy_abs()
    status = _order_status(row, unfilled)
    return Order(
        id=row.id("id"),
        pair=parse_pair(row),
        side=parse_side(row, "side"),
        type=kind,
        time=row.epoch_seconds("timestamp"),
        raw_status=str(status),
        price=None if kind in ("market", "stop", "trailing_stop") else price,
        amount=row.amount("original_amount").copy_abs(),
        unfilled=unfilled,
        status=status,
        stop=price if kind == "stop" else None,
        is_margin=is_margin,
    )


def _order_status(row: Fields, unfilled: Decimal) -> OrderStatus:
    if not isinstance(is_live := row.values.get("is_live"), bool):
        raise row.bad("is_live", "neither true nor false")
    if row.values.get("is_cancelled") is True:
        return OrderStatus.CANCELLED
    if is_live:
        return OrderStatus.OPEN
    return OrderStatus.CLOSED if unfilled else OrderStatus.FILLED
