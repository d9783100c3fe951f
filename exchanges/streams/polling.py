"""Order books of a source that has no stream: read again and again, and never called live."""

import asyncio
import logging
import time
from collections.abc import Collection
from contextlib import suppress

from exchanges.errors import ExchangeError, RateLimited
from exchanges.records import Pair, PublicTrade, Ticker
from exchanges.streams.events import Trades
from exchanges.streams.feed import FetchOrderBook, FetchTrades
from exchanges.streams.watched_market import WatchedMarket

logger = logging.getLogger(__name__)

POLL_SECONDS = 10
POLL_TTL_SECONDS = 25
# However many markets are watched, so that viewers cannot use up the source's rate limit.
SHORTEST_GAP_SECONDS = 2


class PolledFeed:
    """Stands in for a `Feed`."""

    def __init__(self, *, fetch_book: FetchOrderBook, fetch_trades: FetchTrades) -> None:
        self.watches: dict[Pair, WatchedMarket] = {}
        self._fetch_book, self._fetch_trades = fetch_book, fetch_trades
        self._has_new_market = asyncio.Event()

    def want(self, *, books: Collection[Pair], prices: Collection[Pair] = ()) -> None:
        if set(books) - self.watches.keys():
            self._has_new_market.set()
        self.watches = {pair: self.watches.get(pair) or WatchedMarket(is_polled=True) for pair in books}

    def take_prices(self) -> tuple[list[PublicTrade], list[Ticker]]:
        """Prices come from the tickers, which are read on a schedule."""
        return [], []

    async def run(self) -> None:
        while True:
            self._has_new_market.clear()
            due = min(self.watches.items(), key=lambda each: each[1].backoff.not_before, default=None)
            wait = due[1].backoff.not_before - time.monotonic() if due else None
            if due and wait is not None and wait <= 0:
                await asyncio.sleep(await self._poll(*due))
                continue
            with suppress(TimeoutError):
                async with asyncio.timeout(wait):
                    await self._has_new_market.wait()

    async def _poll(self, pair: Pair, watch: WatchedMarket) -> float:
        """Returns how long to leave the source alone."""
        watch.backoff.not_before, asked_at = time.monotonic() + POLL_SECONDS, time.time()
        try:
            watch.on_poll(await self._fetch_book(pair), asked_at)
            watch.on_event(Trades(pair, await self._fetch_trades(pair)), asked_at)
        except ExchangeError as error:
            logger.info("%s was not read: %s", pair, error)
            watch.invalidate(str(error))
            if isinstance(error, RateLimited):
                return max(error.retry_after, SHORTEST_GAP_SECONDS)
        return SHORTEST_GAP_SECONDS
