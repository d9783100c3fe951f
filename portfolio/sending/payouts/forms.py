from collections.abc import Iterable
from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from exchanges.capabilities.withdrawals import Rail
from exchanges.client.parsing import MAX_ASSET_LENGTH
from exchanges.registry import PROTOCOLS
from portfolio.books.invoices.forms import DayField
from portfolio.core.forms import AmountField
from portfolio.core.text import MAX_SEARCH_LENGTH
from portfolio.models import Account, PayoutRequest, Portfolio, Recipient
from portfolio.models.payouts import MAX_INVOICE_LENGTH
from portfolio.sending.payouts.inputs import MAX_CONCEPT_LENGTHS, MAX_REFERENCE_DIGITS, PESOS, PayoutInput
from portfolio.sending.payouts.listing import Filters, Outcome, Size
from portfolio.sending.uploads import FileForm

_FIELDS = {
    **dict.fromkeys((Rail.SPEI, Rail.CARD, Rail.PHONE), ("concept", "reference")),
    Rail.CRYPTO: ("asset", "max_fee"),
    Rail.WIRE: ("asset", "concept", "is_express"),
}


def paying_accounts(portfolio: Portfolio, rail: Rail) -> list[Account]:
    allowed = portfolio.accounts.filter(payouts_allowed=True).select_related("connection")
    return [each for each in allowed if each.connection and rail in PROTOCOLS[each.connection.protocol].rails]


class FromAccountForm(forms.Form):
    account = forms.TypedChoiceField(label=_("From"), coerce=int)

    def __init__(self, *arguments: Any, accounts: list[Account], **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._accounts = {account.pk: account for account in accounts}
        field: Any = self.fields["account"]
        field.choices = [(account.pk, account.name) for account in accounts]
        requested = PayoutRequest.objects.filter(account__in=accounts, requested_at__isnull=False)
        field.initial = requested.order_by("-requested_at").values_list("account", flat=True).first()

    def clean_account(self) -> Account:
        return self._accounts[self.cleaned_data["account"]]


class BatchForm(FromAccountForm, FileForm):
    field_order = ["account", "file"]


class PayoutForm(FromAccountForm):
    """It has only the fields that its recipient's rail takes."""

    asset = forms.RegexField(
        rf"^[A-Za-z0-9]{{1,{MAX_ASSET_LENGTH}}}$",
        label=_("Asset"),
        strip=True,
        widget=forms.TextInput(attrs={"list": "assets", "autocomplete": "off"}),
    )
    amount = AmountField(label=_("Amount"))
    max_fee = AmountField(label=_("Maximum fee (optional)"), required=False, may_be_zero=True)
    concept = forms.CharField(label=_("Concepto (optional)"), required=False)
    reference = forms.CharField(
        label=_("Numeric reference (optional)"),
        max_length=MAX_REFERENCE_DIGITS,
        required=False,
        widget=forms.TextInput(attrs={"inputmode": "numeric"}),
    )
    invoice = forms.CharField(
        label=_("Invoice number (optional)"),
        help_text=_("It stays in Arqueo, which warns if the same invoice is paid again."),
        max_length=MAX_INVOICE_LENGTH,
        required=False,
    )
    is_express = forms.BooleanField(label=_("Express wire, which costs more"), required=False)

    def __init__(self, *arguments: Any, recipient: Recipient, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._recipient, rail = recipient, recipient.payee.rail
        self.fields["concept"].widget.attrs["maxlength"] = MAX_CONCEPT_LENGTHS.get(rail)
        if rail is Rail.WIRE:
            self.fields["concept"].label = _("Message (optional)")
            self.fields["asset"].initial = "USD"
        for name in set(self.fields) - {"account", "amount", "invoice", *_FIELDS.get(rail, ())}:
            del self.fields[name]
        if "asset" not in self.fields:
            self.fields["amount"].label = _("Amount (MXN)")

    @property
    def chosen_asset(self) -> str:
        return str(self.cleaned_data.get("asset", PESOS)).upper()

    @property
    def payout_input(self) -> PayoutInput:
        values = {
            name: value for name, value in self.cleaned_data.items() if name not in ("account", "asset")
        }
        return PayoutInput(recipient=self._recipient, **values)


class FilterForm(forms.Form):
    search = forms.CharField(
        label=_("Search"),
        required=False,
        max_length=MAX_SEARCH_LENGTH,
        widget=forms.SearchInput(attrs={"placeholder": _("Recipient, CLABE or invoice")}),
    )
    outcome = forms.ChoiceField(label=_("Status"), required=False, choices=[("", _("All")), *Outcome.choices])
    size = forms.ChoiceField(label=_("Kind"), required=False, choices=[("", _("All")), *Size.choices])
    group = forms.ChoiceField(label=_("Group"), required=False)
    since = DayField(label=_("From"), required=False)
    until = DayField(label=_("To"), required=False)

    def __init__(self, *arguments: Any, groups: Iterable[str], **options: Any) -> None:
        super().__init__(*arguments, **options)
        field: Any = self.fields["group"]
        field.choices = [("", _("All")), *((name, name) for name in groups)]

    @property
    def filters(self) -> Filters:
        """A field with an error filters nothing, and the page shows the error."""
        self.is_valid()
        return Filters(**self.cleaned_data)


class ReasonForm(forms.Form):
    reason = forms.CharField(
        label=_("Reason"),
        help_text=_("Optional. Whoever requested it will see this."),
        required=False,
        max_length=200,
    )
