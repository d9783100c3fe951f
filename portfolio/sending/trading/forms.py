from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from exchanges import records
from exchanges.capabilities.orders import OrderRules, OrderTerms, OrderType, TimeInForce
from portfolio.core import numbers
from portfolio.core.forms import AmountField
from portfolio.models import Instruction
from portfolio.models.accounts import Side
from portfolio.models.instructions import MAX_REQUEST_ID_LENGTH
from portfolio.sending.trading.terms import TimeInForceName, TypeName


class TicketForm(forms.Form):
    """Has only the fields that the account's exchange takes."""

    request_id = forms.CharField(max_length=MAX_REQUEST_ID_LENGTH, widget=forms.HiddenInput)
    # How much of the order to replace had filled when the ticket was opened.
    filled = AmountField(required=False, may_be_zero=True, widget=forms.HiddenInput)
    side = forms.ChoiceField(label=_("Side"), choices=Side.choices, widget=forms.RadioSelect)
    type = forms.ChoiceField(label=_("Type"))
    size = AmountField(label=_("Amount"))
    unit = forms.ChoiceField(label=_("Asset of the amount"), required=False)
    price = AmountField(label=_("Price"), required=False)
    stop = AmountField(label=_("Stop"), required=False)
    time_in_force = forms.ChoiceField(label=_("Time in force"), required=False)
    is_post_only = forms.BooleanField(label=_("Post-only"), required=False)
    is_hidden = forms.BooleanField(label=_("Hidden"), required=False)
    is_margin = forms.BooleanField(label=_("On margin"), required=False)
    is_reduce_only = forms.BooleanField(label=_("Reduce-only"), required=False)

    def __init__(self, *arguments: Any, rules: OrderRules, pair: records.Pair, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._pair = pair
        fields: dict[str, Any] = self.fields
        fields["type"].choices = [(each.value, TypeName(each).label) for each in rules.types]
        fields["time_in_force"].choices = [
            (each.value, TimeInForceName(each).label) for each in rules.times_in_force
        ]
        fields["unit"].choices = [("base", pair.base), ("quote", pair.quote)]
        fields["unit"].widget.attrs["aria-label"] = fields["unit"].label
        for name, is_offered in {
            "time_in_force": len(rules.times_in_force) > 1,
            "is_post_only": rules.has_post_only,
            "is_hidden": rules.has_hidden,
            "is_margin": rules.has_margin,
            "is_reduce_only": rules.has_reduce_only,
        }.items():
            if not is_offered:
                del fields[name]
        self.left_out = self._fit_initial(rules)

    def _fit_initial(self, rules: OrderRules) -> list[str]:
        """Values brought from another ticket may not suit this account. Gives the names of those left out."""
        initial = self.initial
        left_out = [
            str(self.base_fields[name].label)
            for name in ("is_margin", "is_post_only", "is_hidden")
            if initial.get(name) and name not in self.fields
        ]
        if initial.get("type") in TypeName.values and initial["type"] not in rules.types:
            left_out.append(str(TypeName(initial["type"]).label))
        time_in_force = initial.get("time_in_force", "")
        if time_in_force in TimeInForceName.values and time_in_force not in rules.times_in_force:
            left_out.append(str(TimeInForceName(time_in_force).label))
        return left_out

    @property
    def has_options(self) -> bool:
        """Whether a field under "More options" is set, which must then be in view."""
        values = {name: self[name].value() for name in self.fields}
        is_timed = values.get("time_in_force") not in (None, "", TimeInForce.UNTIL_CANCELLED)
        return is_timed or bool(values.get("is_post_only") or values.get("is_hidden"))

    @property
    def terms(self) -> OrderTerms:
        values = self.cleaned_data
        is_by_value = values["unit"] == "quote"
        return OrderTerms(
            pair=self._pair,
            side=records.Side(values["side"]),
            type=OrderType(values["type"]),
            amount=None if is_by_value else values["size"],
            value=values["size"] if is_by_value else None,
            price=values["price"],
            stop=values["stop"],
            time_in_force=TimeInForce(values.get("time_in_force") or TimeInForce.UNTIL_CANCELLED),
            is_post_only=values.get("is_post_only", False),
            is_hidden=values.get("is_hidden", False),
            is_margin=values.get("is_margin", False),
            is_reduce_only=values.get("is_reduce_only", False),
        )


class SizingForm(TicketForm):
    """A ticket that is still being filled in."""

    percent = forms.IntegerField(required=False, min_value=1, max_value=100)

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        del self.fields["request_id"]
        self.fields["size"].required = False


class ConvertForm(forms.Form):
    request_id = forms.CharField(max_length=MAX_REQUEST_ID_LENGTH, widget=forms.HiddenInput)
    amount = AmountField(label=_("Amount"))

    def __init__(
        self, *arguments: Any, held: Mapping[str, Decimal], assets: list[str], **options: Any
    ) -> None:
        super().__init__(*arguments, **options)
        label = _("%(asset)s · %(funds)s available")
        sources = [
            (
                asset,
                label % {"asset": asset, "funds": numbers.amount(numbers.down_to_cents(funds, asset), asset)},
            )
            for asset, funds in held.items()
        ]
        self.fields["from"] = forms.ChoiceField(label=pgettext_lazy("convert", "From"), choices=sources)
        self.fields["to"] = forms.ChoiceField(
            label=pgettext_lazy("convert", "To"), choices=[(asset, asset) for asset in assets]
        )


class ConfirmForm(forms.Form):
    """An amount to type again for each draft of a review."""

    def __init__(
        self, *arguments: Any, first: Instruction, drafts: list[Instruction], **options: Any
    ) -> None:
        super().__init__(*arguments, **options)
        self._names = {each.pk: "retyped" if each == first else f"retyped_{each.pk}" for each in drafts}
        self.fields.update({name: AmountField(required=False) for name in self._names.values()})

    def field_of(self, draft: Instruction) -> forms.BoundField:
        return self[self._names[draft.pk]]

    @property
    def retyped(self) -> Mapping[int, Decimal | None]:
        return {pk: self.cleaned_data[name] for pk, name in self._names.items()}
