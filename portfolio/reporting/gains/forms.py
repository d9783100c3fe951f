from typing import Any

from django import forms
from django.core.exceptions import BadRequest

from portfolio.core.access.permissions import MemberRequest
from portfolio.models import GainsReport

_CHOSEN_METHOD = "gains_method"


class GainsFilterForm(forms.Form):
    method = forms.ChoiceField(choices=GainsReport.Method, required=False)
    year = forms.IntegerField(min_value=1, max_value=9999, required=False)
    asset = forms.CharField(max_length=32, required=False)
    flagged = forms.BooleanField(required=False)
    older = forms.IntegerField(min_value=0, max_value=2**62, required=False)
    newer = forms.IntegerField(min_value=0, max_value=2**62, required=False)


def remembered_method(request: MemberRequest) -> str:
    return str(request.session.get(_CHOSEN_METHOD, GainsReport.Method.FIFO.value))


def gains_filters(request: MemberRequest) -> dict[str, Any]:
    """The chosen method is kept in the session, so it carries over to other pages."""
    form = GainsFilterForm(request.GET)
    if not form.is_valid():
        raise BadRequest(f"not a valid {', '.join(form.errors)}")
    remembered = remembered_method(request)
    if (method := form.cleaned_data["method"] or remembered) != remembered:
        request.session[_CHOSEN_METHOD] = method
    return form.cleaned_data | {"method": method}
