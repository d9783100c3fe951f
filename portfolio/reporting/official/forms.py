from datetime import date

from django import forms
from django.utils.translation import gettext_lazy as _

from portfolio.core.forms import AmountField
from portfolio.reporting.official.figures import FIRST_YEAR, Figure
from portfolio.reporting.official.files import DatedBy
from portfolio.reporting.prices.forms import MAX_BYTES, PricesForm


class RatesForm(PricesForm):
    file = forms.FileField(
        label=_("File of rates"),
        widget=forms.FileInput(
            {"data-most-bytes": MAX_BYTES, "data-too-large": _("Over 1 MB. Split it into smaller files.")}
        ),
    )
    dated_by = forms.ChoiceField(
        label=_("Each rate is dated by"),
        required=False,
        choices=[("", _("What the headings say")), *DatedBy.choices],
    )


class InpcForm(forms.Form):
    prefix = "inpc"
    month = forms.DateField(
        label=_("Month"),
        input_formats=["%Y-%m", "%m/%Y"],
        widget=forms.DateInput({"type": "month", "placeholder": "2026-11"}, "%Y-%m"),
        error_messages={"invalid": _("Write the year and the month, as in 2026-11.")},
    )
    value = AmountField(label=_("Index"))

    def figure(self) -> Figure:
        return Figure(self.cleaned_data["month"], self.cleaned_data["value"])


class UmaForm(forms.Form):
    prefix = "uma"
    year = forms.IntegerField(label=_("Year"), min_value=FIRST_YEAR, max_value=9999)
    value = AmountField(label=_("Annual value"))

    def figure(self) -> Figure:
        return Figure(date(self.cleaned_data["year"], 1, 1), self.cleaned_data["value"])
