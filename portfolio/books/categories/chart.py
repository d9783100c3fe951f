"""The accounts that a journal posts to. The default codes are SAT's grouping codes (código agrupador)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING
from uuid import uuid4

from django.db import transaction
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from portfolio.core.access import audit
from portfolio.core.errors import Refusal
from portfolio.core.text import folded
from portfolio.models import Portfolio

if TYPE_CHECKING:
    from django_stubs_ext import StrOrPromise

MAX_ADDED_CATEGORIES = 100
CUSTOMERS, SUPPLIERS, TRANSFERS, FEES, YIELD = "customers", "suppliers", "transfers", "fees", "yield"
TRADING, GAIN, LOSS, EARLIER, UNIDENTIFIED = "trading", "gain", "loss", "earlier", "unidentified"


@dataclass(frozen=True)
class Category:
    key: str
    name: "StrOrPromise"
    code: str
    # Otherwise only Arqueo posts to it.
    can_be_chosen: bool = True


_STANDARD = (
    Category(CUSTOMERS, _("Customers"), "105.01"),
    Category("sales", _("Sales"), "401.01"),
    Category("other_income", _("Other income"), "403.01"),
    Category(YIELD, _("Yield"), "702.04"),
    Category(SUPPLIERS, _("Suppliers"), "201.01"),
    Category("payroll", _("Payroll"), "601.01"),
    Category("rent", _("Rent"), "601.46"),
    Category("services", _("Professional services"), "601.34"),
    Category("expenses", _("Other expenses"), "601.84"),
    Category("taxes", _("Taxes"), "213.07"),
    Category(FEES, _("Fees"), "701.10"),
    Category("capital", _("Partners' capital"), "301.01"),
    Category("loans", _("Loans"), "205.06"),
    Category(TRANSFERS, _("Between own accounts"), "121.01"),
    Category(TRADING, _("Other trading results"), "702.10"),
    Category(EARLIER, _("Earlier periods"), "304.01"),
    Category(GAIN, _("Exchange gain"), "702.01", can_be_chosen=False),
    Category(LOSS, _("Exchange loss"), "701.01", can_be_chosen=False),
    Category(UNIDENTIFIED, _("No category"), "218.01", can_be_chosen=False),
)
# Each of the portfolio's accounts has a code for each of these.
_HOLDINGS = {
    "MXN": Category("pesos", _("Pesos"), "102.01"),
    "USD": Category("dollars", _("Dollars"), "102.02"),
    "": Category("others", _("Other assets"), "103.03"),
}


class Chart:
    def __init__(self, portfolio: Portfolio) -> None:
        stored = list(portfolio.ledger_accounts.order_by("name"))
        self._codes = {each.key: each.code for each in stored}
        self.added = [Category(each.key, each.name, each.code) for each in stored if each.name]
        self.categories = {each.key: self._as_edited(each) for each in (*_STANDARD, *self.added)}

    def _as_edited(self, category: Category) -> Category:
        return replace(category, code=self._codes.get(category.key, category.code))

    def choices(self) -> list[tuple[str, str]]:
        found = [(each.key, str(each.name)) for each in self.categories.values() if each.can_be_chosen]
        return sorted(found, key=lambda choice: folded(choice[1]))

    def holding(self, account_id: int, asset: str) -> Category:
        standard = _HOLDINGS.get(asset, _HOLDINGS[""])
        return self._as_edited(replace(standard, key=f"{standard.key}-{account_id}"))

    def holdings(self, account_id: int) -> list[Category]:
        return [self.holding(account_id, asset) for asset in _HOLDINGS]


@transaction.atomic
def save_codes(portfolio: Portfolio, edits: Mapping[Category, str], *, actor: audit.Actor) -> None:
    portfolio.lock()
    for category, code in edits.items():
        if code != category.code:
            portfolio.ledger_accounts.update_or_create(key=category.key, defaults={"code": code})
            audit.record(
                portfolio, actor, audit.Action.CODE_CHANGED, str(category.name), old=category.code, new=code
            )


@transaction.atomic
def add_category(portfolio: Portfolio, *, name: str, code: str, actor: audit.Actor) -> None:
    portfolio.lock()
    chart = Chart(portfolio)
    if any(folded(str(each.name)) == folded(name) for each in chart.categories.values()):
        raise Refusal(gettext("There is already a category with that name."))
    if len(chart.added) >= MAX_ADDED_CATEGORIES:
        raise Refusal(gettext("At most %(limit)d categories can be added.") % {"limit": MAX_ADDED_CATEGORIES})
    portfolio.ledger_accounts.create(key=uuid4().hex, name=name, code=code)
    audit.record(portfolio, actor, audit.Action.CATEGORY_ADDED, name, new=code)
