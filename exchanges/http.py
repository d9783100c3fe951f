"""One HTTP exchange: sent once, never redirected, bounded in time and size."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from urllib.parse import urlsplit

import requests
import urllib3

from exchanges.clock import clock_of
from exchanges.errors import Unavailable, UnreadableReply
from exchanges.hosts import is_loopback
from exchanges.version import __version__

CONNECT_SECONDS = 5
SILENCE_SECONDS = 15
BODY_SECONDS = 20
# For a call that someone else's short deadline is waiting on.
HURRIED_SECONDS = 1
LONGEST_CALL_SECONDS = CONNECT_SECONDS + BODY_SECONDS + SILENCE_SECONDS
MAX_REPLY_BYTES = 32 * 1024 * 1024


@dataclass(frozen=True)
class Reply:
    status: int
    headers: Mapping[str, str]
    body: bytes


class Http:
    def __init__(self, base_url: str) -> None:
        parts = urlsplit(base_url)
        self.base_path = parts.path
        self.clock = clock_of(base_url)
        self._origin = f"{parts.scheme}://{parts.netloc}"
        self._session = requests.Session()
        self._session.headers["User-Agent"] = f"Arqueo/{__version__}"
        self._session.trust_env = not is_loopback(parts.hostname)
        # Without an `auth`, requests would replace our Authorization header with one from ~/.netrc.
        self._session.auth = lambda request: request

    def close(self) -> None:
        self._session.close()

    def send(
        self,
        method: str,
        path: str,
        *,
        headers: Mapping[str, str] | None = None,
        body: bytes = b"",
        is_hurried: bool = False,
    ) -> Reply:
        deadline = time.monotonic() + (HURRIED_SECONDS if is_hurried else BODY_SECONDS)
        try:
            with self._session.request(
                method,
                self._origin + path,
                headers=headers,
                data=body or None,
                timeout=HURRIED_SECONDS if is_hurried else (CONNECT_SECONDS, SILENCE_SECONDS),
                allow_redirects=False,
                stream=True,
            ) as response:
                self.clock.observe(response.headers)
                return Reply(response.status_code, response.headers, _read_body(response, deadline))
        except (requests.RequestException, urllib3.exceptions.HTTPError) as error:
            cause = _describe(error)
        # Raised out here so that the original, which holds the URL, is not chained to it.
        raise Unavailable(cause)


def _read_body(response: requests.Response, deadline: float) -> bytes:
    body = bytearray()
    while chunk := response.raw.read1(65536, decode_content=True):
        body += chunk
        if len(body) > MAX_REPLY_BYTES:
            raise UnreadableReply(f"the reply is over {MAX_REPLY_BYTES // 2**20} MB")
        if time.monotonic() > deadline:
            raise Unavailable("timed out")
    return bytes(body)


def _describe(error: Exception) -> str:
    if isinstance(error, requests.Timeout | urllib3.exceptions.TimeoutError):
        return "timed out"
    if isinstance(error, requests.exceptions.SSLError):
        return "the TLS certificate was not accepted; check this computer's clock"
    return "the connection failed"
