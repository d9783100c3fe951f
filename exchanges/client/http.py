"""One HTTP exchange: sent once, never redirected, bounded in time and size."""

import socket
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from exchanges.client.clock import clock_of
from exchanges.client.deadlines import cut_off_after
from exchanges.errors import Unavailable, UnreadableReply

if TYPE_CHECKING:
    from requests import Response

# For each of a host's addresses.
CONNECT_SECONDS = 5
READ_TIMEOUT_SECONDS = 15
# One deadline for finding the host, connecting and TLS; the other from the first byte sent to the last read.
OPENING_SECONDS, REPLY_SECONDS = 10, 25
# For a call made while another party waits with a short deadline.
SHORT_TIMEOUT_SECONDS = 1
MAX_CALL_SECONDS = OPENING_SECONDS + REPLY_SECONDS + 5
DEFAULT_LOCKOUT_SECONDS, MAX_LOCKOUT_SECONDS = 60, 24 * 3600
MAX_REPLY_BYTES = 32 * 1024 * 1024

# Called with the connection open, just before the request's first byte leaves. It raises to stop it.
Permit = Callable[[], None]


@dataclass(frozen=True)
class Request:
    method: str
    path: str = field(repr=False)
    headers: Mapping[str, str] = field(default_factory=dict, repr=False)
    body: bytes = field(default=b"", repr=False)


@dataclass(frozen=True)
class Reply:
    status: int
    headers: Mapping[str, str]
    body: bytes

    @property
    def lockout_seconds(self) -> int:
        """How long to send nothing, if this reply says that we have sent too much."""
        try:
            return min(max(int(self.headers["Retry-After"]), 1), MAX_LOCKOUT_SECONDS)
        except (KeyError, ValueError):
            return DEFAULT_LOCKOUT_SECONDS


class HttpClient:
    def __init__(self, base_url: str) -> None:
        from exchanges.client import connections

        parts = urlsplit(base_url)
        self.base_path = parts.path
        self.clock = clock_of(base_url)
        self._origin = f"{parts.scheme}://{parts.netloc}"
        self._session = connections.open_session(parts)

    def close(self) -> None:
        self._session.close()

    def send(
        self, request: Request, *, permit: Permit | None = None, has_short_timeout: bool = False
    ) -> Reply:
        from exchanges.client import connections

        deadline, short = ExitStack(), SHORT_TIMEOUT_SECONDS if has_short_timeout else None

        def before_send(connection: socket.socket) -> Mapping[str, str]:
            # The signature is handed over here and nowhere else, so no request is signed without its permit.
            if permit:
                permit()
            deadline.enter_context(cut_off_after(short or REPLY_SECONDS, connection))
            return request.headers

        asking = connections.current_call.set(connections.Call(short or OPENING_SECONDS, before_send))
        try:
            with (
                deadline,
                self._session.request(
                    request.method,
                    self._origin + request.path,
                    data=request.body or None,
                    timeout=short or (CONNECT_SECONDS, READ_TIMEOUT_SECONDS),
                    allow_redirects=False,
                    stream=True,
                ) as response,
            ):
                self.clock.observe(response.headers)
                return Reply(response.status_code, response.headers, _read_body(response))
        except connections.FAILURES as error:
            cause = connections.describe(error)
        finally:
            connections.current_call.reset(asking)
        # Raised out here so that the original, which holds the URL, is not chained to it.
        raise Unavailable(cause)


def _read_body(response: "Response") -> bytes:
    body = bytearray()
    while chunk := response.raw.read1(65536, decode_content=True):
        body += chunk
        if len(body) > MAX_REPLY_BYTES:
            raise UnreadableReply(f"the reply is over {MAX_REPLY_BYTES // 2**20} MB")
    return bytes(body)
