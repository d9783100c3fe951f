from bisect import bisect_left, insort
from collections.abc import Iterator
from decimal import Decimal

from exchanges.amounts import ZERO
from exchanges.books.stream import OrderChange
from exchanges.records import OrderBook

Level = tuple[Decimal, Decimal]


class BookSide:
    __slots__ = ("_amounts", "_is_bid", "_prices")

    def __init__(self, *, is_bid: bool) -> None:
        self._is_bid = is_bid
        self._prices: list[Decimal] = []
        self._amounts: dict[Decimal, Decimal] = {}

    def add(self, price: Decimal, change: Decimal) -> None:
        before = self._amounts.get(price)
        if before is None:
            insort(self._prices, price)
            self._amounts[price] = change
        elif amount := before + change:
            self._amounts[price] = amount
        else:
            del self._amounts[price], self._prices[bisect_left(self._prices, price)]

    @property
    def best(self) -> Decimal | None:
        return self._prices[-1 if self._is_bid else 0] if self._prices else None

    def __iter__(self) -> Iterator[Level]:
        """Best first."""
        amounts = self._amounts
        return (
            (price, amounts[price]) for price in (reversed(self._prices) if self._is_bid else self._prices)
        )


class Book:
    """Orders by id, summed into price levels."""

    def __init__(self, snapshot: OrderBook) -> None:
        self.bids, self.asks = BookSide(is_bid=True), BookSide(is_bid=False)
        self._orders: dict[str, OrderChange] = {}
        for is_bid, lines in ((True, snapshot.bids), (False, snapshot.asks)):
            for index, line in enumerate(lines):
                self.apply(
                    OrderChange(line.order_id or f" {is_bid} {index}", is_bid, line.price, line.amount)
                )

    def apply(self, change: OrderChange) -> None:
        if before := self._orders.pop(change.order_id, None):
            (self.bids if before.is_bid else self.asks).add(before.price, before.amount.copy_negate())
        if change.amount > ZERO:
            self._orders[change.order_id] = change
            (self.bids if change.is_bid else self.asks).add(change.price, change.amount)

    @property
    def is_crossed(self) -> bool:
        bid, ask = self.bids.best, self.asks.best
        return bid is not None and ask is not None and bid >= ask
