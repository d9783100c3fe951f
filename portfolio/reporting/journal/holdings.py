"""Leads each holding from its opening value to its closing value. The rest is the exchange gain or loss."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date
from decimal import Decimal

import msgspec

from exchanges.amounts import ZERO
from portfolio.books.categories import chart
from portfolio.reporting.journal.postings import HOLDING, REVALUATION, JournalEntry, Line, in_pesos
from portfolio.reporting.journal.rates import Rates

# An account's id and an asset.
HoldingKey = tuple[int, str]


def total(values: Iterable[Decimal | None]) -> Decimal | None:
    """Missing is never zero."""
    known = list(values)
    return None if None in known else sum(filter(None, known), ZERO)


class Valued(msgspec.Struct, frozen=True):
    amount: Decimal = ZERO
    # In pesos.
    value: Decimal | None = ZERO

    def __add__(self, other: "Valued") -> "Valued":
        return Valued(self.amount + other.amount, total((self.value, other.value)))


class Holding(msgspec.Struct, frozen=True):
    account_id: int
    asset: str
    opening: Valued
    corrected: Valued
    moved: Valued
    closing: Valued

    @property
    def gain(self) -> Decimal | None:
        """For pesos, the fractions of a cent that the lines rounded away."""
        carried = (self.opening + self.corrected + self.moved).value
        return None if carried is None or self.closing.value is None else self.closing.value - carried


def valued(asset: str, amount: Decimal, day: date, rates: Rates) -> Valued:
    return Valued(amount, in_pesos(amount, rates.pesos(asset, day))) if amount else Valued()


def changes_in(entries: Iterable[JournalEntry]) -> defaultdict[HoldingKey, Valued]:
    changes: defaultdict[HoldingKey, Valued] = defaultdict(Valued)
    for entry in entries:
        for line in entry.lines:
            if line.category == HOLDING:
                changes[entry.account_id, line.asset] += Valued(line.amount, line.value)
    return changes


def holdings_after(
    opening: Mapping[HoldingKey, Valued], entries: list[JournalEntry], day: date, rates: Rates
) -> list[Holding]:
    corrected = changes_in(each for each in entries if each.is_correction)
    moved = changes_in(each for each in entries if not each.is_correction)
    holdings = []
    for key in sorted({*opening, *corrected, *moved}):
        start = opening.get(key, Valued())
        closing = valued(key[1], (start + corrected[key] + moved[key]).amount, day, rates)
        holdings.append(Holding(*key, start, corrected[key], moved[key], closing))
    return holdings


def revaluations(holdings: Iterable[Holding], day: date, rates: Rates) -> list[JournalEntry]:
    entries = []
    for each in holdings:
        if (gain := each.gain) != 0:
            rate = rates.pesos(each.asset, day) if each.closing.amount else None
            held = Line(HOLDING, each.asset, ZERO, gain, rate)
            category = chart.LOSS if gain and gain < 0 else chart.GAIN
            lines = [held, msgspec.structs.replace(held.reversed(), category=category)]
            entries.append(JournalEntry(each.account_id, "", day, REVALUATION, lines, each.asset))
    return entries
