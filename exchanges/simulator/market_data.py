"""What follows from the prices alone: candles, the spread and past trades. Nothing is stored."""

from dataclasses import dataclass
from decimal import Decimal
from random import Random

from .clock import DAY, HOUR
from .markets import Market
from .money import exact, round_down
from .prices import Prices
from .records import Side

_SECONDS_BETWEEN_TRADES = 5


@dataclass(frozen=True, slots=True)
class Candle:
    first_second: int
    last_second: int
    open: Decimal
    high: Decimal
    low: Decimal
    close: Decimal
    average: Decimal
    volume: Decimal
    trade_count: int


@dataclass(frozen=True, slots=True)
class TapeTrade:
    id: int
    millisecond: int
    price: Decimal
    amount: Decimal
    maker_side: Side
    maker_order_id: str = ""
    taker_order_id: str = ""


class MarketData:
    def __init__(self, seed: int, prices: Prices, symbols: list[str]) -> None:
        self.symbols = symbols
        self._seed = seed
        self._prices = prices

    def candle(self, market: Market, first: int, last: int) -> Candle:
        opening, closing = self._prices.at(market, first), self._prices.at(market, last)
        low, high = self._prices.low_and_high(market, first, last)
        trade_count = (last - first) // _SECONDS_BETWEEN_TRADES + 1
        pesos = trade_count * self._random("volume", market, first // HOUR).randrange(900, 3_000)
        with exact():
            average = round_down((opening + high + low + closing) / 4)
        volume = self._prices.amount_worth(pesos, market.base, first)
        return Candle(first, last, opening, high, low, closing, average, volume, trade_count)

    def last_day(self, market: Market, now: int) -> Candle:
        return self.candle(market, now - DAY, now)

    def best_bid_and_ask(self, market: Market, now: int) -> tuple[Decimal, Decimal]:
        price = self._prices.at(market, now)
        with exact():
            half_spread = market.tick * (price / market.tick // 5_000 + 1)
            return price - half_spread, price + half_spread

    def tape(
        self, market: Market, now: int, *, marker: int | None, newest_first: bool, limit: int
    ) -> list[TapeTrade]:
        """A page of the last day's trades. An id encodes its time and market, so nothing is stored."""
        slots = range((now - DAY) // _SECONDS_BETWEEN_TRADES, now // _SECONDS_BETWEEN_TRADES + 1)
        if marker is not None:
            marked = marker // len(self.symbols) - slots.start
            slots = slots[: max(marked, 0)] if newest_first else slots[max(marked + 1, 0) :]
        return [self._tape_trade(market, slot) for slot in (slots[::-1] if newest_first else slots)[:limit]]

    def _tape_trade(self, market: Market, slot: int) -> TapeTrade:
        random = self._random("tape", market, slot)
        second = slot * _SECONDS_BETWEEN_TRADES
        return TapeTrade(
            id=slot * len(self.symbols) + self.symbols.index(market.symbol),
            millisecond=1000 * second,
            price=self._prices.at(market, second),
            amount=self._prices.amount_worth(random.randrange(50, 4_000), market.base, second),
            maker_side="buy" if random.getrandbits(1) else "sell",
        )

    def _random(self, purpose: str, market: Market, moment: int) -> Random:
        return Random(f"{self._seed}:{purpose}:{market.symbol}:{moment}")
