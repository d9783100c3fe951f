import secrets
from datetime import UTC, datetime
from typing import Any

from django import forms
from django.core.validators import MinValueValidator
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from exchanges import records
from exchanges.amounts import ZERO
from exchanges.client.parsing import EARLIEST_YEAR, MAX_ASSET_LENGTH
from exchanges.files.formats import unit_price
from exchanges.records import MAIN_WALLET, EventKind
from portfolio.books.manual_entries.entries import single_change
from portfolio.core.forms import AmountField
from portfolio.models import Account
from portfolio.models.accounts import Side

MAX_LABEL_LENGTH = 500
MAX_HASH_LENGTH = 200


class AssetField(forms.RegexField):
    def __init__(self, **options: Any) -> None:
        super().__init__(
            rf"^[A-Z0-9][A-Z0-9._-]{{0,{MAX_ASSET_LENGTH - 1}}}$",
            strip=True,
            widget=forms.TextInput(attrs={"list": "assets", "autocomplete": "off"}),
            error_messages={"invalid": _("Give the asset's code, such as BTC.")},
            **options,
        )

    def to_python(self, value: Any) -> str:
        return (super().to_python(value) or "").upper()


class EntryForm(forms.Form):
    kind: EventKind
    advice: Any
    # These fields take the form's full width.
    wide = ("time", "label", "tx_hash")

    key = forms.RegexField(r"^[0-9a-f]{16}$", widget=forms.HiddenInput, initial=lambda: secrets.token_hex(8))
    amount = AmountField(label=_("Amount"))
    asset = AssetField(label=_("Asset"))
    time = forms.DateTimeField(
        label=_("Time"),
        widget=forms.DateTimeInput(attrs={"type": "datetime-local"}, format="%Y-%m-%dT%H:%M"),
        validators=[MinValueValidator(datetime(EARLIEST_YEAR, 1, 1, tzinfo=UTC))],
        initial=timezone.now,
    )

    def __init__(self, *arguments: Any, account: Account, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.fields["time"].help_text = account.portfolio.time_zone
        self._wallets = sorted(
            {
                *account.totals.values_list("wallet", flat=True),
                *account.balances.values_list("wallet", flat=True),
            }
        ) or [MAIN_WALLET]
        if len(self._wallets) > 1:
            choices = [(wallet, wallet) for wallet in self._wallets]
            self.fields["wallet"] = forms.ChoiceField(label=_("Wallet"), choices=choices, initial=MAIN_WALLET)

    def clean_time(self) -> datetime:
        time: datetime = self.cleaned_data["time"]
        try:
            return time.astimezone(UTC)
        except OverflowError:
            raise forms.ValidationError(_("That time is in the future.")) from None

    @property
    def shared(self) -> dict[str, Any]:
        values = self.cleaned_data
        wallet = values.get("wallet", self._wallets[0])
        return {"id": f"typed-{values['key']}", "time": values["time"], "wallet": wallet}

    def record(self) -> records.HistoryRecord:
        values = self.cleaned_data
        amount = -values["amount"] if values.get("way") == "out" else values["amount"]
        return single_change(
            self.kind, asset=values["asset"], amount=amount, label=values["label"], **self.shared
        )


class AdjustmentForm(EntryForm):
    kind = EventKind.ADJUSTMENT
    advice = _(
        "An adjustment changes only the books, and nothing at the exchange. It is marked as booked "
        "by hand, and can be reversed."
    )
    way = forms.ChoiceField(label=_("Effect"), choices=[("in", _("Add")), ("out", _("Subtract"))])
    label = forms.CharField(label=_("Reason"), max_length=MAX_LABEL_LENGTH)


class OpeningForm(EntryForm):
    kind = EventKind.OPENING
    advice = _("What the account held before its history starts. Arqueo warns you if older history turns up.")
    label = forms.CharField(label=_("Where the figure comes from"), max_length=MAX_LABEL_LENGTH)


class IncomeForm(EntryForm):
    kind = EventKind.INCOME
    advice = _("Interest, staking and other rewards.")
    label = forms.CharField(label=_("Description"), max_length=MAX_LABEL_LENGTH, required=False)


class FundingForm(EntryForm):
    kind = EventKind.FUNDING
    advice = _("With its transaction hash, it is matched with the withdrawal from another of your accounts.")
    tx_hash = forms.CharField(label=_("Transaction hash"), max_length=MAX_HASH_LENGTH, required=False)
    label = forms.CharField(label=_("Description"), max_length=MAX_LABEL_LENGTH, required=False)

    def record(self) -> records.HistoryRecord:
        values = self.cleaned_data
        fee_asset = values.get("fee_asset", "")
        return records.Movement(
            direction=records.Direction(self.kind),
            asset=values["asset"],
            amount=values["amount"],
            status=records.MovementStatus.COMPLETE,
            raw_status="",
            details=records.MovementDetails(concept=values["label"], tx_hash=values["tx_hash"]),
            fee=values.get("fee"),
            fee_asset=fee_asset if values.get("fee") and fee_asset != values["asset"] else "",
            **self.shared,
        )


class WithdrawalForm(FundingForm):
    kind = EventKind.WITHDRAWAL
    advice = _("The amount is what arrived at the other end. The fee comes on top of it.")
    fee = AmountField(label=_("Fee"), required=False, may_be_zero=True)
    fee_asset = AssetField(
        label=_("Asset of the fee"), help_text=_("Leave it empty if it is the same asset."), required=False
    )


class TradeForm(EntryForm):
    kind = EventKind.TRADE
    advice = _("Both amounts are before the fee.")
    side = forms.ChoiceField(label=_("Side"), choices=Side.choices)
    value = AmountField(label=_("For a total of"))
    quote = AssetField(label=_("Asset of the total"))
    fee = AmountField(label=_("Fee"), required=False, may_be_zero=True)
    fee_asset = AssetField(
        label=_("Asset of the fee"),
        help_text=_("Leave it empty if it is the asset of the total."),
        required=False,
    )

    def clean(self) -> None:
        if not self.errors and self.cleaned_data["asset"] == self.cleaned_data["quote"]:
            self.add_error("quote", _("A trade needs two different assets."))

    def record(self) -> records.HistoryRecord:
        values = self.cleaned_data
        return records.Trade(
            pair=records.Pair(values["asset"], values["quote"]),
            side=records.Side(values["side"]),
            amount=values["amount"],
            value=values["value"],
            price=unit_price(values["value"], values["amount"]),
            fee=values["fee"] or ZERO,
            fee_asset=values["fee_asset"] or values["quote"],
            **self.shared,
        )


def forms_for(account: Account) -> dict[str, type[EntryForm]]:
    history = (FundingForm, WithdrawalForm, TradeForm, IncomeForm) if account.is_offline else ()
    return {str(form.kind): form for form in (*history, AdjustmentForm, OpeningForm)}
