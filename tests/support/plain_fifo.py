"""Gains by FIFO, worked out from what really happened. It imports nothing of Arqueo's."""

from collections import Counter, defaultdict, deque
from datetime import datetime
from fractions import Fraction
from typing import NamedTuple


class Change(NamedTuple):
    """Coins that became a person's or stopped being theirs, wherever they were kept."""

    time: datetime
    asset: str
    # Negative for what left.
    amount: Fraction
    # In pesos: what they cost, or what they brought. None for coins that were given away.
    value: Fraction | None
    # The giver's date, for a gift.
    acquired: datetime | None = None


def gains_by_year(changes, zone):
    lots, gains = defaultdict(deque), Counter()
    for change in sorted(changes, key=lambda change: change.time):
        held = lots[change.asset]
        if change.amount > 0:
            held.append([change.acquired or change.time, change.amount, change.value / change.amount])
            lots[change.asset] = deque(sorted(held, key=lambda lot: lot[0]))
            continue
        left, cost = -change.amount, 0
        while left:
            taken = min(left, held[0][1])
            left, cost, held[0][1] = left - taken, cost + taken * held[0][2], held[0][1] - taken
            if not held[0][1]:
                held.popleft()
        if change.value is not None:
            gains[change.time.astimezone(zone).year] += change.value - cost
    return gains
