import re
from typing import Any

from django import forms
from django.core.exceptions import BadRequest
from django.utils.translation import gettext as _

from portfolio.books.invoices.matching.amounts import is_at_par
from portfolio.books.invoices.matching.payments import Payment
from portfolio.core.forms import AmountField
from portfolio.models import Invoice

_IDS = re.compile(r"[0-9]{1,18}(?:,[0-9]{1,18}){0,999}")


def ids_in(text: str) -> list[int]:
    if not _IDS.fullmatch(text):
        raise BadRequest("not a list of ids")
    return list(dict.fromkeys(map(int, text.split(","))))


class LinkForm(forms.Form):
    def __init__(self, data: Any, *, invoice: Invoice, payment: Payment, **options: Any) -> None:
        super().__init__(data, **options)
        self.fields["taken"] = last = AmountField(
            label=_("Amount of the payment, in %(asset)s") % {"asset": payment.asset}
        )
        if not is_at_par(payment.asset, invoice.currency or payment.asset):
            self.fields["paid"] = last = AmountField(
                label=_("Amount applied to the invoice, in %(currency)s") % {"currency": invoice.currency}
            )
        last.help_text = _("Anything above what is left to pay counts as an overpayment.")
