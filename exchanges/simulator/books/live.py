"""A venue's books, each made when first needed, with the crowd's orders and the accounts' own."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from decimal import Decimal
from random import Random

from ..clock import Clock, epoch_milliseconds
from ..identifiers import letters
from ..market_data import MarketData, TapeTrade
from ..markets import Market
from ..money import exact
from ..prices import Prices
from ..records import SIDES, Order
from .book import BookOrder, OrderBook, Update
from .crowd import Crowd
from .tape import Tape

_IDLE_MILLISECONDS = 5_000


class LiveMarket:
    def __init__(
        self, market: Market, random: Random, prices: Prices, market_data: MarketData, now: int
    ) -> None:
        self.book = OrderBook(market, sequence=2**32 + random.randrange(10**9))
        self.tape = Tape(market, market_data, now // 1000)
        self.crowd = Crowd(self.book, random, prices, market_data, self.tape.ids)
        self.random = random

    def admit(self, orders: Iterable[Order]) -> bool:
        """Put accounts' orders on the book, and say whether any was new to it.

        Nothing is matched. The crowd gets out of an order's way; another account's order does not,
        so the later of the two stays off the book while they would cross.
        """
        admitted = False
        for order in orders:
            if order.id in self.book.orders:
                continue
            in_the_way = self.book.in_the_way(order.side, order.price)
            if any(other.is_own for other in in_the_way):
                continue
            for other in in_the_way:
                self.book.cancel(other)
            created = epoch_milliseconds(order.at)
            changed = None if order.unfilled == order.amount else epoch_milliseconds(order.updated_at)
            self.book.add(
                BookOrder(order.id, order.side, order.price, order.unfilled, created, changed, is_own=True)
            )
            admitted = True
        self.crowd.reconsider()
        return admitted


class Books:
    def __init__(self, seed: int, clock: Clock, prices: Prices, market_data: MarketData) -> None:
        self.listeners: list[Callable[[Update], object]] = []
        # True: reading a book that has stood idle first brings it to the price, as if it had moved all along.
        self.catching_up = False
        self._seed = seed
        self._clock = clock
        self._prices = prices
        self._market_data = market_data
        self._markets: dict[str, LiveMarket] = {}
        self._own_orders: defaultdict[str, dict[str, Order]] = defaultdict(dict)

    def is_open(self, market: Market) -> bool:
        return market.symbol in self._markets

    def open(self, market: Market) -> LiveMarket:
        if not self.is_open(market):
            now, random = self._now(), Random(f"{self._seed}:book:{market.symbol}")
            with exact():
                live = LiveMarket(market, random, self._prices, self._market_data, now)
                live.admit(self._own_orders[market.symbol].values())
                live.crowd.regroup(now)
            live.book.commit(now, [])
            self._markets[market.symbol] = live
        return self._markets[market.symbol]

    def current(self, market: Market) -> LiveMarket:
        live, now = self.open(market), self._now()
        if self.catching_up and now - live.book.state().millisecond >= _IDLE_MILLISECONDS:
            with exact():
                live.crowd.regroup(now)
                self._commit(live, now, live.crowd.take(live.random.choice(SIDES)))
        return live

    def step(self, market: Market) -> None:
        live, now = self.open(market), self._now()
        with exact():
            self._commit(live, now, live.crowd.step(now))

    def place(self, order: Order) -> None:
        self._own_orders[order.market.symbol][order.id] = order
        if (live := self._markets.get(order.market.symbol)) is None:
            return
        now = self._now()
        with exact():
            displaces = bool(live.book.in_the_way(order.side, order.price))
            if live.admit([order]):
                if displaces:
                    live.crowd.regroup(now)
                self._commit(live, now, [])

    def fill(self, rest: Order, amount: Decimal, trade_id: int) -> None:
        """`rest` is the account's order after trading `amount`."""
        own_orders = self._own_orders[rest.market.symbol]
        own_orders[rest.id] = rest
        if not rest.unfilled:
            del own_orders[rest.id]
        live = self._markets.get(rest.market.symbol)
        if live is None or rest.id not in live.book.orders:
            return
        now, taker_id = self._now(), letters(live.random, 16)
        with exact():
            live.book.fill(live.book.orders[rest.id], amount, now)
            if live.admit(own_orders.values()):
                live.crowd.regroup(now)
            trade = TapeTrade(trade_id, now, rest.price, amount, rest.side, rest.id, taker_id)
            self._commit(live, now, [trade])

    def _commit(self, live: LiveMarket, now: int, trades: list[TapeTrade]) -> None:
        live.tape.record(trades)
        update = live.book.commit(now, trades)
        for listener in self.listeners:
            listener(update)

    def _now(self) -> int:
        return epoch_milliseconds(self._clock())
