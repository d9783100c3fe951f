"""How `HttpClient` uses `requests`. Only a process that makes a call imports this, since it loads slowly."""

import socket
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from typing import Any
from urllib.parse import SplitResult

import requests
import urllib3
from requests.adapters import HTTPAdapter

from exchanges.client.deadlines import run_with_deadline
from exchanges.client.hosts import is_loopback
from exchanges.version import __version__

FAILURES = (requests.RequestException, urllib3.exceptions.HTTPError, TimeoutError)


@dataclass(frozen=True)
class Call:
    opening_seconds: float
    # Returns the headers to add.
    before_send: Callable[[socket.socket], Mapping[str, str]]


current_call: ContextVar[Call] = ContextVar("call")


@cache
def _with_before_send_hook(connection_class: Any) -> Any:
    class Connection(connection_class):  # type: ignore[misc]
        def connect(self) -> None:
            try:
                run_with_deadline(current_call.get().opening_seconds, super().connect)
            except TimeoutError:
                raise urllib3.exceptions.ConnectTimeoutError(self, "timed out") from None

        def request(self, *arguments: Any, headers: Mapping[str, str], **options: Any) -> None:
            if self.is_closed:
                self.connect()
            super().request(
                *arguments, headers={**headers, **current_call.get().before_send(self.sock)}, **options
            )

    return Connection


class _Adapter(HTTPAdapter):
    """Asks for the permit only after connecting, so a failed connection never leaves an outcome unknown."""

    def get_connection_with_tls_context(self, *arguments: Any, **options: Any) -> Any:
        pool: Any = super().get_connection_with_tls_context(*arguments, **options)
        pool.ConnectionCls = _with_before_send_hook(type(pool).ConnectionCls)
        return pool


def open_session(url: SplitResult) -> requests.Session:
    session = requests.Session()
    session.mount(f"{url.scheme}://", _Adapter())
    session.headers["User-Agent"] = f"Arqueo/{__version__}"
    session.trust_env = not is_loopback(url.hostname)
    # Without an `auth`, requests would replace our Authorization header with one from ~/.netrc.
    session.auth = lambda request: request
    return session


def describe(error: Exception) -> str:
    if isinstance(error, requests.Timeout | urllib3.exceptions.TimeoutError | TimeoutError):
        return "timed out"
    if isinstance(error, requests.exceptions.SSLError):
        return "the TLS certificate was not accepted; check this computer's clock"
    return "the connection failed"
