import re
from collections.abc import Sequence
from typing import Any

from django import forms
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from portfolio.books.labels.labelling import BULK_NAMES
from portfolio.books.notes import annotations
from portfolio.core.forms import EditForm
from portfolio.models import Entry, EntryLabel, Membership, Movement

MAX_ROWS_AT_ONCE = 200
_NO_LABEL = "none"


def _invoice_field() -> forms.CharField:
    return forms.CharField(
        label=_("Invoice number"), max_length=annotations.MAX_INVOICE_LENGTH, required=False
    )


def _note_field(**options: Any) -> forms.CharField:
    return forms.CharField(label=_("Note"), max_length=annotations.MAX_NOTE_LENGTH, required=False, **options)


class NoteForm(EditForm):
    note = _note_field(widget=forms.Textarea(attrs={"rows": 2}))
    invoice = _invoice_field()
    counterparty = forms.CharField(
        label=_("Counterparty"), max_length=annotations.MAX_COUNTERPARTY_LENGTH, required=False
    )

    def __init__(
        self, data: Any, *, movement: Movement | None, labels: Sequence[EntryLabel.Name], **options: Any
    ) -> None:
        super().__init__(data, **options)
        if movement is None:
            del self.fields["counterparty"]
        else:
            name = self.fields["counterparty"]
            name.widget.attrs["placeholder"] = movement.counterparty
            if annotations.remembers_name(movement):
                name.help_text = gettext("Remembered for every movement of the bank account %(number)s.") % {
                    "number": movement.counterparty_account
                }
        # A request that leaves the field out does not ask to remove the label.
        if labels and (data is None or "label" in data):
            choices = [("", _("No label")), *((each.value, each.label) for each in labels)]
            self.fields["label"] = forms.ChoiceField(
                label=_("Label for gains"), choices=choices, required=False
            )

    @property
    def texts(self) -> dict[str, str]:
        return {name: text for name, text in self.cleaned_data.items() if name != "label"}

    @property
    def new_label(self) -> str | None:
        label: str | None = self.cleaned_data.get("label")
        return None if label == self.initial["label"] else label


class BulkNoteForm(forms.Form):
    """An empty field is cleaned to None, which changes nothing."""

    rows = forms.Field(
        widget=forms.MultipleHiddenInput, error_messages={"required": _("Select some rows first.")}
    )
    note = _note_field()
    invoice = _invoice_field()
    label = forms.ChoiceField(
        label=_("Label for gains"),
        choices=[
            ("", ""),
            *((each.value, each.label) for each in BULK_NAMES),
            (_NO_LABEL, _("Remove the label")),
        ],
        required=False,
    )

    def __init__(self, data: Any = None, *, member: Membership) -> None:
        super().__init__(data, auto_id="bulk_%s")
        self._portfolio_id = member.portfolio_id
        if not member.may_trade:
            del self.fields["label"]

    def clean_rows(self) -> list[Entry | Movement]:
        keys = set(self.cleaned_data["rows"])
        if len(keys) > MAX_ROWS_AT_ONCE:
            raise forms.ValidationError(
                gettext("Select at most %(limit)d rows.") % {"limit": MAX_ROWS_AT_ONCE}
            )
        events: list[Entry | Movement] = []
        for model in (Entry, Movement):
            ids = [
                int(found[1])
                for key in keys
                if (found := re.fullmatch(rf"{model._meta.model_name}-([0-9]{{1,18}})", key))
            ]
            events += model.objects.filter(portfolio=self._portfolio_id, pk__in=ids).select_related(
                "account__portfolio"
            )
        if len(events) < len(keys):
            raise forms.ValidationError(
                gettext("Some of these rows are no longer in the books. Select them again.")
            )
        return events

    def clean(self) -> dict[str, Any]:
        given = {name: self.cleaned_data.get(name) or None for name in ("note", "invoice", "label")}
        if not (any(given.values()) or self.errors):
            raise forms.ValidationError(gettext("Fill in at least one field."))
        return self.cleaned_data | given | ({"label": ""} if given["label"] == _NO_LABEL else {})
