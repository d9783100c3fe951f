"""All that is known of one market that somebody is watching."""

import random
from datetime import datetime

from exchanges.books.book import Book
from exchanges.books.stream import Diff, Top, Trades
from exchanges.books.tracker import BookTracker
from exchanges.records import OrderBook, PublicTrade

TAPE_LENGTH = 15
MOST_TOPS_WITHOUT_DIFF = 20


class Backoff:
    """No wait the first time, then longer and longer. Half a minute without trouble starts it over."""

    FIRST, LONGEST, CALM = 0.5, 30, 30

    def __init__(self) -> None:
        self._tries = 0
        self.not_before = 0.0

    def tried(self, now: float) -> None:
        if now - self.not_before > self.CALM:
            self._tries = 0
        wait = min(self.FIRST * 2 ** min(self._tries, 10), self.LONGEST) * random.uniform(1, 1.2)
        self._tries += 1
        self.not_before = now + wait


class Watch:
    def __init__(self) -> None:
        self.tracker = BookTracker()
        self.backoff = Backoff()
        self.tape: list[PublicTrade] = []
        self.needs_tape = True
        self.stand_in: Book | None = None
        # When what is shown was last known to be true, as a wall-clock time. It stops when the book is lost.
        self.observed_at: float | None = None
        # Rises with every change, so that an unchanged market is not drawn again.
        self.version = 0
        self._tops_since_diff = 0
        self._top: OrderBook | None = None

    @property
    def shown(self) -> Book | None:
        return self.stand_in or self.tracker.book

    def on_event(self, event: Diff | Top | Trades, now: float) -> None:
        self.version += 1
        if isinstance(event, Diff):
            self._tops_since_diff = 0
            self.tracker.on_diff(event)
        elif isinstance(event, Top):
            self._on_top(event.book, now)
        else:
            trades = {trade.id: trade for trade in (*event.trades, *self.tape)}.values()
            self.tape = sorted(trades, key=newness, reverse=True)[:TAPE_LENGTH]

    def _on_top(self, top: OrderBook, now: float) -> None:
        if self.tracker.is_live and top != self._top:
            # One such frame proves nothing: it may just trail the diff that it follows from.
            self._tops_since_diff += 1
            if self._tops_since_diff > MOST_TOPS_WITHOUT_DIFF:
                self.lose("the diffs have stopped")
        self._top = top
        if not self.tracker.is_live:
            self.stand_in, self.observed_at = Book(top), now

    def on_snapshot(self, snapshot: OrderBook, now: float) -> None:
        self.version += 1
        self._tops_since_diff = 0
        self.tracker.on_snapshot(snapshot)
        if self.tracker.is_live:
            self.stand_in, self.observed_at = None, now

    def lose(self, problem: str) -> None:
        self.version += 1
        self.needs_tape = True
        self.tracker.lose(problem)


def newness(trade: PublicTrade) -> tuple[datetime, int, str]:
    """Trades arrive out of order, and their times can be whole seconds."""
    return trade.time.replace(microsecond=0), len(trade.id), trade.id
