from datetime import date
from typing import Any

from django import forms
from django.utils import timezone
from django.utils.text import capfirst
from django.utils.translation import gettext_lazy as _

from portfolio.core.errors import Refusal
from portfolio.core.months import month_before, month_name, parse_month, this_month
from portfolio.models import Account, Entry, Portfolio


class MonthForm(forms.Form):
    month = forms.CharField(label=_("Month"), required=False, widget=forms.Select)

    def __init__(self, query: Any, *, portfolio: Portfolio, default: date | None = None) -> None:
        query = query.copy()
        query["month"] = query.get("month") or f"{default or this_month(portfolio.zone):%Y-%m}"
        super().__init__(query)
        self._portfolio = portfolio

    def clean_month(self) -> date:
        try:
            return parse_month(self.cleaned_data["month"])
        except Refusal as refusal:
            raise forms.ValidationError(str(refusal)) from None

    def clean(self) -> None:
        times = (
            Entry.objects.filter(portfolio=self._portfolio).order_by("time").values_list("time", flat=True)
        )
        first, months = timezone.localdate(times.first()), [this_month(self._portfolio.zone)]
        while months[-1] > first:
            months.append(month_before(months[-1]))
        if (chosen := self.cleaned_data.get("month")) and chosen not in months:
            months.append(chosen)
        self.fields["month"].widget.choices = [
            (f"{month:%Y-%m}", capfirst(month_name(month))) for month in months
        ]


class StatementForm(MonthForm):
    account: Any = forms.ModelChoiceField(
        Account.objects.none(), label=_("Account"), empty_label=_("Whole portfolio"), required=False
    )

    def __init__(self, query: Any, *, portfolio: Portfolio) -> None:
        super().__init__(query, portfolio=portfolio)
        self.fields["account"].queryset = portfolio.accounts.all()  # type: ignore[attr-defined]
