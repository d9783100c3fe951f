from typing import Any

from django import forms
from django.conf import settings
from django.utils.text import format_lazy
from django.utils.translation import gettext_lazy as _

from exchanges.files.archives import MAX_FILE_BYTES, MEGABYTE
from portfolio.books.invoices.company import MAX_LEGAL_NAME_LENGTH
from portfolio.books.invoices.documents import FIRST_DAY, LAST_DAY, read_uuid
from portfolio.core.errors import Refusal
from portfolio.core.forms import AmountField, EditForm
from portfolio.core.rfc import clean_rfc
from portfolio.core.text import clean_name
from portfolio.models import Invoice

MAX_TERMS = 730
_CURRENCIES = ("MXN", "USD", "EUR", "CAD", "GBP", "ARS", "BRL", "COP")
UPLOAD_LIMITS = format_lazy(
    _("Up to {files} files and {size} MB at a time. Put more files in a zip."),
    files=settings.DATA_UPLOAD_MAX_NUMBER_FILES,
    size=MAX_FILE_BYTES // MEGABYTE,
)


class CleanedField(forms.CharField):
    """Text that one of the domain's own functions cleans or refuses."""

    def __init__(self, read: Any, **options: Any) -> None:
        super().__init__(**options)
        self._read = read

    def clean(self, value: Any) -> str:
        text: str = super().clean(value)
        try:
            return text and self._read(text)
        except Refusal as refusal:
            raise forms.ValidationError(str(refusal)) from None


class DayField(forms.DateField):
    widget = forms.DateInput(attrs={"type": "date"}, format="%Y-%m-%d")

    def validate(self, value: Any) -> None:
        super().validate(value)
        if value and not FIRST_DAY <= value <= LAST_DAY:
            message = _("Give a day from %(first)d to %(last)d.")
            raise forms.ValidationError(message % {"first": FIRST_DAY.year, "last": LAST_DAY.year})


class UploadForm(forms.Form):
    """The files are read straight from the request, since an empty one must not stop the others."""

    rfc = CleanedField(
        clean_rfc,
        label=_("Your company's RFC"),
        help_text=_("It tells the invoices that you issued from those that you received."),
        required=False,
    )


class CompanyForm(EditForm):
    legal_name = forms.CharField(label=_("Legal name"), max_length=MAX_LEGAL_NAME_LENGTH, required=False)
    rfc = CleanedField(clean_rfc, label=_("RFC"), required=False)
    removes_imported = forms.BooleanField(required=False)


class InvoiceForm(forms.Form):
    name = CleanedField(
        clean_name, widget=forms.TextInput(attrs={"list": "party-names", "autocomplete": "off"})
    )
    rfc = CleanedField(clean_rfc, label=_("RFC (optional)"), required=False)
    series = CleanedField(clean_name, label=_("Series (optional)"), max_length=25, required=False)
    folio = CleanedField(clean_name, label=_("Folio or number"), max_length=40)
    total = AmountField(label=_("Total"))
    currency = forms.ChoiceField(label=_("Currency"), choices=[(each, each) for each in _CURRENCIES])
    issued = DayField(label=_("Date"))
    due = DayField(label=_("Due date (optional)"), required=False)
    uuid = CleanedField(lambda text: read_uuid("UUID", text), label=_("UUID (optional)"), required=False)

    def __init__(self, data: Any, *, direction: str, **options: Any) -> None:
        super().__init__(data, **options)
        self.fields["name"].label = _("Customer") if direction == Invoice.Direction.ISSUED else _("Supplier")


class SettlementForm(forms.Form):
    settlement = forms.ChoiceField(choices=Invoice.Settlement.choices)
    day = DayField(label=_("Date"))


class TermsForm(forms.Form):
    terms = forms.IntegerField(
        label=_("Days to pay"),
        help_text=_("If empty, 30 days, or the end of the month for a PUE. Terms on the invoice come first."),
        min_value=0,
        max_value=MAX_TERMS,
        required=False,
    )
