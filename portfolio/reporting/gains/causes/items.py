"""An item of the checklist, and the answers that can settle it."""

import hashlib
from datetime import datetime
from decimal import Decimal

import msgspec
from django.db import models
from django.utils.translation import gettext_lazy as _

from portfolio.books.labels.labelling import BULK_NAMES
from portfolio.models import ChecklistDecision, Coin, EntryLabel, Portfolio
from portfolio.models.prices import Doubt

Name = EntryLabel.Name


class Kind(models.TextChoices):
    UNLABELLED = "unlabelled", _("No label")
    UNKNOWN_OPERATION = "operation", _("Unknown operation")
    MISSING_CASH = "missing_cash", _("Missing amount")
    UNKNOWN_COST = "unknown_cost", _("Unknown cost")
    TRANSFER = "transfer", _("Proposed transfer")
    MISSING_PRICE = "missing_price", _("No price")
    DOUBTFUL_PRICE = "doubtful_price", _("Doubtful price")
    GAP = "gap", _("Gap in the history")
    BELOW_ZERO = "below_zero", _("Below zero")
    MIXED_TRADES = "mixed_trades", _("Mixed trades")
    SKIPPED = "skipped", _("Skipped rows")
    TWINS = "twins", _("Counted twice")
    INTEREST = "interest", _("Unlisted interest")


TRADED, CONFIRM, BREAK, ACCEPT = "traded", "confirm", "break", "accept"
ANSWERS = {name.value: name.label for name in BULK_NAMES} | {
    TRADED: _("Bought or sold elsewhere"),
    CONFIRM: _("One transfer"),
    BREAK: _("Not a transfer"),
    **dict(Coin.Mark.choices),
    **dict(Coin.Answer.choices),
    ACCEPT: _("Nothing to add"),
}


class Item(msgspec.Struct, kw_only=True, omit_defaults=True):
    kind: Kind
    # Names the item as the person saw it. An item that has grown since has another key.
    key: str
    # The value of what is in doubt, in the report's currency. None if no price gives it.
    effect: Decimal | None = None
    # The assets and years whose gains it can move. A gap can move any asset's, and names none.
    assets: list[str] = []
    years: list[int] = []
    time: datetime | None = None
    until: datetime | None = None
    account_id: int | None = None
    # What came, went, or is missing, by asset.
    amounts: dict[str, Decimal] = {}
    # The entries to label, and the first one's id.
    events: list[str] = []
    entry_id: int | None = None
    # How many entries or days the item stands for.
    count: int = 1
    description: str = ""
    address: str = ""
    # More came back from an own wallet than was sent there.
    is_excess: bool = False
    # The total takes it to have come back from an own wallet, until it has a label.
    may_be_return: bool = False
    # A running balance shows that rows are missing.
    is_proven: bool = False
    import_id: int | None = None
    transfer_id: int | None = None
    to_account_id: int | None = None
    received: Decimal | None = None
    is_doubtful: bool = False
    # The asset without a price may be marked as worthless or hidden.
    may_mark: bool = False
    doubt: Doubt | None = None

    @property
    def asset(self) -> str:
        return next(iter(self.amounts or self.assets), "")

    @property
    def is_incoming(self) -> bool:
        return any(amount > 0 for amount in self.amounts.values())

    @property
    def answers(self) -> list[str]:
        if self.kind == Kind.TRANSFER:
            return [CONFIRM, BREAK] if (self.received or 0) <= self.amounts[self.asset] else [BREAK]
        if self.kind == Kind.DOUBTFUL_PRICE:
            return list(Coin.Answer.values)
        if not self.events:
            return [*Coin.Mark.values, ACCEPT] if self.may_mark else [ACCEPT]
        if self.is_excess:
            return [TRADED, ACCEPT]
        wrong_way = Name.LOST if self.is_incoming else Name.INCOME
        names = [name.value for name in BULK_NAMES if name != wrong_way]
        return [*names, *([TRADED] if self.count == 1 else []), ACCEPT]


def key_of(*parts: object) -> str:
    return hashlib.sha256("|".join(map(str, parts)).encode()).hexdigest()[:24]


def unpriced_key(asset: str) -> str:
    """For an asset that only the total or the chart lacks a price of."""
    return key_of("unpriced", asset)


def accepted_keys(portfolio: Portfolio) -> set[str]:
    accepted = ChecklistDecision.objects.filter(portfolio=portfolio, answer=ACCEPT)
    return {key for changes in accepted.values_list("changes", flat=True) for key in changes["keys"]}
