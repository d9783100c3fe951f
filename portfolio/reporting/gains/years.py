"""What a run of the engine notes about each year, besides its disposals."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal

import msgspec
from django.db import models
from django.utils.translation import gettext_lazy as _

from exchanges.amounts import ZERO
from portfolio.core.tallies import Tally


class FeeUse(models.TextChoices):
    IN_COST = "cost", _("Already in the cost of what was acquired")
    IN_SALE = "sale", _("Already taken off the gain of a sale")
    SEPARATE = "separate", _("Not deducted anywhere")


class Removal(models.TextChoices):
    """Why lots were used up with no gain or loss."""

    GIFT = "gift", _("Gift")
    LOST = "lost", _("Lost or stolen")
    ADJUSTMENT = "adjustment", _("Adjustment")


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
    # By asset, deposits less withdrawals, at the value that the lots gained or gave up.
    flows: dict[str, Tally] = {}
    # What came of coins with no cost, label or price, less what went into them.
    left_out: Decimal = ZERO
    # The net value of halves of trades, and of cash on its way between own accounts.
    one_sided: Decimal = ZERO
    # The lots at the year's end, and the balance in the reporting currency, which has no lots.
    closing: dict[str, Held] = {}
    cash: Decimal = ZERO


def last_full_year(years: Iterable[int], today: date) -> int:
    """Last year, unless the history only starts in this one."""
    return today.year - any(year < today.year for year in years)
