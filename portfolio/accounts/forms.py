from collections.abc import Sequence
from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from exchanges.protocols import ExchangeProtocol
from exchanges.records import Credentials
from exchanges.wire import MAX_ASSET_LENGTH
from portfolio.accounts.keys import MAX_CREDENTIAL_LENGTH
from portfolio.names import MAX_NAME_LENGTH


def _credential(label: Any) -> forms.CharField:
    """Never rendered back, not even beside an error."""
    widget = forms.PasswordInput(attrs={"autocomplete": "off", "spellcheck": "false"})
    return forms.CharField(label=label, max_length=MAX_CREDENTIAL_LENGTH, widget=widget)


class NameForm(forms.Form):
    name = forms.CharField(label=_("Account name"), max_length=MAX_NAME_LENGTH)


class KeyForm(forms.Form):
    protocol = forms.ChoiceField(label=_("Exchange"))
    key = _credential(_("API key"))
    secret = _credential(_("API secret"))

    def __init__(self, *args: Any, protocols: Sequence[ExchangeProtocol], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.protocols = protocols
        field = self.fields["protocol"]
        assert isinstance(field, forms.ChoiceField)
        field.choices = [(protocol.name, protocol.label) for protocol in protocols]

    @property
    def credentials(self) -> Credentials:
        return Credentials(self.cleaned_data["key"], self.cleaned_data["secret"])


class NewAccountForm(KeyForm, NameForm):
    field_order = ["protocol", "name"]


class AssetForm(forms.Form):
    asset = forms.RegexField(rf"^[A-Za-z0-9]{{1,{MAX_ASSET_LENGTH}}}$", strip=True)
