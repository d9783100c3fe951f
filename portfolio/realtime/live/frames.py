"""A market as a browser draws it. All the arithmetic is done here, once for every viewer and exactly."""

from collections.abc import Sequence
from decimal import Decimal
from itertools import accumulate, islice
from typing import Any

import msgspec

from exchanges.amounts import ZERO, plain
from exchanges.streams.order_book import Level, LiveOrderBook
from exchanges.streams.polling import POLL_TTL_SECONDS
from exchanges.streams.price_grouping import group_levels
from exchanges.streams.watched_market import WatchedMarket
from portfolio.core.depth import depth_chart
from portfolio.realtime.live.topics import Topic

ROWS = 12
DEPTH_LEVELS = 50
SCALE = 1000
# A frame is sent at least every second. A browser that has had none for this long shows the book as stale.
FRAME_TTL_SECONDS = 5


def _state(watch: WatchedMarket) -> tuple[str, float]:
    """What the order book is, and for how many seconds after it was observed it may be believed."""
    if watch.tracker.is_live:
        return "live", watch.heartbeat.ttl
    if watch.is_polled and watch.order_book:
        return "polled", POLL_TTL_SECONDS
    if watch.is_polled and watch.tracker.problem:
        return "failed", 0
    return "top" if watch.fallback_order_book else "stale", 0


def encode_frame(topic: Topic, watch: WatchedMarket, *, now: float) -> str:
    (state, ttl), observed_at = _state(watch), watch.observed_at
    frame: dict[str, Any] = {
        "type": "book",
        "topic": str(topic),
        "state": state,
        "observed_at": observed_at and round(observed_at * 1000),
        "stale_at": round(min(now + FRAME_TTL_SECONDS, (observed_at or 0) + ttl) * 1000) if ttl else 0,
        "trades": [
            [round(trade.time.timestamp()), trade.taker_side, plain(trade.price), plain(trade.amount)]
            for trade in watch.tape
        ],
    }
    if watch.order_book:
        frame |= _order_book_fields(watch.order_book, topic.exponent)
    return msgspec.json.encode(frame).decode()


def _order_book_fields(book: LiveOrderBook, exponent: int | None) -> dict[str, Any]:
    bids = list(islice(group_levels(book.bids, exponent, is_bid=True), DEPTH_LEVELS))
    asks = list(islice(group_levels(book.asks, exponent, is_bid=False), DEPTH_LEVELS))
    deepest = max(sum((amount for _, amount in side[:ROWS]), ZERO) for side in (bids, asks))
    drawn: dict[str, Any] = {"bids": _rows(bids[:ROWS], deepest), "asks": _rows(asks[:ROWS], deepest)}
    bid, ask = book.bids.best, book.asks.best
    if bid and ask and bid < ask:
        drawn |= {
            "spread": plain(ask - bid),
            "spread_share": plain(round((ask - bid) / ask, 6)),
            "depth": _depth(bids, asks),
        }
    return drawn


def _rows(levels: Sequence[Level], deepest: Decimal) -> list[list[object]]:
    """Price, amount, running total, and the length of its bar out of SCALE."""
    return [
        [plain(price), plain(amount), plain(total), int(SCALE * total // deepest)]
        for (price, amount), total in zip(levels, accumulate(amount for _, amount in levels), strict=True)
    ]


def _depth(bids: Sequence[Level], asks: Sequence[Level]) -> dict[str, Any]:
    """Both sides reach equally far from the middle, so that one far-off order cannot flatten the chart."""
    middle = (bids[0][0] + asks[0][0]) / 2
    reach = max(min(middle - bids[-1][0], asks[-1][0] - middle), (asks[0][0] - bids[0][0]))
    near_bids, near_asks = (
        [each for each in side if abs(each[0] - middle) <= reach] for side in (bids, asks)
    )
    chart = depth_chart(near_bids, near_asks, low=max(middle - reach, ZERO), high=middle + reach)
    return {
        "bids": chart.bids,
        "asks": chart.asks,
        "grid": chart.levels.grid,
        "levels": [plain(level) for level in chart.levels.values],
        "marks": [[plain(price), at] for price, at in chart.marks],
        "probes": [[it.is_bid, plain(it.price), plain(it.total), it.at, it.depth] for it in chart.probes],
    }
