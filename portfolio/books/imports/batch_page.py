"""The page of an upload: its files by source and account, and what each still needs."""

from collections import defaultdict
from dataclasses import dataclass

from django import forms
from django.http import QueryDict
from django.utils.translation import gettext as _

from exchanges.files.survey import QuestionTopic
from exchanges.registry import EXCHANGES
from portfolio.books.imports import workflow
from portfolio.books.imports.forms import AccountForm, AnswersForm
from portfolio.books.imports.listing import ImportRow
from portfolio.books.imports.preview import Preview, StoredQuestion, stored_preview
from portfolio.core.errors import Refusal
from portfolio.models import Account, Import, Upload

# One source's files are written alike, but each may be about another coin.
_ASKED_OF_EACH_FILE = (QuestionTopic.ASSET, QuestionTopic.DIRECTION)


@dataclass
class WaitingFile:
    shown: ImportRow
    preview: Preview
    # Why it cannot be imported with the others.
    obstacle: str
    form: AnswersForm

    @property
    def is_ready(self) -> bool:
        return not (self.obstacle or self.preview.questions)


@dataclass
class Group:
    """The waiting files of one source that go into one account."""

    label: str
    is_new_account: bool
    account_form: AccountForm
    form: AnswersForm
    files: list[WaitingFile]

    @property
    def forms(self) -> list[forms.Form]:
        return [self.account_form, self.form, *(file.form for file in self.files)]


class UploadPage:
    def __init__(self, upload: Upload, data: QueryDict | None) -> None:
        self._data = data
        self._accounts = {account.name: account for account in upload.portfolio.accounts.all()}
        booked = upload.portfolio.imports.filter(state__in=(Import.State.IMPORTING, Import.State.DONE))
        self._booked = set(booked.values_list("account__name", "digest", "sheet"))
        # An account takes files of one exchange, which for a new one is that of its first files.
        self._exchanges: dict[str, str] = {}
        waiting = defaultdict(list)
        self.others: list[ImportRow] = []
        for imported in upload.imports.select_related("account").order_by("id"):
            preview = stored_preview(imported.preview)
            if imported.state == Import.State.WAITING and preview:
                waiting[preview.exchange or preview.format, _name_of(imported)].append((imported, preview))
            else:
                self.others.append(ImportRow(imported, preview))
        self.groups = [self._group(name, files) for (_source, name), files in waiting.items()]
        self.files = [file for group in self.groups for file in group.files]
        self.ready = [file for file in self.files if file.is_ready]
        self.states = {shown.imported.state for shown in self.others}
        self.is_checking = any(
            shown.imported.state == Import.State.CHECKING and not shown.problem for shown in self.others
        )
        self.has_questions = any(file.preview.questions for file in self.files)
        self.done = [shown for shown in self.others if shown.imported.state == Import.State.DONE]

    def _group(self, name: str, files: list[tuple[Import, Preview]]) -> Group:
        first, preview = files[0]
        shared: dict[QuestionTopic, StoredQuestion] = {}
        for question in (each for _imported, preview in files for each in preview.questions):
            if question.topic not in _ASKED_OF_EACH_FILE:
                shared.setdefault(question.topic, question)
        prefix, account = f"group{first.pk}", self._accounts.get(name)
        # Files may have moved between groups since the page was shown.
        data = self._data if self._data and f"{prefix}-account" in self._data else None
        return Group(
            label=EXCHANGES[preview.exchange].label if preview.exchange else _(preview.label),
            is_new_account=account is None,
            account_form=AccountForm(data, prefix=prefix, initial={"account": name}),
            form=AnswersForm(data, prefix=prefix, questions=[*shared.values()], is_optional=True),
            files=[
                WaitingFile(
                    ImportRow(imported, preview),
                    preview,
                    self._obstacle(imported, preview, account),
                    AnswersForm(
                        data,
                        prefix=f"file{imported.pk}",
                        questions=[each for each in preview.questions if each.topic in _ASKED_OF_EACH_FILE],
                        is_optional=True,
                    ),
                )
                for imported, preview in files
            ],
        )

    def _obstacle(self, imported: Import, preview: Preview, account: Account | None) -> str:
        name = _name_of(imported)
        try:
            workflow.check_importable(account, preview)
        except Refusal as refusal:
            return str(refusal)
        if preview.exchange and self._exchanges.setdefault(name, preview.exchange) != preview.exchange:
            return _("Files from another source go into “%(name)s”. Name another account.") % {"name": name}
        if (name, imported.digest, imported.sheet) in self._booked:
            return _("This very file is already imported into this account, so it would add nothing.")
        if preview.is_held:
            return _("Not imported, since it may count something twice. Open the file to decide.")
        return "" if preview.records or preview.questions else _("No row of the file can be read.")

    def is_valid(self) -> bool:
        return not any(form.errors for group in self.groups for form in group.forms)

    def save(self) -> list[Import]:
        """Stores the accounts and answers that were typed. Returns the imports to check again."""
        answered = []
        for group in (group for group in self.groups if group.account_form.is_bound):
            for file in group.files:
                imported, typed = file.shown.imported, group.form.cleaned_data | file.form.cleaned_data
                if group.account_form.has_changed():
                    workflow.change_account(imported, group.account_form.cleaned_data["account"])
                if answers := {
                    str(each.topic): answer
                    for each in file.preview.questions
                    if (answer := typed.get(each.topic)) and (not each.choices or answer in each.choices)
                }:
                    workflow.answer(imported, imported.answers | answers)
                    answered.append(imported)
        return answered


def _name_of(imported: Import) -> str:
    return imported.account.name if imported.account else imported.account_name
