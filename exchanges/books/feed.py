"""One connection to one exchange, open only while some market is wanted."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Collection, Sequence
from urllib.parse import urlsplit

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import WebSocketException

from exchanges.books.stream import BadFrame, Channel, Diff, Stream, Subscribed, Trades
from exchanges.books.watch import Backoff, Watch, newness
from exchanges.errors import ExchangeError, HostNotAllowed, RateLimited, Unavailable
from exchanges.hosts import is_loopback
from exchanges.records import OrderBook, Pair, PublicTrade

logger = logging.getLogger(__name__)

SILENCE_SECONDS = 15
GIVE_UP_SECONDS = 45
MAX_FRAME_BYTES = 4 * 1024 * 1024
# There is no unsubscribing, so books that nobody wants any more are shed by connecting anew.
MOST_UNWANTED_BOOKS = 10
TICK_SECONDS = 0.05


class _DirectConnect(connect):
    def process_redirect(self, error: Exception) -> Exception:
        return error


class Feed:
    def __init__(
        self,
        stream: Stream,
        *,
        fetch_book: Callable[[Pair], Awaitable[OrderBook]],
        fetch_trades: Callable[[Pair], Awaitable[Sequence[PublicTrade]]],
    ) -> None:
        self.watches: dict[Pair, Watch] = {}
        self.last_trades: dict[Pair, PublicTrade] = {}
        self._stream, self._fetch_book, self._fetch_trades = stream, fetch_book, fetch_trades
        self._priced: set[Pair] = set()
        self._is_wanted = asyncio.Event()
        self._backoff = Backoff()
        self._subscribed: set[tuple[Pair, Channel]] = set()
        self._acknowledged: set[Pair] = set()
        self._fetches: dict[tuple[Pair, Channel], asyncio.Task[None]] = {}
        self._heard_at = 0.0

    def want(self, *, books: Collection[Pair], prices: Collection[Pair] = ()) -> None:
        self.watches = {pair: self.watches.get(pair) or Watch() for pair in books}
        self._priced = {*books, *prices}
        if self._priced:
            self._is_wanted.set()
        else:
            self._is_wanted.clear()

    async def run(self) -> None:
        while True:
            await self._is_wanted.wait()
            await asyncio.sleep(self._backoff.not_before - time.monotonic())
            self._backoff.tried(time.monotonic())
            try:
                await self._stay_connected()
            except* (OSError, WebSocketException, ExchangeError) as errors:
                level = logging.WARNING if errors.subgroup(HostNotAllowed) else logging.INFO
                logger.log(level, "The stream ended: %s", errors.exceptions[0])
            finally:
                self._lose_all("the connection ended")
                self._subscribed.clear()
                self._acknowledged.clear()

    async def _stay_connected(self) -> None:
        url = self._stream.url()
        direct = is_loopback(urlsplit(url).hostname)
        opening = _DirectConnect(
            url, max_size=MAX_FRAME_BYTES, close_timeout=1, proxy=None if direct else True
        )
        async with opening as socket, asyncio.TaskGroup() as tasks:
            self._heard_at = time.time()
            reading = tasks.create_task(self._read(socket))
            while self._priced and len(self._subscribed_books() - self.watches.keys()) <= MOST_UNWANTED_BOOKS:
                await self._subscribe(socket)
                if self._check_silence():
                    self._start_fetches(tasks)
                await asyncio.sleep(TICK_SECONDS)
            reading.cancel()
            self._cancel_fetches()

    def _subscribed_books(self) -> set[Pair]:
        return {pair for pair, channel in self._subscribed if channel is Channel.BOOK}

    async def _subscribe(self, socket: ClientConnection) -> None:
        wanted = {(pair, Channel.BOOK) for pair in self.watches} | {
            (pair, Channel.TRADES) for pair in self._priced
        }
        for pair, channel in wanted - self._subscribed:
            self._subscribed.add((pair, channel))
            for message in self._stream.subscriptions(pair, channel):
                await socket.send(message)

    def _check_silence(self) -> bool:
        """By the wall clock, which unlike the monotonic one goes on while a laptop sleeps."""
        silence = abs(time.time() - self._heard_at)
        if silence > GIVE_UP_SECONDS:
            raise Unavailable("the stream is silent")
        if silence > SILENCE_SECONDS and any(watch.tracker.is_live for watch in self.watches.values()):
            self._lose_all("the stream is silent")
        return silence <= SILENCE_SECONDS

    async def _read(self, socket: ClientConnection) -> None:
        while True:
            frame = await socket.recv()
            self._check_silence()
            self._heard_at = time.time()
            try:
                self._on_frame(frame)
            except BadFrame as error:
                if error.pair is None:
                    self._lose_all(error.detail)
                elif error.pair in self.watches:
                    self.watches[error.pair].lose(error.detail)
            for watch in self.watches.values():
                if watch.tracker.is_live:
                    watch.observed_at = self._heard_at

    def _on_frame(self, frame: str | bytes) -> None:
        event = self._stream.decode(frame)
        if isinstance(event, Subscribed | Diff):
            self._acknowledged |= {event.pair} if event.pair else self._subscribed_books()
        if event is None or isinstance(event, Subscribed):
            return
        if isinstance(event, Trades) and event.trades and event.pair in self._priced:
            known = [self.last_trades[event.pair]] if event.pair in self.last_trades else []
            self.last_trades[event.pair] = max([*known, *event.trades], key=newness)
        if watch := self.watches.get(event.pair):
            watch.on_event(event, self._heard_at)

    def _start_fetches(self, tasks: asyncio.TaskGroup) -> None:
        """Only once diffs are being queued, or those that follow the snapshot could be missed."""
        self._fetches = {key: task for key, task in self._fetches.items() if not task.done()}
        for pair in self._acknowledged & self.watches.keys():
            watch = self.watches[pair]
            watch.check(time.time())
            if watch.tracker.is_live:
                if (
                    watch.needs_tape
                    and time.monotonic() >= watch.tape_backoff.not_before
                    and (pair, Channel.TRADES) not in self._fetches
                ):
                    self._fetches[pair, Channel.TRADES] = tasks.create_task(self._fill_tape(pair, watch))
            elif (pair, Channel.BOOK) not in self._fetches and time.monotonic() >= watch.backoff.not_before:
                self._fetches[pair, Channel.BOOK] = tasks.create_task(self._resynchronise(pair, watch))

    async def _resynchronise(self, pair: Pair, watch: Watch) -> None:
        watch.backoff.tried(time.monotonic())
        try:
            watch.on_snapshot(await self._fetch_book(pair), time.time())
        except ExchangeError as error:
            logger.info("No snapshot of %s: %s", pair, error)
            if isinstance(error, RateLimited):
                watch.backoff.not_before = time.monotonic() + error.retry_after

    async def _fill_tape(self, pair: Pair, watch: Watch) -> None:
        watch.tape_backoff.tried(time.monotonic())
        try:
            watch.on_event(Trades(pair, await self._fetch_trades(pair)), time.time())
            watch.needs_tape = False
        except ExchangeError as error:
            logger.info("No recent trades of %s: %s", pair, error)

    def _cancel_fetches(self) -> None:
        for task in self._fetches.values():
            task.cancel()

    def _lose_all(self, problem: str) -> None:
        # A snapshot that is on its way could be older than what has just been missed.
        self._cancel_fetches()
        for watch in self.watches.values():
            watch.lose(problem)
