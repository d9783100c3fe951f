from django import forms

from portfolio.core.forms import AmountField, EditForm
from portfolio.models import EntryLabel


class LabelForm(EditForm):
    name = forms.ChoiceField(choices=[("", ""), *EntryLabel.Name.choices], required=False)
    value = AmountField(may_be_zero=True, required=False)
    acquired = forms.DateField(
        required=False, widget=forms.DateInput(attrs={"type": "date"}, format="%Y-%m-%d")
    )
    and_alike = forms.BooleanField(required=False)
