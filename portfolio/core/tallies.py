"""Running totals of quantities and their value."""

from decimal import Decimal

import msgspec

from exchanges.amounts import ZERO


class Tally(msgspec.Struct, omit_defaults=True):
    quantity: Decimal = ZERO
    value: Decimal = ZERO
    # How many of the amounts have no value, and are left out of it.
    unvalued: int = 0


def add_to(tallies: dict[str, Tally], asset: str, quantity: Decimal, value: Decimal | None) -> None:
    tally = tallies.get(asset) or tallies.setdefault(asset, Tally())
    tally.quantity += quantity
    if value is None:
        tally.unvalued += 1
    else:
        tally.value += value
