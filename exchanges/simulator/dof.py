"""The indicators service of Mexico's official gazette, with the untidiness that its users report."""

import re
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from random import Random
from zoneinfo import ZoneInfo

from .api_router import Api
from .clock import Clock
from .json_api import json_reply
from .markets import PESO, Market
from .messages import IncomingRequest, Reply, RequestKind, html_page
from .prices import Prices

_PATH = re.compile(r"/dof/sidof/indicadores/(\d+)/([^/]+)/([^/]+)")
_FIX = 158
_FIRST_DAY = date(1991, 11, 13)
_DOLLAR = Market("USD", PESO, Decimal("0.0001"))
_ZONE = ZoneInfo("America/Mexico_City")
# (month, day).
_NO_EDITION = {(1, 1), (5, 1), (9, 16), (11, 2), (12, 12), (12, 25)}


class Gazette(Api):
    protocol = "dof"
    prefixes = ("/dof",)
    endpoints = ("indicadores",)
    public_limit: int | None = None
    private_limit: int | None = None

    def __init__(self, *, seed: int, clock: Clock) -> None:
        self._seed, self._clock, self._prices = seed, clock, Prices(seed)
        # The values listed for a day, in place of the simulated ones. An empty list is a gap.
        self.values: dict[date, list[str]] = {}
        self.has_random_gaps = True

    def values_on(self, day: date) -> list[str]:
        if day in self.values:
            return self.values[day]
        chance = Random(f"{self._seed}:{day}").randrange(1000)
        if day.weekday() > 4 or (day.month, day.day) in _NO_EDITION or (chance == 0 and self.has_random_gaps):
            return []
        set_at = datetime(day.year, day.month, day.day, 18, tzinfo=UTC) - timedelta(days=1)
        value = f"{self._prices.at(_DOLLAR, int(set_at.timestamp())):.6f}"
        untidy = {1: [value, value], 2: [f" {value} "], 3: [f"{value}."], 4: [value.replace(".", ". ")]}
        return untidy.get(chance % 250, [value])

    def environment(self, url: str) -> dict[str, str]:
        return {"ARQUEO_DOF_URL": url}

    def identify(self, incoming: IncomingRequest) -> RequestKind:
        return RequestKind("indicadores", private=False)

    def answer(self, incoming: IncomingRequest) -> Reply:
        if incoming.method != "GET" or not (match := _PATH.fullmatch(incoming.path)):
            return html_page(404, "Not Found")
        if "*/*" not in incoming.headers.get("Accept", "*/*"):
            return html_page(406, "Not Acceptable")
        try:
            first, last = (
                datetime.strptime(text, "%d-%m-%Y").replace(tzinfo=_ZONE).date() for text in match.group(2, 3)
            )
        except ValueError:
            return html_page(500, "Internal Server Error")
        first, last = max(first, _FIRST_DAY), min(last, self._clock().astimezone(_ZONE).date())
        days = (first + timedelta(days=number) for number in range((last - first).days + 1))
        rows = [
            {"codTipoIndicador": _FIX, "fecha": f"{day:%d-%m-%Y}", "valor": value}
            for day in days
            for value in self.values_on(day)
        ]
        if not rows or int(match[1]) != _FIX:
            return json_reply({"messageCode": 404}, 404)
        Random(self._seed).shuffle(rows)
        return json_reply({"messageCode": 200, "ListaIndicadores": rows})

    def throttled(self) -> Reply:
        return html_page(429, "Too Many Requests")

    def stale_nonce(self) -> Reply:
        raise NotImplementedError("No request here is signed.")
