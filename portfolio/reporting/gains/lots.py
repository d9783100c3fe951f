"""One asset's lots, and the order in which each method uses them up."""

import heapq
from bisect import insort
from collections import deque
from collections.abc import Iterator
from datetime import UTC, datetime
from decimal import Context, Decimal

import msgspec

from exchanges.amounts import ZERO
from portfolio.models import GainsReport

Method = GainsReport.Method
# Every value is rounded to this, so that the columns of a row add up exactly.
SMALLEST = Decimal("1e-12")
_divide = Context(prec=56).divide
_NO_PRICE = Decimal("Infinity")
_LAST_MOMENT = datetime.max.replace(tzinfo=UTC)
# Fills at one price must tie, though each total was rounded by itself.
_RANKS = Context(prec=9)
_FRACTIONS = Context(prec=28)


def share(value: Decimal, part: Decimal, whole: Decimal) -> Decimal:
    return value if part == whole else _divide(value * part, whole).quantize(SMALLEST)


def fee_fraction(cost: Decimal | None, value: Decimal | None, kept: Decimal, bought: Decimal) -> Decimal:
    """`value` and `bought` are before fees. A fee taken from the coins themselves counts too."""
    if not cost or value is None or (cost == value and kept == bought):
        return ZERO
    return max(ZERO, _FRACTIONS.divide(cost - share(value, kept, bought), cost))


class Lot(msgspec.Struct, gc=False):
    entry_id: int
    acquired: datetime
    # The quantity that has not been used up yet.
    quantity: Decimal
    cost: Decimal | None
    # Why the cost is not known.
    flag: str
    # The fraction of the cost that is the purchase's fees.
    fee_fraction: Decimal = ZERO


class Pool:
    def __init__(self, method: str) -> None:
        self._queue: deque[Lot] = deque()
        self._heap: list[tuple[Decimal, int, Lot]] = []
        self._added = 0
        self._is_by_price, self._is_newest_first = method == Method.HIFO, method == Method.LIFO
        self._is_averaged = method == Method.AVERAGE
        # Totals of the lots whose cost is known.
        self.quantity = self.cost = ZERO
        self.without_cost = ZERO

    def add(self, lot: Lot, value: Decimal | None, bought: Decimal) -> None:
        """`value` and `bought` are before fees. HIFO ranks lots by their ratio."""
        if lot.cost is not None:
            self.quantity += lot.quantity
            self.cost += lot.cost
        else:
            self.without_cost += lot.quantity
        if self._is_by_price:
            self._added += 1
            rank = _NO_PRICE if value is None else -_RANKS.divide(value, bought)
            heapq.heappush(self._heap, (rank, self._added, lot))
        elif self._is_newest_first:
            self._queue.appendleft(lot)
        else:
            self._queue.append(lot)

    def add_older(self, lot: Lot) -> None:
        """Inserts a lot that was acquired before it arrived, in date order."""
        self.add(lot, lot.cost, lot.quantity)
        if self._is_by_price:
            return
        if self._is_newest_first:
            insort(self._queue, self._queue.popleft(), key=lambda each: _LAST_MOMENT - each.acquired)
        else:
            insort(self._queue, self._queue.pop(), key=lambda each: each.acquired)

    def take(self, quantity: Decimal) -> Iterator[tuple[Lot | None, Decimal, Decimal | None]]:
        """Yields (lot, quantity, cost). Any quantity that the lots cannot cover comes last, with no lot."""
        while quantity and (self._queue or self._heap):
            lot = self._heap[0][2] if self._is_by_price else self._queue[0]
            piece, cost = quantity if quantity < lot.quantity else lot.quantity, None
            if lot.cost is not None:
                cost = self._cost_of(piece, lot.cost, lot.quantity)
                lot.cost -= cost
                self.cost -= cost
                self.quantity -= piece
            else:
                self.without_cost -= piece
            lot.quantity -= piece
            quantity -= piece
            if not lot.quantity:
                heapq.heappop(self._heap) if self._is_by_price else self._queue.popleft()
            yield lot, piece, cost
        if quantity:
            yield None, quantity, None

    def _cost_of(self, piece: Decimal, cost: Decimal, quantity: Decimal) -> Decimal:
        return share(self.cost, piece, self.quantity) if self._is_averaged else share(cost, piece, quantity)

    def open_lots(self) -> Iterator[Lot]:
        """In the order in which they would be used."""
        for lot in self._queue or [lot for _, _, lot in sorted(self._heap)]:
            cost = None if lot.cost is None else self._cost_of(lot.quantity, lot.cost, lot.quantity)
            yield Lot(lot.entry_id, lot.acquired, lot.quantity, cost, lot.flag)
