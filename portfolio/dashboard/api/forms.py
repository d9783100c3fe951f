from django import forms
from django.utils.translation import gettext_lazy as _

from portfolio.core.text import MAX_NAME_LENGTH
from portfolio.models import ApiToken


class TokenForm(forms.Form):
    name = forms.CharField(label=_("Purpose"), max_length=MAX_NAME_LENGTH)
    scope = forms.ChoiceField(label=_("Permissions"), choices=ApiToken.Scope.choices)
