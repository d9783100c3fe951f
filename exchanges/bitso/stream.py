"""Bitso's WebSocket, as it was recorded. Where the reference differs, the reference is wrong."""

import json
from datetime import UTC, datetime

from exchanges.amounts import ZERO
from exchanges.bitso.market_parsers import book_name, parse_order_book, parse_pair
from exchanges.bitso.urls import stream_url
from exchanges.books.stream import BadFrame, Channel, Diff, OrderChange, StreamEvent, Subscribed, Top, Trades
from exchanges.errors import UnreadableReply
from exchanges.records import BookLine, OrderBook, Pair, PublicTrade, Side
from exchanges.wire import BadField, Fields

_CHANNELS = {Channel.BOOK: ("diff-orders", "orders"), Channel.TRADES: ("trades",)}
# A cancelled order still carries its amount, so the status decides.
_GONE = ("cancelled", "completed")


class BitsoStream:
    def url(self) -> str:
        return stream_url()

    def subscriptions(self, pair: Pair, channel: Channel) -> list[str]:
        return [
            json.dumps({"action": "subscribe", "book": book_name(pair), "type": name})
            for name in _CHANNELS[channel]
        ]

    def decode(self, frame: str | bytes) -> StreamEvent | None:
        fields, pair = Fields({}), None
        try:
            fields = Fields.decode(frame)
            pair = parse_pair(fields) if fields.has("book") else None
            return _parse_frame(fields)
        except BadField as error:
            if fields.values.get("type") in ("orders", "trades"):
                return None
            raise BadFrame(f"frame: {error}", pair) from None

    def decode_snapshot(self, reply: bytes) -> OrderBook:
        try:
            fields = Fields.decode(reply)
            return parse_order_book(fields.child("payload") if fields.has("success") else fields)
        except BadField as error:
            raise UnreadableReply(f"not an order book snapshot: {error}") from None


def _parse_frame(frame: Fields) -> StreamEvent | None:
    kind = frame.values.get("type")
    if not frame.has("payload"):
        if kind == "diff-orders" and frame.values.get("response") == "ok":
            return Subscribed(parse_pair(frame) if frame.has("book") else None)
        return None
    if kind == "diff-orders":
        return Diff(
            parse_pair(frame), frame.integer("sequence"), [_change(row) for row in frame.children("payload")]
        )
    if kind == "orders":
        top = frame.child("payload")
        return Top(parse_pair(frame), OrderBook(bids=_lines(top, "bids"), asks=_lines(top, "asks")))
    if kind == "trades":
        pair = parse_pair(frame)
        return Trades(pair, [_trade(pair, row, frame) for row in frame.children("payload")])
    return None


def _is_buying(row: Fields) -> bool:
    """For an order, its own side; for a trade, the taker's."""
    side = row.integer("t")
    if side not in (0, 1):
        raise row.bad("t", "neither 0 nor 1")
    return side == 0


def _change(row: Fields) -> OrderChange:
    if row.values.get("s") in _GONE or not row.has("a"):
        return OrderChange(row.id("o"), False, ZERO, ZERO)
    return OrderChange(row.id("o"), _is_buying(row), row.positive("r"), row.amount("a"))


def _lines(top: Fields, side: str) -> tuple[BookLine, ...]:
    return tuple(BookLine(row.positive("r"), row.amount("a")) for row in top.children(side))


def _trade(pair: Pair, row: Fields, frame: Fields) -> PublicTrade:
    if row.has("x"):
        time = row.epoch_ms("x")
    else:
        time = frame.epoch_ms("sent") if frame.has("sent") else datetime.now(UTC)
    side = Side.BUY if _is_buying(row) else Side.SELL
    return PublicTrade(
        id=row.id("i"), pair=pair, time=time, taker_side=side, price=row.positive("r"), amount=row.amount("a")
    )
