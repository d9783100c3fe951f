"""The one place that talks to the exchanges' streams, for the viewers of every web process."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from django.db import DatabaseError
from django.utils import timezone

from exchanges.capabilities.base import GivesMarketData, require
from exchanges.capabilities.protocols import ExchangeProtocol
from exchanges.records import OrderBook, Pair, PublicTrade, Ticker
from exchanges.registry import market_data_protocols
from exchanges.store.clients import public_client
from exchanges.store.leases import LeaseLock
from exchanges.store.markets import record_tickers, record_trades
from exchanges.streams.feed import Feed
from exchanges.streams.polling import PolledFeed
from portfolio.core.events import bus, heartbeats
from portfolio.core.threads import DatabaseThreads, run_all_forever, run_forever
from portfolio.models import Mark
from portfolio.realtime.live.account_streams import AccountStreams
from portfolio.realtime.live.frames import encode_frame
from portfolio.realtime.live.topics import ORDER_BOOK, Topic, parse_topic

FRAME_SECONDS = 0.1
HEARTBEAT_SECONDS = 1
PRICE_SECONDS = 2
# Web processes repeat their demand. This outlasts two repeats, and the gap between two pages.
DEMAND_TTL_SECONDS = 6
LEASE_SECONDS = 6
RENEW_SECONDS = 1


def _fetch_order_book(protocol: str, pair: Pair) -> OrderBook:
    with public_client(protocol) as client:
        return require(client, GivesMarketData).order_book(pair, aggregate=False)


def _fetch_trades(protocol: str, pair: Pair) -> list[PublicTrade]:
    with public_client(protocol) as client:
        return require(client, GivesMarketData).public_trades(pair).records


def _store_prices(exchange: str, trades: list[PublicTrade], tickers: list[Ticker]) -> None:
    if tickers:
        record_tickers(exchange, tickers, asked_at=timezone.now())
    record_trades(exchange, trades)


def feed_of(protocol: ExchangeProtocol, threads: DatabaseThreads) -> Feed | PolledFeed:
    make = partial(Feed, protocol.stream) if protocol.stream else PolledFeed
    return make(
        fetch_book=lambda pair: threads.run(_fetch_order_book, protocol.name, pair),
        fetch_trades=lambda pair: threads.run(_fetch_trades, protocol.name, pair),
    )


class FeedService:
    def __init__(self) -> None:
        self._threads = DatabaseThreads("feed", 3)
        self._feeds = {
            exchange: feed_of(protocol, self._threads)
            for exchange, protocol in market_data_protocols().items()
        }
        self._wanted_until: dict[Topic, float] = {}
        self._sent: dict[Topic, tuple[int, float]] = {}
        self._is_wanted = asyncio.Event()

    async def run(self) -> None:
        listen = partial(bus.listen, bus.FEED, self._on_demand)
        await run_all_forever(
            listen,
            self._send_frames,
            self._store_prices,
            self._record_heartbeat,
            AccountStreams(self._threads).run,
            *(feed.run for feed in self._feeds.values()),
        )

    async def _record_heartbeat(self) -> None:
        await self._threads.run(Mark.record, heartbeats.FEED)
        await asyncio.sleep(heartbeats.HEARTBEAT_SECONDS)

    def _on_demand(self, message: bus.Message) -> None:
        for topic in filter(None, map(parse_topic, message["topics"])):
            self._wanted_until[topic] = time.monotonic() + DEMAND_TTL_SECONDS
            self._is_wanted.set()

    async def _send_frames(self) -> None:
        await self._is_wanted.wait()
        started = time.monotonic()
        self._wanted_until = {topic: until for topic, until in self._wanted_until.items() if until > started}
        books = [topic for topic in self._wanted_until if topic.kind == ORDER_BOOK]
        self._sent = {topic: self._sent.get(topic, (-1, 0)) for topic in books}
        for exchange, feed in self._feeds.items():
            feed.want(
                books={topic.pair for topic in books if topic.exchange == exchange},
                prices={topic.pair for topic in self._wanted_until if topic.exchange == exchange},
            )
        if not self._wanted_until:
            self._is_wanted.clear()
        frames = {}
        for topic, (version, sent_at) in self._sent.items():
            watch = self._feeds[topic.exchange].watches[topic.pair]
            if watch.version != version or started - sent_at >= HEARTBEAT_SECONDS:
                frames[str(topic)] = encode_frame(topic, watch, now=time.time())
                self._sent[topic] = (watch.version, started)
        if frames:
            await bus.send(bus.WEB, {"type": bus.FRAMES, "frames": frames})
        await asyncio.sleep(started + FRAME_SECONDS - time.monotonic())

    async def _store_prices(self) -> None:
        await self._is_wanted.wait()
        await asyncio.sleep(PRICE_SECONDS)
        for exchange, feed in self._feeds.items():
            trades, tickers = feed.take_prices()
            if trades or tickers:
                await self._threads.run(_store_prices, exchange, trades, tickers)
                await bus.send(bus.WEB, {"type": bus.PRICES})


async def run_feed_as_leader(*, on_leadership: Callable[[bool], None]) -> None:
    """Only the process that holds the lease runs the feed, and it stops if it cannot renew the lease."""
    lease, database = LeaseLock("feed", seconds=LEASE_SECONDS), DatabaseThreads("feed-lease")

    async def renew() -> bool:
        async with asyncio.timeout(LEASE_SECONDS - 2 * RENEW_SECONDS):
            return await database.run(lease.renew)

    async def lead_if_free() -> None:
        if await database.run(lease.take):
            on_leadership(True)
            feed = asyncio.create_task(FeedService().run())
            try:
                while await renew():
                    await asyncio.sleep(RENEW_SECONDS)
            finally:
                feed.cancel()
                on_leadership(False)
                await asyncio.wait([feed])
                with suppress(DatabaseError):
                    await database.run(lease.release)
        await asyncio.sleep(RENEW_SECONDS)

    await run_forever(lead_if_free)
