"""Checking that every row starts from the balance that another row ended with."""

from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from exchanges.amounts import ZERO, plain
from exchanges.files.assembly import Assembled, Part
from exchanges.files.messages import Message
from exchanges.i18n import gettext_noop

_DUST = Decimal("0.00000002")
# Rows are not always in the order of their balances, least of all after a spreadsheet has sorted them.
_LONGEST_WAIT = timedelta(hours=1)
_MAX_OPEN = 500
_MISSING = gettext_noop(
    "a row of %(change)s %(asset)s is missing before it, or a number was changed: "
    "it starts from a balance of %(start)s, and line %(earlier)s left %(end)s"
)
_LATE_START = gettext_noop(
    "The ledger starts with %(start)s %(asset)s already there, so it needs the earlier ledger too."
)


class _Balance(NamedTuple):
    amount: Decimal
    part: Part


@dataclass
class _Holding:
    # Balances that no row has started from yet, and starts that no row has led up to yet.
    ends: deque[_Balance] = field(default_factory=lambda: deque(maxlen=_MAX_OPEN))
    starts: deque[_Balance] = field(default_factory=deque)
    # The starts that waited in vain.
    jumps: list[_Balance] = field(default_factory=list)
    # The rows of the first moment have no known order, so the ledger opens with any of their starts.
    opened_at: datetime | None = None
    first_starts: set[Decimal] = field(default_factory=set)


class BalanceProof:
    def __init__(self) -> None:
        self._holdings: defaultdict[tuple[str, str], _Holding] = defaultdict(_Holding)

    def add(self, row: list[Part]) -> None:
        """Takes the parts of one row, its amount and then its fee. Rows come in order of time."""
        first, last, time = row[0].record.changes[0], row[-1].record.changes[0], row[0].record.time
        holding = self._holdings[first.wallet, first.asset]
        holding.opened_at = holding.opened_at or time
        starts = holding.starts
        while starts and (time - starts[0].part.record.time > _LONGEST_WAIT or len(starts) > _MAX_OPEN):
            holding.jumps.append(starts.popleft())
        start = first.balance - first.amount
        if time == holding.opened_at:
            holding.first_starts.add(start)
        is_continued = _take(starts, last.balance)
        if not _take(holding.ends, start):
            starts.append(_Balance(start, row[0]))
        if not is_continued:
            holding.ends.append(_Balance(last.balance, row[0]))

    def findings(self) -> Iterator[Assembled]:
        for (_wallet, asset), holding in self._holdings.items():
            jumps = [*holding.jumps, *holding.starts]
            openings = [each for each in jumps if each.amount in holding.first_starts]
            if opening := min(openings, key=lambda each: bool(each.amount), default=None):
                jumps.remove(opening)
                if abs(opening.amount) > _DUST:
                    late = Message(_LATE_START, start=plain(opening.amount), asset=asset)
                    yield Assembled([opening.part], [], late)
            for start, part in jumps:
                before = [
                    each
                    for each in holding.ends
                    if each.part is not part and each.part.record.time <= part.record.time
                ]
                end, earlier = before[-1] if before else (ZERO, part)
                figures = {"change": plain(start - end), "start": plain(start), "end": plain(end)}
                yield Assembled(
                    [part], [], problem=Message(_MISSING, asset=asset, earlier=earlier.line, **figures)
                )


def _take(balances: deque[_Balance], amount: Decimal) -> bool:
    found = next((each for each in reversed(balances) if abs(each.amount - amount) <= _DUST), None)
    if found:
        balances.remove(found)
    return bool(found)
