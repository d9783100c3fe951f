from typing import Any

from django import forms
from django.core.exceptions import BadRequest

from portfolio.core.access.permissions import MemberRequest
from portfolio.models import GainsReport


class GainsFilterForm(forms.Form):
    method = forms.ChoiceField(choices=GainsReport.Method, required=False)
    year = forms.IntegerField(min_value=1, max_value=9999, required=False)
    asset = forms.CharField(max_length=32, required=False)
    flagged = forms.BooleanField(required=False)
    older = forms.IntegerField(min_value=0, max_value=2**62, required=False)
    newer = forms.IntegerField(min_value=0, max_value=2**62, required=False)


def gains_filters(request: MemberRequest) -> dict[str, Any]:
    """The method is the portfolio's, unless the page is trying another."""
    form = GainsFilterForm(request.GET)
    if not form.is_valid():
        raise BadRequest(f"not a valid {', '.join(form.errors)}")
    return form.cleaned_data | {"method": form.cleaned_data["method"] or request.portfolio.gains_method}
