"""The amounts and words of a batch that is put together on a page."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from django import forms
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from exchanges.capabilities.withdrawals import Rail
from portfolio.core import numbers
from portfolio.core.errors import Refusal
from portfolio.core.forms import AmountField
from portfolio.core.text import MAX_NAME_LENGTH
from portfolio.models import Recipient
from portfolio.models.payouts import MAX_INVOICE_LENGTH
from portfolio.sending.payouts import bills
from portfolio.sending.payouts.forms import FromAccountForm
from portfolio.sending.payouts.inputs import (
    MAX_CONCEPT_LENGTHS,
    MAX_REFERENCE_DIGITS,
    PESOS,
    PayoutInput,
    clean_input,
)
from portfolio.sending.payouts.selection import Question, Row, Selection

_TEXTS = {
    "concept": (_("Concepto (optional)"), MAX_CONCEPT_LENGTHS[Rail.SPEI]),
    "reference": (_("Numeric reference (optional)"), MAX_REFERENCE_DIGITS),
    "invoice": (_("Invoice number (optional)"), MAX_INVOICE_LENGTH),
}
_LEAVE_OUT = "none"


def _with_cents(amount: Decimal | None) -> Decimal | str | None:
    """Never rounded."""
    return f"{amount:.2f}" if amount and amount == round(amount, 2) else amount


class SelectionForm(FromAccountForm):
    """A text that all rows share has one field. A row without an amount is left out."""

    title = forms.CharField(
        label=_("Name of the batch (optional)"), max_length=MAX_NAME_LENGTH, required=False
    )

    def __init__(self, *arguments: Any, selection: Selection, **options: Any) -> None:
        initial = {"title": selection.title, "account": selection.account_id}
        super().__init__(
            *arguments, initial={name: each for name, each in initial.items() if each}, **options
        )
        self._selection = selection
        self.payable = [row for row in selection.rows if not row.problem]
        self.inputs: list[PayoutInput] = []
        for row in self.payable:
            name = f"{row.bill.party} {row.bill.number}" if row.bill else row.recipient
            label = gettext("Amount for %(name)s") % {"name": name}
            self.fields[f"amount-{row.key}"] = AmountField(
                label=label, required=False, may_be_zero=True, initial=_with_cents(row.amount)
            )
        self._add_texts([row for row in self.payable if row.bill is None])
        for question in selection.questions:
            self._add_question(question)

    def _add_texts(self, rows: list[Row]) -> None:
        for name, (label, longest) in _TEXTS.items():
            texts = {f"{name}-{row.key}": row.texts.get(name, "") for row in rows}
            if len(distinct := set(texts.values())) == 1:
                texts = {} if name == "invoice" and distinct == {""} else {name: distinct.pop()}
            for key, text in texts.items():
                self.fields[key] = forms.CharField(
                    label=label, max_length=longest, required=False, initial=text
                )

    def _add_question(self, question: Question) -> None:
        choices = [
            (str(each.pk), f"{each} · {each.number} · {each.bank_name}") for each in question.candidates
        ]
        self.fields[f"payee-{question.party.pk}"] = forms.ChoiceField(
            label=gettext("Which account do you pay %(name)s into?") % {"name": question.party},
            choices=[("", "—"), *choices, (_LEAVE_OUT, gettext("Leave their bills out"))],
            initial=str(question.answer.pk) if question.answer else "" if choices else _LEAVE_OUT,
        )

    def shared_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in ("account", "title", *_TEXTS) if name in self.fields]

    def questions(self) -> list[tuple[Question, forms.BoundField]]:
        return [(each, self[f"payee-{each.party.pk}"]) for each in self._selection.questions]

    def rows(self) -> Iterator[tuple[Row, forms.BoundField | None, list[forms.BoundField]]]:
        """Each with its amount and its own texts."""
        for row in self._selection.rows:
            texts = [self[key] for name in _TEXTS if (key := f"{name}-{row.key}") in self.fields]
            yield row, None if row.problem else self[f"amount-{row.key}"], texts

    def clean(self) -> None:
        posted = {name for name in self.data if name.partition("-")[0] in ("amount", "payee", *_TEXTS)}
        if posted != set(self.fields) - {"account", "title"}:
            raise forms.ValidationError(
                gettext("The rows have changed since you opened this page. Check them, and preview again.")
            )
        if self.errors:
            return
        for row in self.payable:
            amount, recipient = self.cleaned_data[f"amount-{row.key}"], self._recipient_of(row)
            if amount and recipient:
                try:
                    self.inputs.append(clean_input(self._input_of(row, recipient, amount)))
                except Refusal as refusal:
                    self.add_error(f"amount-{row.key}", str(refusal))
        if not (self.inputs or self.errors):
            raise forms.ValidationError(gettext("No row has both an amount and a recipient."))

    def _recipient_of(self, row: Row) -> Recipient | None:
        if row.recipient or not row.bill:
            return row.recipient
        question = next(each for each in self._selection.questions if each.party == row.bill.party)
        answer = self.cleaned_data[f"payee-{question.party.pk}"]
        return next((each for each in question.candidates if str(each.pk) == answer), None)

    def _input_of(self, row: Row, recipient: Recipient, amount: Decimal) -> PayoutInput:
        if (bill := row.bill) is None:
            values = self.cleaned_data
            texts = {name: values.get(f"{name}-{row.key}", values.get(name, "")) for name in _TEXTS}
        elif amount > bill.open:
            message = gettext("Only %(amount)s MXN is left to pay on this bill.")
            raise Refusal(message % {"amount": numbers.amount(bill.open, PESOS)})
        else:
            texts = {"concept": bills.concept_for(bill), "invoice": bill.number}
        return PayoutInput(recipient=recipient, amount=amount, bill=bill, **texts)
