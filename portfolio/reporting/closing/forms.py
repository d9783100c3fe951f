import re
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import Any

from django import forms
from django.http import QueryDict
from django.utils.formats import date_format
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from portfolio.books.categories.chart import Category, Chart
from portfolio.core.errors import Refusal
from portfolio.core.forms import AmountField, EditForm
from portfolio.core.text import MAX_NAME_LENGTH
from portfolio.models import Account
from portfolio.models.closing import MAX_CODE_LENGTH
from portfolio.reporting.journal.rates import Source
from portfolio.reporting.statements.in_pesos import MonthInPesos

# Django takes 1,000 fields in a request.
MAX_GROUPS_SHOWN, MAX_RATES_SHOWN = 300, 200


def entry_ids(text: str) -> list[int]:
    if not re.fullmatch(r"[0-9]{1,18}(,[0-9]{1,18})*", text):
        raise Refusal(gettext("Select some rows first."))
    return [int(each) for each in text.split(",")]


def chosen_by_group(posted: QueryDict) -> dict[int, str]:
    """Each group names the entries that the page showed in it. An empty one takes its direction's choice."""
    chosen: dict[int, str] = {}
    for way in ("in", "out"):
        for ids in posted.getlist(way):
            entries = entry_ids(ids)
            if category := posted.get(f"category-{entries[0]}") or posted.get(f"rest-{way}"):
                chosen |= dict.fromkeys(entries, category)
    if not chosen:
        raise Refusal(gettext("Choose a category from the list."))
    return chosen


class RatesForm(forms.Form):
    """The rates that a month lacks, and those that were typed for it."""

    def __init__(self, data: Any, *, pesos: MonthInPesos) -> None:
        super().__init__(data)
        typed = {(each.asset, each.day): each.pesos for each in pesos.rates if each.source == Source.TYPED}
        keys = [*pesos.missing, *typed][:MAX_RATES_SHOWN]
        self._keys = {f"rate-{asset}-{day}": (asset, day) for asset, day in keys}
        for name, (asset, day) in self._keys.items():
            label = f"{asset} · {date_format(day)}"
            self.fields[name] = AmountField(
                label=label, initial=typed.get((asset, day)), required=False, may_be_zero=asset != "USD"
            )

    @property
    def rates(self) -> dict[tuple[str, date], Decimal | None]:
        return {key: self.cleaned_data[name] for name, key in self._keys.items() if name in self.data}


def _code_field(**options: Any) -> forms.RegexField:
    return forms.RegexField(
        r"^[0-9A-Za-z][0-9A-Za-z ._/-]*\Z",
        max_length=MAX_CODE_LENGTH,
        strip=True,
        label_suffix="",
        error_messages={"invalid": _("Use digits, letters, points and hyphens, such as 601-001-000.")},
        **options,
    )


class CodesForm(EditForm):
    def __init__(self, data: Any, *, chart: Chart, accounts: Sequence[Account]) -> None:
        self._groups = {gettext("Categories"): list(chart.categories.values())}
        self._by_account = {each.name: chart.holdings(each.pk) for each in accounts}
        self._all = [each for found in (*self._groups.values(), *self._by_account.values()) for each in found]
        super().__init__(data, initial={each.key: each.code for each in self._all})
        for each in self._all:
            self.fields[each.key] = _code_field(label=each.name, required=data is None or each.key in data)

    def groups(self) -> list[tuple[str, list[forms.BoundField]]]:
        groups = (*self._groups.items(), *self._by_account.items())
        return [(title, [self[each.key] for each in found]) for title, found in groups]

    @property
    def codes(self) -> dict[Category, str]:
        return {each: code for each in self._all if (code := self.cleaned_data[each.key])}


class CategoryForm(forms.Form):
    name = forms.CharField(label=_("Name"), max_length=MAX_NAME_LENGTH)
    code = _code_field(label=_("Account code"))
