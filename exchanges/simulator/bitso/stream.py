"""Bitso's WebSocket, and the switches that make it misbehave."""

import json
from collections import Counter
from math import ceil

from websockets.asyncio.server import ServerConnection

from ..books.book import Level, Update, summed_by_price
from ..markets import Market
from ..money import exact
from ..server import HOST
from ..socket_server import Chore, SocketServer, Topic
from ..venue import Venue
from .call import Call
from .frames import (
    CHANNELS,
    DIFF_ORDERS,
    KEEPALIVE,
    ORDERS,
    TRADES,
    acknowledgement,
    diff_frame,
    orders_frame,
    trade_frames,
)
from .public import order_book
from .wire import BOOKS, book_name, success

_MOST_BEATS_PER_SECOND = 100


class Stream:
    def __init__(self, venue: Venue) -> None:
        self.refusing = False
        self.silent = False
        self._venue = venue
        self._frames_per_second: float = 10
        self._keepalive_seconds: float = 5
        self._to_skip: Counter[str] = Counter()
        self._to_repeat: Counter[str] = Counter()
        self._transcript: list[str] | None = None
        self._port = 0
        self._server: SocketServer | None = None
        venue.books.listeners.append(self._publish)

    def start(self) -> None:
        chores = [Chore(self._beat_interval, self._beat), Chore(self._keepalive_interval, self._keep_alive)]
        self._server = SocketServer(self._port, self, chores)
        self._port = self._server.port
        self._server.start()
        self._apply_settings()

    def stop(self) -> None:
        server, self._server = self._server, None
        self._apply_settings()
        if server is not None:
            server.stop()

    @property
    def url(self) -> str:
        if not self._port:
            raise RuntimeError("The stream has no port until the simulator is started.")
        return f"ws://{HOST}:{self._port}"

    @property
    def frames_per_second(self) -> float:
        """The pace of each market that has a subscriber. At 0, no book changes unless it is told to."""
        return self._frames_per_second

    @frames_per_second.setter
    def frames_per_second(self, rate: float) -> None:
        self._frames_per_second = _not_negative(rate)
        self._apply_settings()

    @property
    def keepalive_seconds(self) -> float:
        """0 sends none."""
        return self._keepalive_seconds

    @keepalive_seconds.setter
    def keepalive_seconds(self, seconds: float) -> None:
        self._keepalive_seconds = _not_negative(seconds)
        self._apply_settings()

    @property
    def connections(self) -> int:
        server = self._server
        return len(server.peers()) if server else 0

    @property
    def subscriptions(self) -> set[Topic]:
        server = self._server
        return server.topics() if server else set()

    def advance(self, market: str, frames: int = 1) -> list[str]:
        """Returns the frames as a subscriber to every channel gets them: after `skip` and `repeat`."""
        found, transcript = self._venue.market(market), list[str]()
        _not_negative(frames)
        with self._venue.lock:
            self._transcript = transcript
            try:
                for _ in range(frames):
                    self._venue.books.step(found)
            finally:
                self._transcript = None
        return transcript

    def snapshot_text(self, market: str) -> str:
        call = Call("order_book", "", {"book": book_name(self._venue.market(market)), "aggregate": "false"})
        with exact():
            return success(order_book(self._venue, call)).body.decode()

    def levels(self, market: str, sequence: int | None = None) -> tuple[list[Level], list[Level]]:
        with self._venue.lock:
            state = self._venue.books.open(self._venue.market(market)).book.state(sequence)
        return summed_by_price(state.bids), summed_by_price(state.asks)

    def sequence(self, market: str) -> int:
        with self._venue.lock:
            return self._venue.books.open(self._venue.market(market)).book.state().sequence

    def skip(self, market: str, frames: int = 1) -> None:
        _not_negative(frames)
        with self._venue.lock:
            self._to_skip[self._venue.market(market).symbol] += frames

    def repeat(self, market: str, frames: int = 1) -> None:
        _not_negative(frames)
        with self._venue.lock:
            self._to_repeat[self._venue.market(market).symbol] += frames

    def disconnect(self) -> None:
        if server := self._server:
            server.disconnect()

    def receive(self, server: SocketServer, peer: ServerConnection, message: str | bytes) -> None:
        """Anything but a subscription to a known book and channel is ignored."""
        if (wanted := _read_subscription(message)) is None:
            return
        market, channel = wanted
        # Under the lock, so that no frame of this channel gets ahead of its acknowledgement.
        with self._venue.lock:
            self._venue.books.open(market)
            server.subscribe(peer, (market.symbol, channel))
            if not self.silent:
                server.send([peer], acknowledgement(market, channel, self._venue.millisecond()))

    def _apply_settings(self) -> None:
        # Taking the lock also waits out a beat that began under the old settings.
        with self._venue.lock:
            server = self._server
            self._venue.books.catching_up = server is not None and self._frames_per_second > 0
        if server:
            server.reschedule()

    def _beat_interval(self, server: SocketServer) -> float | None:
        rate = self._frames_per_second
        return _frames_in_a_beat(rate) / rate if rate and server.topics() else None

    def _beat(self, server: SocketServer) -> None:
        with self._venue.lock:
            for symbol in sorted({symbol for symbol, _ in server.topics()}):
                for _ in range(_frames_in_a_beat(self._frames_per_second)):
                    self._venue.books.step(self._venue.market(symbol))

    def _keepalive_interval(self, server: SocketServer) -> float | None:
        return (self._keepalive_seconds or None) if server.peers() else None

    def _keep_alive(self, server: SocketServer) -> None:
        with self._venue.lock:
            if not self.silent:
                server.send(server.peers(), KEEPALIVE)

    def _publish(self, update: Update) -> None:
        symbol = update.market.symbol
        if update.changes:
            self._send(symbol, DIFF_ORDERS, [diff_frame(update)] * self._copies(symbol))
        if update.trades:
            self._send(symbol, TRADES, trade_frames(update))
        if frame := orders_frame(update):
            self._send(symbol, ORDERS, [frame])

    def _copies(self, symbol: str) -> int:
        for remaining, copies in ((self._to_skip, 0), (self._to_repeat, 2)):
            if remaining.get(symbol):
                remaining[symbol] -= 1
                return copies
        return 1

    def _send(self, symbol: str, channel: str, frames: list[str]) -> None:
        if self._transcript is not None:
            self._transcript += frames
        if (server := self._server) and not self.silent:
            peers = server.peers((symbol, channel))
            for frame in frames:
                server.send(peers, frame)


def _read_subscription(message: str | bytes) -> tuple[Market, str] | None:
    try:
        request = json.loads(message)
    except (ValueError, RecursionError):
        return None
    match request:
        case {"action": "subscribe", "book": str(book), "type": str(channel)}:
            return (BOOKS[book], channel) if book in BOOKS and channel in CHANNELS else None
    return None


def _frames_in_a_beat(frames_per_second: float) -> int:
    return ceil(frames_per_second / _MOST_BEATS_PER_SECOND)


def _not_negative(number: float) -> float:
    if not number >= 0:
        raise ValueError(f"Expected zero or more, not {number}.")
    return number
