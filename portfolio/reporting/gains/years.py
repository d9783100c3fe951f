"""What a run of the engine notes about each year, besides its disposals."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal

import msgspec
from django.db import models
from django.utils.translation import gettext_lazy as _

from exchanges.amounts import ZERO


class FeeUse(models.TextChoices):
    IN_COST = "cost", _("Already in the cost of what was acquired")
    IN_SALE = "sale", _("Already taken off the gain of a sale")
    SEPARATE = "separate", _("Not deducted anywhere")


class Removal(models.TextChoices):
    """Why lots were used up with no gain or loss."""

    GIFT = "gift", _("Gift")
    LOST = "lost", _("Lost or stolen")
    ADJUSTMENT = "adjustment", _("Adjustment")


class Tally(msgspec.Struct, omit_defaults=True):
    quantity: Decimal = ZERO
    value: Decimal = ZERO
    # How many of the amounts have no value, and are left out of it.
    unvalued: int = 0


class Held(msgspec.Struct):
    """`quantity` and `cost` cover only lots whose cost is known."""

    quantity: Decimal = ZERO
    cost: Decimal = ZERO
    without_cost: Decimal = ZERO


class YearRecord(msgspec.Struct):
    # The cost of the lots that were opened.
    acquired: Decimal = ZERO
    # By asset.
    income: dict[str, Tally] = {}
    # By use and asset.
    fees: dict[str, dict[str, Tally]] = {}
    # By reason and asset, at cost.
    removed: dict[str, dict[str, Tally]] = {}
    # What the chart counts as gain, and the lots do not, on coins that moved at other than the day's price.
    off_market: Decimal = ZERO
    # The lots at the year's end, and the balance in the reporting currency, which has no lots.
    closing: dict[str, Held] = {}
    cash: Decimal = ZERO


def add_to(tallies: dict[str, Tally], asset: str, quantity: Decimal, value: Decimal | None) -> None:
    tally = tallies.get(asset) or tallies.setdefault(asset, Tally())
    tally.quantity += quantity
    if value is None:
        tally.unvalued += 1
    else:
        tally.value += value


def last_full_year(years: Iterable[int], today: date) -> int:
    """Last year, unless the history only starts in this one."""
    return today.year - any(year < today.year for year in years)
