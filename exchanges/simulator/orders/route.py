"""What a taker would get from a book, worked out before anything changes."""

from collections.abc import Container
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import groupby

from ..books.book import BookOrder, OrderBook
from ..money import ZERO, round_down
from ..records import OPPOSITE, Order


@dataclass(frozen=True, slots=True)
class Step:
    """One price level, and how much is taken from each order there."""

    price: Decimal
    parts: list[tuple[BookOrder, Decimal]]

    @property
    def amount(self) -> Decimal:
        return sum((amount for _, amount in self.parts), ZERO)

    @property
    def value(self) -> Decimal:
        return round_down(self.amount * self.price)


@dataclass(slots=True)
class Route:
    """`shortfall` is the amount that the book cannot supply."""

    shortfall: Decimal
    steps: list[Step] = field(default_factory=list)
    own_orders_met: list[str] = field(default_factory=list)


def plan_route(book: OrderBook, order: Order, own_order_ids: Container[str]) -> Route:
    makers = (
        book.queues[OPPOSITE[order.side]] if order.price is None else book.in_the_way(order.side, order.price)
    )
    route, spent = Route(order.unfilled), ZERO
    for price, level in groupby(makers, key=lambda maker: maker.price):
        if order.value is not None:
            route.shortfall = round_down((order.value - spent) / price)
        step = Step(price, [])
        for maker in level:
            if not route.shortfall:
                break
            if maker.id in own_order_ids:
                route.own_orders_met.append(maker.id)
                continue
            part = min(route.shortfall, maker.amount)
            step.parts.append((maker, part))
            route.shortfall -= part
        if step.parts:
            route.steps.append(step)
            spent += step.value
        if not route.shortfall:
            break
    return route
