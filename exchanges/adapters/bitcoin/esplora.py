"""The calls of an Esplora server, within its request limit."""

import os
import re
from collections.abc import Iterator
from urllib.parse import urlsplit

import msgspec

from exchanges.client.gate import Budget, Gate
from exchanges.client.hosts import configured_url, is_on_the_internet
from exchanges.client.http import HttpClient, Request
from exchanges.client.parsing import Fields, read_object, split_list
from exchanges.errors import HostNotAllowed, NotOffered, RateLimited, Unavailable, UnreadableReply
from exchanges.i18n import gettext_noop

URL_VARIABLE = "ARQUEO_BITCOIN_URL"
SERVERS = {"blockstream": "https://blockstream.info/api", "mempool": "https://mempool.space/api"}

NO_SERVER = gettext_noop("This wallet has no server. An owner can choose one by replacing its key.")
NO_ANSWER = gettext_noop(
    "The Bitcoin server did not answer properly. Check the connection, or try again later."
)
THROTTLED = gettext_noop("The Bitcoin server's request limit is used up for now. Try again later.")
NOT_ESPLORA = gettext_noop("The server does not answer as an Esplora server for Bitcoin does.")


def _url_of(server: str) -> str:
    return os.environ.get(URL_VARIABLE) or SERVERS.get(server, "")


def host_of(server: str) -> str:
    try:
        return urlsplit(_url_of(server)).hostname or ""
    except ValueError:
        return ""


def server_url(server: str = "") -> str:
    """With no default, a wallet that was added on the operator's server never moves to a public one."""
    if not (url := _url_of(server)):
        raise HostNotAllowed(f"{URL_VARIABLE} is not set", advice=NO_SERVER)
    return configured_url(URL_VARIABLE, url)


def budgets_of(host: str) -> Iterator[Budget]:
    """Shared by every wallet, since a server counts by IP address. Only Blockstream's limit is known."""
    if is_on_the_internet(host):
        yield Budget(f"esplora:{host[:100]}:minute", 100, 60, is_per_user=False)
        yield Budget(f"esplora:{host[:100]}:hour", 700, 3600, is_per_user=False)
    else:
        yield Budget("esplora:own", 500, 1, is_per_user=False)


class Esplora:
    def __init__(self, server: str, gate: Gate) -> None:
        self.url = server_url(server)
        self._http, self._gate = HttpClient(self.url), gate
        self._budgets = list(budgets_of(host_of(server)))

    def close(self) -> None:
        self._http.close()

    def tip_height(self) -> int:
        return int(self._text("blocks/tip/height", pattern="[0-9]{1,8}"))

    def tip_hash(self) -> str:
        return self._text("blocks/tip/hash", pattern="[0-9a-f]{64}")

    def hash_at(self, height: int) -> str:
        return self._text("block-height", str(height), pattern="[0-9a-f]{64}")

    def totals(self, address: str) -> tuple[int, int]:
        """How many mined transactions the address has, and its balance in satoshis."""

        def parse(reply: Fields) -> tuple[int, int]:
            stats = reply.child("chain_stats")
            return stats.integer("tx_count"), stats.integer("funded_txo_sum") - stats.integer("spent_txo_sum")

        return read_object(msgspec.Raw(self._get("address", address)), parse, what="address")

    def transactions(self, address: str, after: str, *, pages_by_query: bool) -> list[msgspec.Raw]:
        """Newest first. A mempool server on an Electrum backend pages by query, and lacks the other call."""
        if pages_by_query:
            body = self._get("address", address, "txs", query=after and f"?after_txid={after}")
        else:
            body = self._get("address", address, "txs/chain", after, may_be_missing=True)
        return split_list(msgspec.Raw(body), what="transactions")

    def _text(self, *path: str, pattern: str) -> str:
        text = self._get(*path).decode(errors="replace").strip()
        if not re.fullmatch(pattern, text):
            raise UnreadableReply(path[0], advice=NOT_ESPLORA)
        return text

    def _get(self, *path: str, query: str = "", may_be_missing: bool = False) -> bytes:
        """An error gives only the status, since a server's own text may name the address."""
        try:
            for budget in self._budgets:
                self._gate.spend(budget)
            reply = self._http.send(
                Request("GET", "/".join((self._http.base_path, *filter(None, path))) + query)
            )
        except RateLimited as error:
            raise _throttled(error.retry_after) from None
        except Unavailable as error:
            raise Unavailable(error.detail, advice=NO_ANSWER) from None
        status = f"HTTP {reply.status}"
        if reply.status == 429:
            self._gate.block(self._budgets[0], reply.lockout_seconds)
            raise _throttled(reply.lockout_seconds)
        if reply.status in (400, 404, 405):
            raise (NotOffered if may_be_missing else UnreadableReply)(status, advice=NOT_ESPLORA)
        if reply.status != 200:
            raise Unavailable(status, advice=NO_ANSWER)
        return reply.body


def _throttled(seconds: float) -> RateLimited:
    error = RateLimited(retry_after=seconds)
    error.advice = THROTTLED
    return error
