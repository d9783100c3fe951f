"""How much of each asset an account has, and how much of it is spoken for."""

from collections import defaultdict
from decimal import Decimal

from .money import ZERO
from .records import Balance, Movement


class Holdings:
    """Expects the exact context."""

    def __init__(self) -> None:
        self.settled: defaultdict[str, Decimal] = defaultdict(Decimal)
        self.in_orders: defaultdict[str, Decimal] = defaultdict(Decimal)
        self.pending_in: defaultdict[str, Decimal] = defaultdict(Decimal)
        self.pending_out: defaultdict[str, Decimal] = defaultdict(Decimal)

    def assets(self) -> set[str]:
        return {*self.settled, *self.pending_in}

    def available(self, asset: str) -> Decimal:
        held = self.in_orders.get(asset, ZERO) + self.pending_out.get(asset, ZERO)
        return self.settled.get(asset, ZERO) - held

    def balances(self, pending_withdrawals_leave_total: bool) -> list[Balance]:
        return [self._balance(asset, pending_withdrawals_leave_total) for asset in sorted(self.assets())]

    def move(self, movement: Movement, *, settled: Decimal, pending: Decimal) -> None:
        if settled:
            self.settled[movement.asset] += settled
        if pending:
            (self.pending_in if movement.direction == "funding" else self.pending_out)[movement.asset] += (
                pending
            )

    def forget_if_empty(self, asset: str) -> None:
        parts = (self.settled, self.in_orders, self.pending_in, self.pending_out)
        if not any(part.get(asset) for part in parts):
            for part in parts:
                part.pop(asset, None)

    def _balance(self, asset: str, pending_withdrawals_leave_total: bool) -> Balance:
        available = self.available(asset)
        pending_out = self.pending_out.get(asset, ZERO)
        locked = self.in_orders.get(asset, ZERO)
        if not pending_withdrawals_leave_total:
            locked += pending_out
        pending_in = self.pending_in.get(asset, ZERO)
        return Balance(asset, available + locked, locked, available, pending_in, pending_out)
