from collections.abc import Sequence
from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from exchanges.files.archives import MAX_FILE_BYTES
from exchanges.files.bundles import MAX_FILES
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


class _FilesInput(forms.FileInput):
    allow_multiple_selected = True


class _FilesField(forms.FileField):
    def clean(self, data: Any, initial: Any = None) -> list[Any]:
        clean = super().clean
        return [clean(file, initial) for file in data or [None]]


def _account_input() -> forms.TextInput:
    return forms.TextInput(attrs={"list": "account-names", "autocomplete": "off"})


class UploadForm(forms.Form):
    file = _FilesField(
        label=_("Files"),
        help_text=_(
            "CSV files, workbooks or a zip of them: up to 100 files and 200 MB in all. "
            "Nothing is booked until you have seen a preview."
        ),
        allow_empty_file=True,
        widget=_FilesInput(
            attrs={
                "data-most-bytes": MAX_FILE_BYTES,
                "data-most-files": MAX_FILES,
                "data-too-large": _(
                    "That is over 100 files or 200 MB. Upload fewer, or split a file by date."
                ),
            }
        ),
    )
    account = forms.CharField(
        label=_("Account"),
        required=False,
        max_length=MAX_NAME_LENGTH,
        help_text=_("Leave it empty, and Arqueo suggests an account for each source."),
        widget=_account_input(),
    )


class AccountForm(forms.Form):
    account = forms.CharField(
        label=_("Into the account"), max_length=MAX_NAME_LENGTH, widget=_account_input()
    )


def _check_zone(name: str) -> None:
    try:
        zone_named(name)
    except ValueError:
        raise forms.ValidationError(_("There is no such time zone.")) from None


class TickerField(forms.CharField):
    def clean(self, value: Any) -> str:
        ticker: str = super().clean(value).upper()
        try:
            return ticker and checked_asset(ticker)
        except ValueError:
            raise forms.ValidationError(_("Type its ticker, such as BTC.")) from None


class AnswersForm(forms.Form):
    """No answer is preselected: a wrong default would misread the file unnoticed."""

    def __init__(
        self, *arguments: Any, questions: Sequence[StoredQuestion], is_optional: bool = False, **options: Any
    ) -> None:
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
                self.fields[question.topic] = TickerField(
                    label=label, help_text=_("Type its ticker, such as BTC.")
                )
            else:
                choices = [("", "…"), *((each, _CHOICES[each]) for each in question.choices)]
                self.fields[question.topic] = forms.ChoiceField(label=label, choices=choices)
            self.fields[question.topic].required = not is_optional
