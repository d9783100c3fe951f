"""A WebSocket server on loopback, in a thread of its own. Its methods can be called from any thread."""

import asyncio
import logging
import socket
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from http import HTTPStatus
from threading import Lock, Thread
from typing import Protocol

from websockets.asyncio.server import ServerConnection, broadcast, serve
from websockets.exceptions import ConnectionClosed
from websockets.http11 import Request, Response

from .server import HOST

Topic = tuple[str, str]

_LARGEST_MESSAGE = 1 << 16
_LARGEST_BACKLOG = 1 << 27

# The library reports every connection, which would bury the application's own log.
_logger = logging.getLogger(__name__)
_logger.setLevel(logging.WARNING)


class Service(Protocol):
    refusing: bool

    def receive(self, server: "SocketServer", peer: ServerConnection, message: str | bytes) -> None: ...


@dataclass(slots=True)
class Chore:
    """Something to do every `interval()` seconds, or not at all while that is None."""

    interval: Callable[["SocketServer"], float | None]
    run: Callable[["SocketServer"], None]
    timer: asyncio.TimerHandle | None = None
    armed_for: float | None = None


class SocketServer:
    def __init__(self, port: int, service: Service, chores: Sequence[Chore]) -> None:
        self._listener = socket.create_server((HOST, port))
        self._listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.port: int = self._listener.getsockname()[1]
        self._service = service
        self._chores = chores
        self._lock = Lock()
        self._peers: dict[ServerConnection, set[Topic]] = {}
        self._transports: set[asyncio.Transport] = set()
        self._loop = asyncio.new_event_loop()
        self._stopping = asyncio.Event()
        self._thread = Thread(target=self._run, name="simulator-stream", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._soon(self._stopping.set)
        self._thread.join()

    def peers(self, topic: Topic | None = None) -> list[ServerConnection]:
        with self._lock:
            return [peer for peer, topics in self._peers.items() if topic is None or topic in topics]

    def topics(self) -> set[Topic]:
        with self._lock:
            return {topic for topics in self._peers.values() for topic in topics}

    def subscribe(self, peer: ServerConnection, topic: Topic) -> None:
        with self._lock:
            if peer in self._peers:
                self._peers[peer].add(topic)
        self.reschedule()

    def send(self, peers: list[ServerConnection], text: str) -> None:
        """Messages leave in the order of these calls."""
        if peers:
            self._soon(lambda: _write(peers, text))

    def disconnect(self) -> None:
        """Cut every connection with no closing handshake, as a network fault would."""
        with self._lock:
            peers, self._peers = self._peers, {}
        for peer in peers:
            self._soon(peer.transport.abort)

    def reschedule(self) -> None:
        """Look at the chores' intervals again."""
        self._soon(self._arm_chores)

    def _soon(self, callback: Callable[[], object]) -> None:
        # The loop is closed if `stop` came first, and then there is nobody left to serve.
        with suppress(RuntimeError):
            self._loop.call_soon_threadsafe(callback)

    def _run(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve())

    async def _serve(self) -> None:
        transports, stopping = self._transports, self._stopping

        class Tracked(ServerConnection):
            """Known from its first byte, so that a handshake left hanging cannot delay `stop`."""

            def connection_made(self, transport: asyncio.BaseTransport) -> None:
                super().connection_made(transport)
                transports.add(self.transport)
                if stopping.is_set():
                    self.transport.abort()

            def connection_lost(self, exc: Exception | None) -> None:
                transports.discard(self.transport)
                super().connection_lost(exc)

        async with serve(
            self._attend,
            sock=self._listener,
            process_request=self._screen,
            create_connection=Tracked,
            compression=None,
            ping_interval=None,
            max_size=_LARGEST_MESSAGE,
            logger=_logger,
        ):
            await stopping.wait()
            for transport in list(transports):
                transport.abort()

    def _screen(self, peer: ServerConnection, request: Request) -> Response | None:
        if self._service.refusing:
            return peer.respond(HTTPStatus.SERVICE_UNAVAILABLE, "The stream is unavailable.\n")
        return None

    async def _attend(self, peer: ServerConnection) -> None:
        with self._lock:
            self._peers[peer] = set()
        self._arm_chores()
        try:
            with suppress(ConnectionClosed):
                async for message in peer:
                    self._service.receive(self, peer, message)
        finally:
            with self._lock:
                self._peers.pop(peer, None)
            self._arm_chores()

    def _arm_chores(self) -> None:
        for chore in self._chores:
            if chore.interval(self) != chore.armed_for:
                self._arm(chore, self._loop.time())

    def _arm(self, chore: Chore, since: float) -> None:
        if chore.timer is not None:
            chore.timer.cancel()
        chore.timer, chore.armed_for = None, chore.interval(self)
        if chore.armed_for is not None:
            due = max(since + chore.armed_for, self._loop.time())
            chore.timer = self._loop.call_at(due, self._do, chore, due)

    def _do(self, chore: Chore, due: float) -> None:
        self._arm(chore, due)
        chore.run(self)


def _write(peers: list[ServerConnection], text: str) -> None:
    for peer in peers:
        if not peer.transport.is_closing() and peer.transport.get_write_buffer_size() > _LARGEST_BACKLOG:
            peer.transport.abort()
    broadcast((peer for peer in peers if not peer.transport.is_closing()), text)
