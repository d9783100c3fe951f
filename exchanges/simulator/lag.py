"""Changes to movements that have happened but that the API does not show yet."""

from copy import deepcopy
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from .holdings import Holdings
from .records import LedgerEntry, Movement


@dataclass(frozen=True, slots=True)
class StatusChange:
    """`movement` is as the change left it. `settled` and `pending` are what it added to the holdings."""

    movement: Movement
    settled: Decimal
    pending: Decimal
    entries: list[LedgerEntry]
    is_new_asset: bool
    due: datetime


class Backlog:
    def __init__(self) -> None:
        self._changes: list[StatusChange] = []

    def add(self, change: StatusChange) -> None:
        self._changes.append(change)

    def release(self, now: datetime) -> list[StatusChange]:
        """Remove the changes that are due. Each takes along the earlier ones of its movement."""
        last_due = {
            change.movement.id: index for index, change in enumerate(self._changes) if change.due <= now
        }
        released: list[StatusChange] = []
        kept: list[StatusChange] = []
        for index, change in enumerate(self._changes):
            (released if index <= last_due.get(change.movement.id, -1) else kept).append(change)
        self._changes = kept
        return released

    def taken_from(self, holdings: Holdings) -> Holdings:
        """`holdings` as they would be without the changes still held back."""
        if not self._changes:
            return holdings
        earlier = deepcopy(holdings)
        for change in reversed(self._changes):
            earlier.move(change.movement, settled=-change.settled, pending=-change.pending)
            if change.is_new_asset:
                earlier.forget_if_empty(change.movement.asset)
        return earlier
