from collections.abc import Collection
from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from portfolio.books.stated_balances.forms import past_day_field
from portfolio.books.valuation.rates import BRIDGES
from portfolio.core.forms import AmountField

# Just under the limit on a request's body, which also holds the form's other fields.
MAX_BYTES = 1_000_000


class PricesForm(forms.Form):
    file = forms.FileField(
        label=_("File of prices"),
        widget=forms.FileInput(
            {
                "data-most-bytes": MAX_BYTES,
                "data-too-large": _("Over 1 MB. Split it, or use the import_prices command."),
            }
        ),
    )
    date_order = forms.ChoiceField(
        label=_("Dates"),
        required=False,
        choices=[
            ("", _("Detect")),
            ("dmy", _("Day first")),
            ("mdy", _("Month first")),
            ("ymd", _("Year first")),
        ],
    )
    decimal_mark = forms.ChoiceField(
        label=_("Decimal mark"),
        required=False,
        choices=[("", _("Detect")), ("point", _("Point")), ("comma", _("Comma"))],
    )


class TypedPriceForm(forms.Form):
    asset = forms.ChoiceField(label=_("Asset"))
    day = past_day_field(_("Day"))
    price = AmountField(label=_("Price of one unit"))
    currency = forms.ChoiceField(label=_("Currency"))

    def __init__(self, data: Any, *, assets: Collection[str], currency: str, **options: Any) -> None:
        super().__init__(data, **options)
        money = list(dict.fromkeys([currency, *BRIDGES]))
        priced = sorted({*assets, *money} - {currency})
        self.fields["asset"].choices = [("", _("Choose")), *zip(priced, priced, strict=True)]  # type: ignore[attr-defined]
        self.fields["currency"].choices = list(zip(money, money, strict=True))  # type: ignore[attr-defined]

    def clean(self) -> None:
        if (asset := self.cleaned_data.get("asset")) and asset == self.cleaned_data.get("currency"):
            self.add_error("currency", _("Choose a currency other than the asset itself."))
