"""All that is known of one market that somebody is watching."""

import random
from dataclasses import dataclass
from datetime import datetime
from itertools import islice

from exchanges.records import OrderBook, PublicTrade
from exchanges.streams.events import OrderBookDiff, TopOfBook, Trades
from exchanges.streams.order_book import LiveOrderBook
from exchanges.streams.tracker import OrderBookTracker

TAPE_LENGTH = 15
SILENCE_SECONDS = 15.0
# The two channels are not in step, so they may disagree for a moment.
DISAGREEMENT_SECONDS = 2


class Backoff:
    """No wait the first time, then longer each time. Resets after half a minute without trouble."""

    FIRST, LONGEST, CALM = 0.5, 30, 30

    def __init__(self, *, not_before: float = 0) -> None:
        self._tries = 0
        self.not_before = not_before

    def record_attempt(self, now: float) -> None:
        if now - self.not_before > self.CALM:
            self._tries = 0
        wait = min(self.FIRST * 2 ** min(self._tries, 10), self.LONGEST) * random.uniform(1, 1.2)
        self._tries += 1
        self.not_before = now + wait


@dataclass(slots=True)
class Heartbeat:
    """When a connection last sent anything, by the wall clock, which keeps running while a laptop sleeps."""

    at: float = 0
    ttl: float = SILENCE_SECONDS


class WatchedMarket:
    def __init__(self, *, is_polled: bool = False) -> None:
        self.is_polled = is_polled
        self.tracker = OrderBookTracker()
        self.backoff = Backoff()
        self.tape: list[PublicTrade] = []
        self.needs_tape = True
        self.tape_backoff = Backoff()
        self.fallback_order_book: LiveOrderBook | None = None
        self.heartbeat = Heartbeat()
        self._observed_at: float | None = None
        # Rises with every change, so that an unchanged market is not drawn again.
        self.version = 0
        self._disagrees_since: float | None = None

    @property
    def order_book(self) -> LiveOrderBook | None:
        return self.fallback_order_book or self.tracker.book

    @property
    def observed_at(self) -> float | None:
        """When the data was last known to be current. Stops advancing when the order book is invalidated."""
        return (self.tracker.is_live and self.heartbeat.at) or self._observed_at

    def on_event(self, event: OrderBookDiff | TopOfBook | Trades, now: float) -> None:
        self.version += 1
        if isinstance(event, OrderBookDiff):
            if event.sequence > self.tracker.sequence:
                self._disagrees_since = None
            self._observed_at = self.observed_at
            self.tracker.on_diff(event)
        elif isinstance(event, TopOfBook):
            self._on_top(LiveOrderBook(event.book), now)
        else:
            trades = {trade.id: trade for trade in (*event.trades, *self.tape)}.values()
            self.tape = sorted(trades, key=trade_sort_key, reverse=True)[:TAPE_LENGTH]

    def _on_top(self, top: LiveOrderBook, now: float) -> None:
        if not self.tracker.is_live:
            self.fallback_order_book, self._observed_at = top, now
        elif self.tracker.book and _agrees(top, self.tracker.book):
            self._disagrees_since = None
        elif self._disagrees_since is None:
            self._disagrees_since = now

    def check(self, now: float) -> None:
        """A lost diff leaves no gap until the next diff comes, but comparing the top orders reveals it."""
        if self._disagrees_since is not None and now - self._disagrees_since > DISAGREEMENT_SECONDS:
            self.invalidate("the top orders disagree with the book")

    def on_snapshot(self, snapshot: OrderBook, now: float) -> None:
        self.version += 1
        self._disagrees_since = None
        self.tracker.on_snapshot(snapshot)
        if self.tracker.is_live:
            self.fallback_order_book, self._observed_at = None, now

    def on_poll(self, snapshot: OrderBook, now: float) -> None:
        self.version += 1
        self.fallback_order_book, self._observed_at = LiveOrderBook(snapshot), now
        self.tracker.problem = ""

    def replace_order_book(self, book: LiveOrderBook, now: float) -> None:
        self.version += 1
        self._observed_at = self.observed_at
        self.tracker.replace_order_book(book)
        if self.tracker.is_live:
            self.fallback_order_book, self._observed_at = None, now

    def invalidate(self, problem: str) -> None:
        self.version += 1
        self._observed_at = self.observed_at
        self.needs_tape, self._disagrees_since = True, None
        self.tracker.invalidate(problem)


def _agrees(top: LiveOrderBook, book: LiveOrderBook) -> bool:
    for order_book, whole in ((top.bids, book.bids), (top.asks, book.asks)):
        # The last level may hold only some of its orders.
        levels = list(order_book)[:-1]
        if order_book.best != whole.best or levels != list(islice(whole, len(levels))):
            return False
    return True


def trade_sort_key(trade: PublicTrade) -> tuple[datetime, int, str]:
    """Trades arrive out of order, and their times can be whole seconds."""
    return trade.time.replace(microsecond=0), len(trade.id), trade.id
