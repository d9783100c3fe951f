"""What everybody else appears to be doing: candles, order books and the trade tape."""

from dataclasses import dataclass
from decimal import Decimal
from random import Random

from .clock import DAY, HOUR
from .identifiers import letters
from .markets import MARKETS, Market
from .money import exact, round_down
from .prices import Prices
from .records import Side

_BOOK_LEVELS = 60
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
class BookOrder:
    id: str
    price: Decimal
    amount: Decimal


@dataclass(frozen=True, slots=True)
class TapeTrade:
    id: int
    second: int
    price: Decimal
    amount: Decimal
    maker_side: Side


class MarketData:
    def __init__(self, seed: int, prices: Prices) -> None:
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

    def bids_and_asks(self, market: Market, now: int) -> tuple[list[BookOrder], list[BookOrder]]:
        """Each side best first; some prices have several orders."""
        random = self._random("book", market, now)
        bid, ask = self.best_bid_and_ask(market, now)
        return self._side(random, market, now, bid, -1), self._side(random, market, now, ask, 1)

    def tape(
        self, market: Market, now: int, *, marker: int | None, newest_first: bool, limit: int
    ) -> list[TapeTrade]:
        """A page of the last day's trades. An id encodes its time and market, so nothing is stored."""
        slots = range((now - DAY) // _SECONDS_BETWEEN_TRADES, now // _SECONDS_BETWEEN_TRADES + 1)
        if marker is not None:
            marked = marker // len(MARKETS) - slots.start
            slots = slots[: max(marked, 0)] if newest_first else slots[max(marked + 1, 0) :]
        return [self._tape_trade(market, slot) for slot in (slots[::-1] if newest_first else slots)[:limit]]

    def _tape_trade(self, market: Market, slot: int) -> TapeTrade:
        random = self._random("tape", market, slot)
        second = slot * _SECONDS_BETWEEN_TRADES
        return TapeTrade(
            id=slot * len(MARKETS) + list(MARKETS).index(market.symbol),
            second=second,
            price=self._prices.at(market, second),
            amount=self._prices.amount_worth(random.randrange(50, 4_000), market.base, second),
            maker_side="buy" if random.getrandbits(1) else "sell",
        )

    def _side(self, random: Random, market: Market, now: int, best: Decimal, away: int) -> list[BookOrder]:
        orders = []
        price = best
        with exact():
            widest_gap = int(best / market.tick) // 3_000 + 2
            for level in range(_BOOK_LEVELS):
                for _ in range(random.choice((1, 1, 1, 2, 3))):
                    pesos = random.randrange(500, 30_000 + 2_000 * level)
                    amount = self._prices.amount_worth(pesos, market.base, now)
                    orders.append(BookOrder(letters(random, 16), price, amount))
                price += away * market.tick * random.randint(1, widest_gap)
        return orders

    def _random(self, purpose: str, market: Market, moment: int) -> Random:
        return Random(f"{self._seed}:{purpose}:{market.symbol}:{moment}")
