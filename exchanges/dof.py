"""The FIX dollar rate from the keyless service of Mexico's official gazette, the DOF."""

import re
from collections.abc import Sequence
from datetime import date
from decimal import Decimal

import msgspec

from exchanges.client.gate import Budget, Gate
from exchanges.client.hosts import configured_url
from exchanges.client.http import Reply, Request
from exchanges.client.parsing import BadField, Fields, decode_as, read_object
from exchanges.client.session import BaseClient, Session
from exchanges.errors import RateLimited, Unavailable
from exchanges.records import Credentials

PRODUCTION = "https://sidof.segob.gob.mx"
BUDGET = Budget("dof", calls=60, seconds=60, is_per_user=False)
# Pesos for a dollar. A figure outside this range is a slip, or the rate the other way round.
LOWEST_RATE, HIGHEST_RATE = Decimal(5), Decimal(100)
_FIX = "158"
_DAY = re.compile(r"(\d\d)-(\d\d)-(\d{4})")
# What is left of a value, such as "$20. 3440.", once its spaces are gone.
_VALUE = re.compile(r"\$?([0-9]{1,3}\.[0-9]{1,6})%?\.?")


class _Session(Session):
    def get(self, first: date, last: date) -> msgspec.Raw:
        path = f"{self._http.base_path}/dof/sidof/indicadores/{_FIX}/{first:%d-%m-%Y}/{last:%d-%m-%Y}"
        # The service refuses a request that accepts only JSON.
        return self._public(BUDGET, Request("GET", path, {"Accept": "application/json, */*"}))

    def _ping(self) -> object:
        raise NotImplementedError("No request to the DOF is signed.")

    def _payload_of(self, reply: Reply) -> msgspec.Raw:
        if reply.status == 200:
            return decode_as(msgspec.Raw, reply.body, problem="not JSON")
        if reply.status == 404:
            # In JSON, it means a range with no value. An error page means a wrong address.
            decode_as(msgspec.Raw, reply.body, problem="HTTP 404")
            return msgspec.Raw(b'{"ListaIndicadores": []}')
        if reply.status == 429:
            raise RateLimited("HTTP 429", retry_after=reply.lockout_seconds)
        raise Unavailable(f"HTTP {reply.status}")


class Dof(BaseClient):
    _default_url = staticmethod(lambda: configured_url("ARQUEO_DOF_URL", PRODUCTION))

    def _open(self, url: str, credentials: Credentials | None, gate: Gate) -> Sequence[Session]:
        self._session = _Session(url, None, gate)
        return [self._session]

    def dollar_rates(self, first: date, last: date) -> dict[date, Decimal | None]:
        """By day of publication. None for a day whose value is unreadable, or that has two values."""
        rates = read_object(self._session.get(first, last), _rates, what="indicadores")
        return {day: rate for day, rate in rates.items() if first <= day <= last}


def _rates(reply: Fields) -> dict[date, Decimal | None]:
    rates: dict[date, Decimal | None] = {}
    for row in reply.children("ListaIndicadores"):
        if row.id("codTipoIndicador") == _FIX:
            day, rate = _day(row), _rate(row.text("valor"))
            if rates.setdefault(day, rate) != rate:
                rates[day] = None
    return rates


def _day(row: Fields) -> date:
    """A row without a day spoils the reply, since its day would pass for one with no DOF."""
    try:
        if match := _DAY.fullmatch(row.text("fecha")):
            return date(*map(int, reversed(match.groups())))
    except ValueError:
        pass
    raise BadField(f"fecha is {row.text('fecha')[:60]!r}: not a day")


def _rate(text: str) -> Decimal | None:
    match = _VALUE.fullmatch("".join(text.split()))
    return Decimal(match[1]) if match and LOWEST_RATE <= Decimal(match[1]) <= HIGHEST_RATE else None
