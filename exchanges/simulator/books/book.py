"""One market's resting orders, changed in numbered steps."""

from bisect import bisect_right
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import groupby
from typing import Literal

from ..market_data import TapeTrade
from ..markets import Market
from ..money import ZERO, exact
from ..records import OPPOSITE, SIDES, Side

REMEMBERED_SEQUENCES = 2_000

Level = tuple[Decimal, Decimal]
Status = Literal["open", "cancelled", "completed"]


@dataclass(frozen=True, slots=True, eq=False)
class BookOrder:
    """Times are epoch milliseconds. `is_own` marks an order of one of the venue's accounts."""

    id: str
    side: Side
    price: Decimal
    amount: Decimal
    created: int
    changed: int | None = None
    is_own: bool = False


@dataclass(frozen=True, slots=True)
class OrderChange:
    """`rank` is the number of orders that were ahead of this one."""

    order: BookOrder
    status: Status
    rank: int


@dataclass(frozen=True, slots=True)
class BookState:
    """Each side is in the order in which it would trade."""

    sequence: int
    millisecond: int
    bids: tuple[BookOrder, ...]
    asks: tuple[BookOrder, ...]


@dataclass(frozen=True, slots=True)
class Update:
    market: Market
    state: BookState
    changes: list[OrderChange]
    trades: list[TapeTrade]


def summed_by_price(orders: Iterable[BookOrder]) -> list[Level]:
    with exact():
        return [
            (price, sum((order.amount for order in level), ZERO))
            for price, level in groupby(orders, key=lambda order: order.price)
        ]


def reaches(side: Side, price: Decimal, opposite_price: Decimal) -> bool:
    return price >= opposite_price if side == "buy" else price <= opposite_price


class OrderBook:
    """Changes gather until `commit` gives them one sequence number. Expects the exact context."""

    def __init__(self, market: Market, sequence: int) -> None:
        self.market = market
        self.orders: dict[str, BookOrder] = {}
        self.queues: dict[Side, list[BookOrder]] = {side: [] for side in SIDES}
        self._next_sequence = sequence
        self._changes: list[OrderChange] = []
        self._states: deque[BookState] = deque(maxlen=REMEMBERED_SEQUENCES + 1)

    def state(self, sequence: int | None = None) -> BookState:
        if sequence is None:
            return self._states[-1]
        oldest, newest = self._states[0].sequence, self._states[-1].sequence
        if not oldest <= sequence <= newest:
            raise ValueError(f"{self.market.symbol} remembers {oldest} to {newest}, not {sequence}.")
        return self._states[sequence - oldest]

    def in_the_way(self, side: Side, price: Decimal) -> list[BookOrder]:
        """The orders that an order on `side` would meet at `price` or better, best first."""
        queue = self.queues[OPPOSITE[side]]
        return queue[: _rank_behind(queue, OPPOSITE[side], price)]

    def add(self, order: BookOrder) -> None:
        opposite = self.queues[OPPOSITE[order.side]]
        if opposite and reaches(order.side, order.price, opposite[0].price):
            raise ValueError(f"A {order.side} at {order.price} would cross {self.market.symbol}.")
        queue = self.queues[order.side]
        rank = _rank_behind(queue, order.side, order.price)
        queue.insert(rank, order)
        self.orders[order.id] = order
        self._changes.append(OrderChange(order, "open", rank))

    def cancel(self, order: BookOrder) -> None:
        self._changes.append(OrderChange(order, "cancelled", self._remove(order)))

    def fill(self, order: BookOrder, amount: Decimal, millisecond: int) -> None:
        rest = replace(order, amount=order.amount - amount, changed=millisecond)
        rank = self._remove(order)
        if rest.amount:
            self.queues[order.side].insert(rank, rest)
            self.orders[order.id] = rest
        self._changes.append(OrderChange(rest, "open" if rest.amount else "completed", rank))

    def commit(self, millisecond: int, trades: list[TapeTrade]) -> Update:
        state = BookState(
            self._next_sequence, millisecond, tuple(self.queues["buy"]), tuple(self.queues["sell"])
        )
        self._next_sequence += 1
        self._states.append(state)
        changes, self._changes = self._changes, []
        return Update(self.market, state, changes, trades)

    def _remove(self, order: BookOrder) -> int:
        queue = self.queues[order.side]
        rank = queue.index(order)
        del queue[rank], self.orders[order.id]
        return rank


def _rank_behind(queue: list[BookOrder], side: Side, price: Decimal) -> int:
    if side == "buy":
        return bisect_right(queue, -price, key=lambda order: -order.price)
    return bisect_right(queue, price, key=lambda order: order.price)
