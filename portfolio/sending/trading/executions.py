"""What an order's fills came to, according to the books."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal

from exchanges.amounts import ZERO
from portfolio.models import Entry, Order


@dataclass(frozen=True, kw_only=True)
class Execution:
    amount: Decimal
    average_price: Decimal
    # The books' names, which differ from the order's after a coin has been renamed.
    base: str
    quote: str
    fees: list[tuple[str, Decimal]]
    # After the fee. An order on margin moves only its fee, and has neither.
    paid: list[tuple[str, Decimal]]
    received: list[tuple[str, Decimal]]
    # Some fills have not reached the books yet.
    is_partial: bool


def with_executions(orders: Sequence[Order]) -> list[tuple[Order, Execution | None]]:
    """Takes two queries, however many orders there are."""
    fills = defaultdict(list)
    # An order that is known to have filled nothing has no fills to look for.
    traded = [order for order in orders if order.filled != ZERO or order.status == Order.Status.FILLED]
    if traded:
        for fill in Entry.objects.filter(
            account__in={order.account_id for order in traded},
            time__gte=min(order.time for order in traded) - timedelta(days=1),
            order_id__in=[order.external_id for order in traded],
        ).prefetch_related("legs"):
            fills[fill.account_id, fill.order_id].append(fill)
    return [(order, _execution(order, fills[order.account_id, order.external_id])) for order in orders]


def execution_of(order: Order) -> Execution | None:
    return with_executions([order])[0][1]


def _execution(order: Order, fills: list[Entry]) -> Execution | None:
    priced = [(fill.amount, fill.price) for fill in fills if fill.amount and fill.price]
    if not priced:
        return None
    amount = sum((size for size, _ in priced), ZERO)
    fees: dict[str, Decimal] = defaultdict(Decimal)
    changes: dict[str, Decimal] = defaultdict(Decimal)
    for leg in (leg for fill in fills for leg in fill.legs.all()):
        if leg.is_fee:
            fees[leg.asset] -= leg.amount
        if not order.is_margin:
            changes[leg.asset] += leg.amount
    return Execution(
        amount=amount,
        average_price=sum((size * price for size, price in priced), ZERO) / amount,
        base=fills[0].base,
        quote=fills[0].quote,
        fees=list(fees.items()),
        paid=[(asset, -change) for asset, change in changes.items() if change < 0],
        received=[(asset, change) for asset, change in changes.items() if change > 0],
        is_partial=fills[0].base == order.base and amount < (order.filled or ZERO),
    )
