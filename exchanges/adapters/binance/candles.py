"""Binance's public candles, from the host that serves only market data and takes no key."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from urllib.parse import urlencode

import msgspec

from exchanges.capabilities.prices import PriceService
from exchanges.client.gate import Budget, Gate
from exchanges.client.hosts import configured_url
from exchanges.client.http import Reply, Request
from exchanges.client.parsing import EPOCH, BadField, Fields, decode_as, read_listing
from exchanges.client.session import BaseClient, Session
from exchanges.errors import RateLimited, Refused, Unavailable
from exchanges.records import Candle, Credentials, Listing, Pair, Row

PRODUCTION = "https://data-api.binance.vision"
# A fifth of Binance's limit, which counts everything that comes from one IP address.
BUDGET = Budget("binance:public", calls=600, seconds=60, is_per_user=False)
PAGE_SIZE = 1000
_INTERVALS = {60: "1m", 3600: "1h", 86400: "1d"}
_COLUMNS = {"start": 0, "open": 1, "high": 2, "low": 3, "close": 4, "volume": 5}
_SYMBOL = re.compile(r"[A-Z0-9]{1,20}")
# Too many requests; and banned for a while, for going on after that.
_THROTTLED = (429, 418)
_UNKNOWN_SYMBOL = "-1121"
_MILLISECOND = timedelta(milliseconds=1)


def rest_url() -> str:
    return configured_url("ARQUEO_PRICES_URL", PRODUCTION)


class _Session(Session):
    def get(self, name: str, **query: object) -> msgspec.Raw:
        path = f"{self._http.base_path}/api/v3/{name}?{urlencode(query)}"
        return self._public(BUDGET, Request("GET", path))

    def _ping(self) -> object:
        return self.get("ping")

    def _payload_of(self, reply: Reply) -> msgspec.Raw:
        if reply.status == 200:
            return decode_as(msgspec.Raw, reply.body, problem="not JSON")
        if reply.status in _THROTTLED:
            raise RateLimited(f"HTTP {reply.status}", retry_after=reply.lockout_seconds)
        try:
            error = Fields.decode(reply.body)
        except BadField:
            error = Fields({})
        if error.text("code") == _UNKNOWN_SYMBOL:
            raise Refused(error.text("msg"), code=_UNKNOWN_SYMBOL)
        raise Unavailable(f"HTTP {reply.status} {error.text('msg')}".strip())


class BinanceCandles(BaseClient):
    _default_url = staticmethod(rest_url)

    def _open(self, url: str, credentials: Credentials | None, gate: Gate) -> Sequence[Session]:
        self._session = _Session(url, None, gate)
        return [self._session]

    def candles(self, pair: Pair, *, seconds: int, start: datetime, end: datetime) -> Listing[Candle]:
        # A spam token's ticker can be any text, even one that is unique to its victim.
        if not _SYMBOL.fullmatch(symbol := pair.base + pair.quote):
            raise Refused("not a symbol")
        rows: list[Row[Candle]] = []
        while start <= end:
            payload = self._session.get(
                "klines",
                symbol=symbol,
                interval=_INTERVALS[seconds],
                startTime=(start - EPOCH) // _MILLISECOND,
                endTime=(end - EPOCH) // _MILLISECOND,
                limit=PAGE_SIZE,
            )
            page = read_listing(payload, _candle, "klines", columns=_COLUMNS)
            rows += page.rows
            starts = [candle.start for candle in page.records]
            if page.unreadable or not all(start <= each <= end for each in starts):
                asked = (row for row in rows if row.record is None or row.record.start <= end)
                return Listing(rows=tuple(asked), is_complete=False)
            if len(starts) < PAGE_SIZE:
                break
            start = max(starts) + timedelta(seconds=seconds)
        return Listing(rows=tuple(rows))


def _candle(row: Fields) -> Candle:
    figures = {name: row.unsigned(name) for name in _COLUMNS if name != "start"}
    return Candle(start=row.epoch_ms("start"), **figures)


SERVICE = PriceService(client_class=BinanceCandles, quote="USDT", older_quote="BTC")
