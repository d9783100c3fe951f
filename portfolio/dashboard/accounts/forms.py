from copy import copy
from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from exchanges.capabilities.protocols import ExchangeProtocol
from exchanges.client.parsing import MAX_ASSET_LENGTH, MAX_ID_LENGTH
from exchanges.records import Credentials
from portfolio.books.ledger.reconcile import WalletAsset
from portfolio.books.stated_balances.forms import past_day_field
from portfolio.core import numbers
from portfolio.core.access.reauthentication import SecretInput
from portfolio.core.errors import Refusal
from portfolio.core.forms import AmountField, EditForm
from portfolio.core.text import MAX_NAME_LENGTH
from portfolio.dashboard.accounts import wallets
from portfolio.dashboard.accounts.closing import ELSEWHERE, WRITE_OFF, remaining_balances
from portfolio.dashboard.accounts.keys import MAX_CREDENTIAL_LENGTH
from portfolio.models import Account


def _credential(label: Any, max_length: int | None = MAX_CREDENTIAL_LENGTH) -> forms.CharField:
    """The typed value is never rendered back, not even beside an error."""
    widget = SecretInput(attrs={"autocomplete": "off", "spellcheck": "false"})
    return forms.CharField(label=label, max_length=max_length, widget=widget)


class NameForm(forms.Form):
    name = forms.CharField(label=_("Account name"), max_length=MAX_NAME_LENGTH)


class AccountNameForm(EditForm, NameForm):
    pass


class KeyForm(forms.Form):
    key = _credential(_("API key"))
    secret = _credential(_("API secret"))
    client_id = forms.CharField(label=_("Client id"), max_length=MAX_ID_LENGTH)

    def __init__(self, *args: Any, protocol: ExchangeProtocol, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if not protocol.needs_secret:
            del self.fields["secret"]
        if not protocol.needs_client_id:
            del self.fields["client_id"]

    @property
    def credentials(self) -> Credentials:
        values = self.cleaned_data
        return Credentials(values["key"], values.get("secret", ""), values.get("client_id", ""))


class NewAccountForm(KeyForm, NameForm):
    field_order = ["name"]


class WalletForm(forms.Form):
    # With a `maxlength`, a browser would cut a long descriptor short without saying so.
    key = _credential(_("Public key, descriptor or address"), max_length=None)
    server = forms.ChoiceField(label=_("Server"))

    def __init__(self, *args: Any, protocol: ExchangeProtocol, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._protocol = protocol
        if servers := wallets.servers_to_choose_from(protocol):
            self.fields["server"].choices = [("", _("Choose…")), *servers.items()]  # type: ignore[attr-defined]
        else:
            del self.fields["server"]

    def clean_key(self) -> str:
        key: str = self.cleaned_data["key"]
        try:
            wallets.check_wallet_key(self._protocol, key)
        except Refusal as refusal:
            raise forms.ValidationError(str(refusal)) from None
        return key

    def clean(self) -> None:
        if "key" in self.errors:
            # It may be a private key, which `SecretInput` would keep in the session.
            self.data = copy(self.data)
            self.data["key"] = self.data["key-kept"] = ""  # type: ignore[index]

    @property
    def credentials(self) -> Credentials:
        return Credentials(self.cleaned_data["key"], "", server=self.cleaned_data.get("server", ""))


class NewWalletForm(WalletForm, NameForm):
    field_order = ["name"]


class AssetForm(forms.Form):
    asset = forms.RegexField(rf"^[A-Za-z0-9]{{1,{MAX_ASSET_LENGTH}}}$", strip=True)


class LimitForm(EditForm):
    limit = AmountField(required=False)


class ManualAccountForm(forms.Form):
    name = forms.CharField(label=_("Name"), max_length=MAX_NAME_LENGTH)


class ClosingForm(forms.Form):
    day = past_day_field(_("Closed on"))

    def __init__(self, *arguments: Any, account: Account, **options: Any) -> None:
        super().__init__(*arguments, **options)
        others = account.portfolio.accounts.filter(closed_at=None).exclude(pk=account.pk)
        self._others = {str(each.pk): each for each in others}
        self._holdings: dict[str, WalletAsset] = {}
        transfers = [
            (pk, _("Transferred to %(name)s") % {"name": each.name}) for pk, each in self._others.items()
        ]
        transfers.append((ELSEWHERE, str(_("Transferred elsewhere"))))
        remaining = remaining_balances(account)
        has_wallets = len({wallet for wallet, _asset in remaining}) > 1
        for (wallet, asset), total in remaining.items():
            self._holdings[name := f"fate:{wallet}:{asset}"] = wallet, asset
            self.fields[name] = forms.ChoiceField(
                label=numbers.quantity(total, asset) + (f" ({wallet})" if has_wallets else ""),
                choices=[(WRITE_OFF, _("Written off")), *(transfers if total > 0 else ())],
            )

    @property
    def outcomes(self) -> dict[WalletAsset, Account | str]:
        chosen = {holding: self.cleaned_data[name] for name, holding in self._holdings.items()}
        return {holding: self._others.get(outcome, outcome) for holding, outcome in chosen.items()}
