"""A form for each rail."""

from typing import Any

import msgspec
from django import forms
from django.utils.translation import gettext_lazy as _

from exchanges.capabilities.withdrawals import Bank, Payee, Rail, TravelRule, WalletOwner, WireBank
from exchanges.chains.networks import NETWORKS
from portfolio.books.invoices.forms import CleanedField
from portfolio.core.forms import EditForm
from portfolio.core.rfc import clean_rfc
from portfolio.core.text import MAX_NAME_LENGTH
from portfolio.sending.recipients.recipients import Profile

MAX_NUMBER_LENGTH = 200
_BANK_FIELDS = {
    "name": _("Name"),
    "swift": _("SWIFT code"),
    "address": _("Street address"),
    "city": _("City"),
    "country": _("Country"),
}


def _text(
    label: Any, *, required: bool = True, help_text: Any = "", most: int = MAX_NAME_LENGTH
) -> forms.CharField:
    widget = forms.TextInput(attrs={"autocomplete": "off", "spellcheck": "false"})
    return forms.CharField(
        label=label, help_text=help_text, max_length=most, required=required, widget=widget
    )


class RecipientForm(EditForm):
    rail: Rail
    reviews_merges = True
    name = _text(_("Company name, or given names"))
    rfc = CleanedField(
        clean_rfc,
        label=_("RFC (optional)"),
        required=False,
        help_text=_("Bills from this RFC are paid to this recipient. Changing it restarts the wait."),
    )
    group = _text(
        _("Group (optional)"), required=False, help_text=_("Such as Payroll, to pay them together.")
    )

    def __init__(self, *arguments: Any, banks: list[Bank], **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._banks = {bank.code: bank.name for bank in banks}
        if field := self.fields.get("bank_code"):
            field.choices = [("", "—"), *self._banks.items()]  # type: ignore[attr-defined]
        self.fields["group"].widget.attrs["list"] = "groups"

    @classmethod
    def initial_for(cls, payee: Payee) -> dict[str, Any]:
        return msgspec.structs.asdict(payee)

    @property
    def payee(self) -> Payee:
        values = {name: value for name, value in self.cleaned_data.items() if name not in Profile._fields}
        return Payee(rail=self.rail, **values)

    @property
    def profile(self) -> Profile:
        return Profile(self.cleaned_data["rfc"], self.cleaned_data["group"])

    @property
    def bank_name(self) -> str:
        return self._banks.get(self.cleaned_data.get("bank_code", ""), "")


class _PersonOrCompany(RecipientForm):
    family_names = _text(_("Family names"), required=False, help_text=_("Leave it empty for a company."))


class SpeiForm(_PersonOrCompany):
    rail = Rail.SPEI
    number = _text(_("CLABE"), help_text=_("18 digits. Spaces are fine."))


class CardForm(_PersonOrCompany):
    rail = Rail.CARD
    number = _text(_("Card number"))
    bank_code = forms.ChoiceField(label=_("Bank"))

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        # A saved number is never shown, so an edit starts with an empty field.
        if saved := self.initial.pop("number", ""):
            number = self.fields["number"]
            number.required = False
            number.help_text = _("Leave it empty to keep the card that ends in %(digits)s.") % {
                "digits": saved[-4:]
            }


class PhoneForm(_PersonOrCompany):
    rail = Rail.PHONE
    number = _text(_("Phone number"), help_text=_("10 digits, which their bank has linked to their account."))
    bank_code = forms.ChoiceField(label=_("Bank"))


class TravelRuleForm(forms.Form):
    owner = forms.ChoiceField(
        label=_("Whose wallet is it?"),
        choices=[
            ("", "—"),
            (WalletOwner.OWN.value, _("Ours, under the same name as the paying account")),
            (WalletOwner.PERSON.value, _("A person's")),
            (WalletOwner.COMPANY.value, _("A company's")),
        ],
    )
    owner_name = _text(
        _("Owner's legal name, or given names"),
        required=False,
        help_text=_("Leave it empty for your own wallet, or if the company has the recipient's name."),
    )
    owner_family_names = _text(_("Owner's family names"), required=False, help_text=_("Only for a person."))
    custody = forms.ChoiceField(
        label=_("Where is it held?"),
        choices=[
            ("", "—"),
            ("self", _("In self-custody: the owner has its keys")),
            ("exchange", _("At an exchange")),
        ],
    )
    vasp_name = _text(
        _("Name of that exchange"), required=False, help_text=_("Only for a wallet at an exchange.")
    )

    def clean_vasp_name(self) -> str:
        name, custody = str(self.cleaned_data["vasp_name"]), self.cleaned_data.get("custody")
        if custody == "exchange" and not name:
            raise forms.ValidationError(_("Name the exchange that holds it."))
        if custody == "self" and name:
            raise forms.ValidationError(_("Leave it empty for self-custody."))
        return name

    @property
    def travel_rule(self) -> TravelRule:
        values = self.cleaned_data
        return TravelRule(
            owner=WalletOwner(values["owner"]),
            name=values["owner_name"],
            family_names=values["owner_family_names"],
            vasp_name=values["vasp_name"],
        )


class CryptoForm(RecipientForm, TravelRuleForm):
    field_order = ["name", "network", "other_network", "number", "tag"]
    rail = Rail.CRYPTO
    network = forms.ChoiceField(label=_("Network"), choices=[("", "—"), *NETWORKS.items()], required=False)
    other_network = forms.SlugField(
        label=_("For another network, the exchange's code for it"),
        help_text=_("Arqueo cannot check such an address."),
        max_length=32,
        required=False,
    )
    number = _text(_("Address"), most=MAX_NUMBER_LENGTH)
    tag = _text(_("Tag or memo"), required=False, help_text=_("If the recipient gave you one, it is needed."))

    @classmethod
    def initial_for(cls, payee: Payee) -> dict[str, Any]:
        other = {} if payee.network in NETWORKS else {"network": "", "other_network": payee.network}
        if rule := payee.travel_rule:
            other |= {
                "owner": rule.owner.value,
                "owner_name": rule.name,
                "owner_family_names": rule.family_names,
                "custody": "exchange" if rule.vasp_name else "self",
                "vasp_name": rule.vasp_name,
            }
        return super().initial_for(payee) | other

    @property
    def payee(self) -> Payee:
        values = {name: self.cleaned_data[name] for name in ("name", "network", "number", "tag")}
        return Payee(rail=self.rail, travel_rule=self.travel_rule, **values)

    def clean(self) -> None:
        values = self.cleaned_data
        other = values.pop("other_network", "").lower()
        if bool(other) == bool(values.get("network")):
            raise forms.ValidationError(
                _("Choose a network from the list or give another network's code, but not both.")
            )
        values["network"] = values.get("network") or other


class WireForm(RecipientForm):
    rail = Rail.WIRE
    number = _text(_("Account number or IBAN"))

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        for name, label in _BANK_FIELDS.items():
            self.fields[f"bank.{name}"] = _text(label, required=name != "swift")
        for name, label in {**_BANK_FIELDS, "account": _("Account there")}.items():
            self.fields[f"intermediary.{name}"] = _text(label, required=False)

    @classmethod
    def initial_for(cls, payee: Payee) -> dict[str, Any]:
        banks = {"bank": payee.bank, "intermediary": payee.intermediary}
        return super().initial_for(payee) | {
            f"{which}.{name}": value
            for which, bank in banks.items()
            if bank
            for name, value in msgspec.structs.asdict(bank).items()
        }

    def _bank(self, which: str) -> WireBank | None:
        values = {name: self.cleaned_data.get(f"{which}.{name}", "") for name in WireBank.__struct_fields__}
        return WireBank(**values) if any(values.values()) else None

    @property
    def payee(self) -> Payee:
        values = {name: self.cleaned_data[name] for name in ("name", "number")}
        return Payee(
            rail=self.rail, bank=self._bank("bank"), intermediary=self._bank("intermediary"), **values
        )


class CashForm(RecipientForm):
    rail = Rail.CASH
    name = _text(_("Given names"), help_text=_("As on the ID that they will show to collect a remittance."))
    family_names = _text(_("Family names"))
    number = _text(_("Phone number"))
    street = _text(_("Street address"))
    city = _text(_("City"))
    state = _text(_("State"))


class EmailForm(RecipientForm):
    rail = Rail.EMAIL
    number = forms.EmailField(
        label=_("Email address"),
        help_text=_("For vouchers, by bitcoin transfer."),
        max_length=MAX_NUMBER_LENGTH,
    )


FORMS = {
    form.rail: form for form in (SpeiForm, CardForm, PhoneForm, CryptoForm, WireForm, CashForm, EmailForm)
}
