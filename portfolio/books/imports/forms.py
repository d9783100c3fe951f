from collections.abc import Sequence
from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from exchanges.files.archives import MAX_FILE_BYTES
from exchanges.files.cells import checked_asset
from exchanges.files.dates import DateOrder, zone_named
from exchanges.files.numbers import DecimalMark
from exchanges.files.survey import QuestionTopic
from exchanges.records import Direction
from portfolio.books.imports.preview import StoredQuestion
from portfolio.core.text import MAX_NAME_LENGTH

_CHOICES: dict[str, Any] = {
    DateOrder.DMY: _("Day, month, year"),
    DateOrder.MDY: _("Month, day, year"),
    DateOrder.YMD: _("Year, month, day"),
    DecimalMark.POINT: _("A point: 1,000.5"),
    DecimalMark.COMMA: _("A comma: 1.000,5"),
    Direction.FUNDING: _("Deposits"),
    Direction.WITHDRAWAL: _("Withdrawals"),
}
_ZONES = _("Such as UTC, America/Mexico_City or -06:00.")
_QUESTIONS = {
    QuestionTopic.DATE_ORDER: _("In which order is “%(example)s” written?"),
    QuestionTopic.TIMEZONE: _("In which time zone is “%(example)s”?"),
    QuestionTopic.DECIMAL_MARK: _("What marks the decimals in “%(example)s”?"),
    QuestionTopic.ASSET: _("Which coin is “%(example)s” about?"),
    QuestionTopic.DIRECTION: _("What does “%(example)s” list?"),
}


class UploadForm(forms.Form):
    account = forms.CharField(
        label=_("Account"),
        max_length=MAX_NAME_LENGTH,
        help_text=_("One of your accounts, or a name for a new one."),
        widget=forms.TextInput(attrs={"list": "account-names", "autocomplete": "off"}),
    )
    file = forms.FileField(
        label=_("File"),
        help_text=_("CSV or a workbook, up to 200 MB. Nothing is booked until you have seen a preview."),
        widget=forms.FileInput(
            attrs={
                "data-most-bytes": MAX_FILE_BYTES,
                "data-too-large": _("The file is over 200 MB. Split it by date."),
            }
        ),
    )


def _check_zone(name: str) -> None:
    try:
        zone_named(name)
    except ValueError:
        raise forms.ValidationError(_("There is no such time zone.")) from None


class _TickerField(forms.CharField):
    def clean(self, value: Any) -> str:
        try:
            return checked_asset(super().clean(value).upper())
        except ValueError:
            raise forms.ValidationError(_("Type its ticker, such as BTC.")) from None


class AnswersForm(forms.Form):
    """No answer is preselected: a wrong default would misread the file unnoticed."""

    def __init__(self, *arguments: Any, questions: Sequence[StoredQuestion], **options: Any) -> None:
        super().__init__(*arguments, **options)
        for question in questions:
            label = _QUESTIONS[question.topic] % {"example": question.example}
            if question.topic is QuestionTopic.TIMEZONE:
                widget = forms.TextInput(attrs={"list": "zones", "autocomplete": "off"})
                self.fields[question.topic] = forms.CharField(
                    label=label,
                    max_length=64,
                    validators=[_check_zone],
                    widget=widget,
                    help_text=_ZONES,
                )
            elif question.topic is QuestionTopic.ASSET:
                self.fields[question.topic] = _TickerField(
                    label=label, help_text=_("Type its ticker, such as BTC.")
                )
            else:
                choices = [("", "…"), *((each, _CHOICES[each]) for each in question.choices)]
                self.fields[question.topic] = forms.ChoiceField(label=label, choices=choices)
