"""Posting to a callback URL, which can only be on this machine."""

import socket
import ssl
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPException
from ipaddress import ip_address
from typing import Self
from urllib.parse import urlsplit

from .server import HOST

_DEFAULT_PORTS = {"http": 80, "https": 443}


@dataclass(frozen=True, slots=True)
class Callback:
    address: str
    port: int
    host: str
    target: str
    is_secure: bool

    @classmethod
    def parse(cls, url: str) -> Self:
        """Raises ValueError unless `url` is on loopback. No name is ever looked up."""
        if not (url.isascii() and url.isprintable()) or " " in url:
            raise ValueError("A callback URL is printable ASCII with no spaces.")
        parts = urlsplit(url)
        if parts.scheme not in _DEFAULT_PORTS or "@" in parts.netloc or parts.port == 0:
            raise ValueError("A callback URL is http or https, with a usable port and no credentials.")
        host = parts.hostname or ""
        address = HOST if host == "localhost" else host
        if not ip_address(address).is_loopback:
            raise ValueError("A callback URL must be on loopback.")
        target = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
        return cls(address, parts.port or _DEFAULT_PORTS[parts.scheme], host, target, parts.scheme == "https")

    def post(self, body: bytes, headers: Mapping[str, str], timeout: float) -> int | None:
        """The reply's status, or None for a network fault. `http.client` knows no proxies or redirects."""
        try:
            with closing(HTTPConnection(self.host, self.port)) as connection:
                connection.sock = socket.create_connection((self.address, self.port), timeout)
                connection.sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                if self.is_secure:
                    context = ssl.create_default_context()
                    connection.sock = context.wrap_socket(connection.sock, server_hostname=self.host)
                connection.request("POST", self.target, body, {**headers, "Connection": "close"})
                with connection.getresponse() as response:
                    return response.status
        except (OSError, HTTPException):
            return None
