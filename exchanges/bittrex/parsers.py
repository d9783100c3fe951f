"""Bittrex's rows. Where its reference and the recordings spell a field differently, both are read."""

from datetime import datetime
from decimal import Decimal

from exchanges.amounts import ZERO
from exchanges.bittrex.symbols import asset_of, pair_of
from exchanges.records import (
    Balance,
    BookLine,
    Destination,
    Direction,
    HistoryRecord,
    Market,
    Movement,
    MovementDetails,
    MovementStatus,
    Order,
    OrderBook,
    OrderStatus,
    Pair,
    PublicTrade,
    Row,
    Side,
    Ticker,
    Trade,
    WithdrawalFee,
)
from exchanges.times import utc_time
from exchanges.wire import Fields, read_row

SATOSHI = Decimal("0.00000001")
# Other kinds of coin can name a `BaseAddress` too, though each customer has an address of their own.
TAGGED_COINS = {"BITSHAREX", "CRYPTO_NOTE_PAYMENTID", "LUMEN", "NEM", "NXT", "RIPPLE", "STEEM"}


def _first(row: Fields, *names: str) -> str:
    return next((name for name in names if row.has(name)), names[0])


def _is(row: Fields, name: str) -> bool:
    return row.values.get(name) is True


def _asset(row: Fields) -> str:
    return asset_of(row.asset("Currency"))


def _size(row: Fields, name: str) -> Decimal:
    if (amount := row.amount(name)) < 0:
        raise row.bad(name, "below zero")
    return amount


def _side_and_type(row: Fields) -> tuple[Side, str]:
    name = _first(row, "OrderType", "Type")
    words = row.text(name).lower().split("_")
    sides = [side for side in Side if side in words]
    if len(sides) != 1:
        raise row.bad(name, "neither buy nor sell")
    return sides[0], " ".join(word for word in words if word != sides[0])


def parse_market(row: Fields) -> Market:
    return Market(
        pair=pair_of(row.id("MarketName")), min_amount=row.optional_amount("MinTradeSize"), tick_size=SATOSHI
    )


def is_active(row: Fields) -> bool:
    return row.values.get("IsActive") is not False


def parse_currency(row: Fields) -> WithdrawalFee:
    return WithdrawalFee(_asset(row), row.amount("TxFee"))


def parse_shared_address(row: Fields) -> tuple[str, str]:
    return _asset(row), row.text("BaseAddress") if row.text("CoinType") in TAGGED_COINS else ""


def parse_ticker(row: Fields, *, pair: Pair, time: datetime) -> Ticker:
    last, day_before = row.optional_amount("Last") or None, row.optional_amount("PrevDay")
    return Ticker(
        pair=pair,
        time=time,
        last=last,
        bid=row.optional_amount("Bid") or None,
        ask=row.optional_amount("Ask") or None,
        high=row.optional_amount("High"),
        low=row.optional_amount("Low"),
        # `BaseVolume` is in the quote asset.
        volume=row.optional_amount("Volume"),
        change=last - day_before if last and day_before else None,
    )


def parse_summary(row: Fields) -> Ticker:
    return parse_ticker(row, pair=pair_of(row.id("MarketName")), time=utc_time(row, "TimeStamp"))


def parse_order_book(book: Fields) -> OrderBook:
    def lines(side: str) -> tuple[BookLine, ...]:
        is_empty = side in book.values and book.values[side] is None
        return tuple(
            BookLine(
                row.positive(_first(row, "Rate", "rate")), _size(row, _first(row, "Quantity", "quantity"))
            )
            for row in ([] if is_empty else book.children(side))
        )

    return OrderBook(bids=lines("buy"), asks=lines("sell"))


def parse_public_trade(row: Fields, *, pair: Pair) -> PublicTrade:
    return PublicTrade(
        id=row.id("Id"),
        pair=pair,
        time=utc_time(row, "TimeStamp"),
        taker_side=_side_and_type(row)[0],
        price=row.amount("Price"),
        amount=row.amount("Quantity"),
    )


def parse_balance(row: Fields) -> Balance:
    """`Pending` is deposits that are not credited yet, and is no part of `Balance`."""
    return Balance(asset=_asset(row), total=row.amount("Balance"), available=row.optional_amount("Available"))


def parse_destination(row: Fields, *, shared_address: str) -> Destination:
    """Where all customers pay into one address, what Bittrex calls their `Address` is the tag."""
    own = row.id("Address", 500)
    address, tag = (shared_address, own) if shared_address and shared_address != own else (own, "")
    return Destination(asset=_asset(row), label=row.text("Currency"), address=address, tag=tag)


def parse_order(row: Fields) -> Order:
    (side, type), unfilled = _side_and_type(row), _size(row, "QuantityRemaining")
    status = OrderStatus.OPEN
    if row.values.get("IsOpen", not row.values.get("Closed")) is False:
        status = OrderStatus.CANCELLED if unfilled else OrderStatus.FILLED
    is_cancelling = status is OrderStatus.OPEN and _is(row, "CancelInitiated")
    return Order(
        id=row.id("OrderUuid"),
        pair=pair_of(row.id("Exchange")),
        side=side,
        type=type,
        time=utc_time(row, _first(row, "Opened", "TimeStamp")),
        raw_status="CancelInitiated" if is_cancelling else str(status),
        price=row.optional_amount("Limit") or None,
        amount=_size(row, "Quantity"),
        unfilled=unfilled,
        status=status,
        stop=(row.optional_amount("ConditionTarget") or None) if _is(row, "IsConditional") else None,
    )


def read_order(raw: str) -> Row[HistoryRecord]:
    return read_row(raw, _parse_fills, lambda row: row.id("OrderUuid"))


def read_deposit(raw: str) -> Row[HistoryRecord]:
    return read_row(raw, _parse_deposit, lambda row: row.optional_id("Id"))


def read_withdrawal(raw: str) -> Row[HistoryRecord]:
    return read_row(raw, _parse_withdrawal, lambda row: row.id("PaymentUuid"))


def _parse_fills(row: Fields) -> Trade:
    """All that an order has filled so far. `Price` is their total, before the commission."""
    uuid, pair = row.id("OrderUuid"), pair_of(row.id("Exchange"))
    amount, value = _size(row, "Quantity") - _size(row, "QuantityRemaining"), _size(row, "Price")
    if amount < 0 or (value and not amount):
        raise row.bad("QuantityRemaining", "it does not agree with Quantity and Price")
    price = fee = ZERO
    if amount:
        price = row.optional_amount("PricePerUnit") or (value / amount).quantize(SATOSHI)
        fee = row.amount(_first(row, "Commission", "CommissionPaid"))
    return Trade(
        id=uuid,
        order_id=uuid,
        time=utc_time(row, _first(row, "Closed", "TimeStamp", "Opened")),
        pair=pair,
        side=_side_and_type(row)[0],
        amount=amount,
        value=value,
        price=price,
        fee=fee,
        fee_asset=pair.quote,
        is_whole_order=True,
    )


def _parse_deposit(row: Fields) -> Movement:
    """It has no status, and its confirmations may stop short of the minimum though it was credited."""
    return Movement(
        id=row.optional_id("Id"),
        direction=Direction.FUNDING,
        time=utc_time(row, "LastUpdated"),
        asset=_asset(row),
        amount=_size(row, "Amount"),
        status=MovementStatus.COMPLETE,
        raw_status="",
        details=MovementDetails(address=row.text("CryptoAddress"), tx_hash=row.text("TxId")),
    )


def _withdrawal_status(row: Fields) -> tuple[MovementStatus, str]:
    for flag in ("InvalidAddress", "Canceled"):
        if _is(row, flag):
            return MovementStatus.FAILED, flag
    if _is(row, "PendingPayment"):
        return MovementStatus.PENDING, "PendingPayment"
    if _is(row, "Authorized"):
        return MovementStatus.COMPLETE if row.text("TxId") else MovementStatus.PENDING, "Authorized"
    return MovementStatus.PENDING, "Opened"


def _parse_withdrawal(row: Fields) -> Movement:
    status, raw_status = _withdrawal_status(row)
    return Movement(
        id=row.id("PaymentUuid"),
        direction=Direction.WITHDRAWAL,
        time=utc_time(row, "Opened"),
        asset=_asset(row),
        amount=_size(row, "Amount"),
        fee=row.optional_amount("TxCost"),
        status=status,
        raw_status=raw_status,
        details=MovementDetails(address=row.text("Address"), tx_hash=row.text("TxId")),
    )
