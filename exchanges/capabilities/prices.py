"""A public service with daily prices for coins that no connected exchange lists."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Protocol

from exchanges.client.gate import Gate
from exchanges.records import Candle, Listing, Pair


class GivesCandles(Protocol):
    def close(self) -> None: ...

    def candles(self, pair: Pair, *, seconds: int, start: datetime, end: datetime) -> Listing[Candle]:
        """The last candle may be unfinished. Raises Refused if the pair is unknown."""


@dataclass(frozen=True, kw_only=True)
class PriceService:
    """It learns which coins it is asked about, so it is called only for a portfolio that has turned it on."""

    # Called as `client_class(gate=gate)`.
    client_class: Callable[..., GivesCandles]
    # What nearly every coin is quoted in. It needs a price of its own.
    quote: str
    # What coins were quoted in before they had such a pair. Exchanges price it in cash from early on.
    older_quote: str

    def make_client(self, gate: Gate) -> GivesCandles:
        return self.client_class(gate=gate)
