from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from portfolio.core.forms import AmountField
from portfolio.models import LabelRule
from portfolio.reporting.checklist.settling import Typed
from portfolio.reporting.gains.causes.items import ANSWERS, Kind


class ChecklistFilterForm(forms.Form):
    kind = forms.ChoiceField(choices=Kind, required=False)
    year = forms.IntegerField(min_value=1, max_value=9999, required=False)
    # Lists only the items that cannot be valued, which otherwise show a few at the top.
    unvalued = forms.BooleanField(required=False)
    page = forms.IntegerField(min_value=1, max_value=10**6, required=False)


class SettleForm(forms.Form):
    answer = forms.ChoiceField(
        label=_("Settle as"),
        choices=[("", _("Choose an answer")), *ANSWERS.items()],
        error_messages={"required": _("Choose an answer for the ticked items.")},
    )
    remember = forms.ChoiceField(
        label=_("Next time"),
        choices=[
            ("", _("Ask me again")),
            (LabelRule.Field.ADDRESS, _("Do the same for this address")),
            (LabelRule.Field.DESCRIPTION, _("Do the same for this description")),
        ],
        required=False,
    )
    # How many items the person saw counted, if they chose those of every page.
    everything = forms.IntegerField(min_value=0, required=False)

    use_required_attribute = False


class TypedForm(forms.Form):
    """The inputs beside one item, whose key is the prefix."""

    value = AmountField(may_be_zero=True, required=False)
    acquired = forms.DateField(
        required=False, widget=forms.DateInput(attrs={"type": "date"}, format="%Y-%m-%d")
    )

    def __init__(self, data: Any, key: str) -> None:
        super().__init__(data, prefix=key)

    def typed(self) -> Typed:
        return Typed(**self.cleaned_data)
