"""Binance's public candles: no accounts, and no keys."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from threading import Lock
from urllib.parse import parse_qsl

from .api_router import Api
from .clock import DAY, Clock
from .json_api import json_reply
from .markets import Market
from .messages import IncomingRequest, Reply, RequestKind, html_page
from .prices import Prices
from .rate_limit import RateLimit

_DAY_MS = DAY * 1000
_EPOCH = date(1970, 1, 1)
_TICK = Decimal("0.00000001")
_USUAL_PAGE, _LARGEST_PAGE = 500, 1000
# base: (the first day, the simulated asset that its price follows, at this fraction)
_COINS = {
    "BTC": (date(2017, 8, 17), "BTC", "1"),
    "ETH": (date(2017, 8, 17), "ETH", "1"),
    "BNB": (date(2017, 11, 6), "ETH", "0.2"),
    "ADA": (date(2018, 4, 17), "XRP", "0.3"),
    "XRP": (date(2018, 5, 4), "XRP", "1"),
    "LINK": (date(2019, 1, 16), "LINK", "1"),
    "DOGE": (date(2019, 7, 5), "SOL", "0.001"),
    "SOL": (date(2020, 8, 11), "SOL", "1"),
    "DOT": (date(2020, 8, 18), "LINK", "0.25"),
}


@dataclass(frozen=True)
class _Symbol:
    first: date
    last: date
    # None on a day when trading was halted.
    close: Callable[[date], Decimal | None]


class PriceService(Api):
    protocol = "binance-prices"
    prefixes = ("/binance",)
    endpoints = ("klines",)
    public_limit: int | None = 3000
    private_limit: int | None = None

    def __init__(self, *, seed: int, clock: Clock) -> None:
        self._clock, self._prices = clock, Prices(seed)
        self._limit, self._lock = RateLimit(), Lock()
        self._symbols: dict[str, _Symbol] = {}
        for base, (first, follows, fraction) in _COINS.items():
            self.list(f"{base}USDT", self._following(follows, Decimal(fraction)), first=first)

    def list(
        self, symbol: str, close: Callable[[date], Decimal | None], *, first: date, last: date = date.max
    ) -> None:
        """A delisted symbol, whose `last` day has passed, keeps its old candles."""
        self._symbols[symbol] = _Symbol(first, last, close)

    def close_of(self, symbol: str, day: date) -> Decimal | None:
        listed = self._symbols[symbol]
        return listed.close(day) if listed.first <= day <= min(listed.last, self._today()) else None

    def environment(self, url: str) -> dict[str, str]:
        return {"ARQUEO_PRICES_URL": url + self.prefixes[0]}

    def identify(self, incoming: IncomingRequest) -> RequestKind:
        return RequestKind(incoming.path.partition("?")[0].rpartition("/")[2], private=False)

    def answer(self, incoming: IncomingRequest) -> Reply:
        path, _, text = incoming.path.partition("?")
        if (incoming.method, path) != ("GET", f"{self.prefixes[0]}/api/v3/klines"):
            return html_page(404, "Not Found")
        with self._lock:
            if not self._limit.admits(self._clock(), self.public_limit, 60):
                return self.throttled()
        query = dict(parse_qsl(text))
        numbers = [query.get(name, "0") for name in ("startTime", "endTime", "limit")]
        if not re.fullmatch(r"[A-Z0-9\-_.]{1,20}", query.get("symbol", "")) or not all(
            re.fullmatch(r"[0-9]{1,20}", each) for each in numbers
        ):
            return _error(-1100, "Illegal characters found in a parameter.")
        if query.get("interval") != "1d":
            return _error(-1120, "Invalid interval.")
        if query["symbol"] not in self._symbols:
            return _error(-1121, "Invalid symbol.")
        start, end, limit = map(int, numbers)
        today = (self._today() - _EPOCH).days
        days = range(-(-start // _DAY_MS), min(end // _DAY_MS if end else today, today) + 1)
        rows = [row for number in days if (row := self._row(query["symbol"], number))]
        limit = min(limit or _USUAL_PAGE, _LARGEST_PAGE)
        return json_reply(rows[:limit] if start else rows[-limit:])

    def throttled(self) -> Reply:
        return replace(_error(-1003, "Too much request weight used.", 429), headers={"Retry-After": "60"})

    def stale_nonce(self) -> Reply:
        raise NotImplementedError("No request here is signed.")

    def _today(self) -> date:
        return self._clock().astimezone(UTC).date()

    def _following(self, asset: str, fraction: Decimal) -> Callable[[date], Decimal]:
        def close(day: date) -> Decimal:
            """Today's is the price so far."""
            end = min(datetime.combine(day, datetime.max.time(), UTC), self._clock())
            return self._prices.at(Market(asset, "USDT", _TICK), int(end.timestamp())) * fraction

        return close

    def _row(self, symbol: str, number: int) -> tuple[object, ...] | None:
        day = _EPOCH + timedelta(days=number)
        if (close := self.close_of(symbol, day)) is None:
            return None
        first = self.close_of(symbol, day - timedelta(days=1)) or close
        figures = (f"{each:.8f}" for each in (first, max(first, close), min(first, close), close, 1000))
        start, turnover = number * _DAY_MS, 1000 * close
        taken = ("500.00000000", f"{turnover / 2:.8f}")
        return start, *figures, start + _DAY_MS - 1, f"{turnover:.8f}", 40, *taken, "0"


def _error(code: int, text: str, status: int = 400) -> Reply:
    return json_reply({"code": code, "msg": text}, status, str(code))
