"""What a person decides about a file. A decision only changes the import's state; `runner` does the rest."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import PureWindowsPath
from typing import IO

import msgspec
from django.db import transaction
from django.utils.translation import gettext as _

from exchanges.client.parsing import clean_text
from exchanges.files.redaction import hide_keys, without_keys
from exchanges.registry import EXCHANGES, EXPORTERS
from portfolio.books.imports import storage
from portfolio.books.imports.duplicates import DuplicateWarning, duplicates_of
from portfolio.books.imports.preview import Preview, stored_preview
from portfolio.books.ledger.closed_accounts import check_open
from portfolio.core.access import audit
from portfolio.core.errors import Refusal
from portfolio.core.events import publish
from portfolio.core.text import clean_name
from portfolio.models import Account, Import, Portfolio, Upload
from portfolio.models.imports import MAX_FILE_NAME_LENGTH

State = Import.State
MAX_WAITING = 200
_DISCARDABLE = [State.RECEIVING, State.CHECKING, State.REFUSED, State.QUEUED, *Import.UNDECIDED]


def check_room(portfolio: Portfolio, files: int) -> None:
    if portfolio.imports.filter(state__in=(State.CHECKING, *Import.UNDECIDED)).count() + files > MAX_WAITING:
        raise Refusal(
            _("Only %(most)d files can wait. Import or discard some first.") % {"most": MAX_WAITING}
        )


def clean_file_name(name: str) -> str:
    return hide_keys(clean_text(PureWindowsPath(name).name))[:MAX_FILE_NAME_LENGTH]


def receive(
    portfolio: Portfolio,
    file: IO[bytes],
    *,
    file_name: str,
    account_name: str,
    actor: audit.Actor,
    answers: Mapping[str, str] | None = None,
    sheet: str = "",
    preview: Preview | None = None,
    upload: Upload | None = None,
) -> Import:
    """Stores an uploaded file, or raises BadFile. With no `account_name`, the check suggests one.

    A caller that has already checked the file passes its `preview`.
    """
    account_name = account_name and clean_name(account_name)
    with without_keys(file, [layout for exporter in EXPORTERS for layout in exporter.formats]) as clean:
        imported = portfolio.imports.create(
            account=portfolio.accounts.filter(name=account_name).first(),
            account_name=account_name,
            file_name=clean_file_name(file_name),
            digest=storage.digest_of(file),
            answers=dict(answers or {}),
            sheet=sheet[:MAX_FILE_NAME_LENGTH],
            upload=upload,
            actor=actor.name,
        )
        storage.store(imported, clean)
    imported.change(state=State.WAITING if preview else State.CHECKING, preview=msgspec.to_builtins(preview))
    return imported


def answer(imported: Import, answers: Mapping[str, str], *, sheet: str | None = None) -> None:
    """Has the file read again."""
    sheet = imported.sheet if sheet is None else clean_text(sheet)[:MAX_FILE_NAME_LENGTH]
    _transition(imported, [*Import.UNDECIDED], State.CHECKING, answers=dict(answers), sheet=sheet)


def earlier_import(account: Account | None, digest: str, sheet: str) -> Import | None:
    imports = account.imports if account else Import.objects.none()
    return imports.filter(digest=digest, sheet=sheet, state__in=(State.IMPORTING, State.DONE)).first()


def check_importable(account: Account | None, preview: Preview) -> None:
    if account:
        check_open(account)
    if account and account.exchange and preview.exchange not in ("", account.exchange):
        message = _("This file is from %(theirs)s, and “%(name)s” is an account at %(ours)s.")
        labels = {"theirs": EXCHANGES[preview.exchange].label, "ours": account.exchange_label}
        raise Refusal(message % {"name": account.name, **labels})
    if not (preview.records or preview.questions or preview.bad_count):
        raise Refusal(_("The file has no row that moved any money."))


def account_for(imported: Import) -> Account | None:
    return imported.account or imported.portfolio.accounts.filter(name=imported.account_name).first()


def duplicates_in(imported: Import, preview: Preview) -> list[DuplicateWarning]:
    return duplicates_of(
        preview,
        portfolio=imported.portfolio,
        account=account_for(imported),
        name=imported.account_name,
        digest=imported.digest,
        sheet=imported.sheet,
        answers=imported.answers,
    )


def change_account(imported: Import, name: str) -> None:
    name = clean_name(name)
    account = imported.portfolio.accounts.filter(name=name).first()
    preview = imported.preview and imported.preview | {"is_held": False}
    _transition(imported, [State.WAITING], State.WAITING, account=account, account_name=name, preview=preview)


@transaction.atomic
def confirm(
    imported: Import, *, skips_bad_rows: bool, actor: audit.Actor, claims: Collection[str] = ()
) -> None:
    """`claims` are the acknowledgements that the person gave to the duplicate warnings."""
    imported.portfolio.lock()
    imported.refresh_from_db()
    preview, account = stored_preview(imported.preview), account_for(imported)
    if imported.state != State.WAITING or preview is None or preview.questions:
        return
    if account:
        account.lock()
    check_importable(account, preview)
    if earlier_import(account, imported.digest, imported.sheet):
        raise Refusal(_("This file is already imported. To read it differently, undo that import first."))
    if not preview.records:
        raise Refusal(_("No row of the file can be read."))
    if preview.bad_count and not skips_bad_rows:
        raise Refusal(_("Nothing was booked. Fix the bad rows, or choose to skip them."))
    for duplicate in duplicates_in(imported, preview):
        if duplicate.claim not in claims:
            raise Refusal(_("Nothing was booked. %(why)s") % {"why": duplicate.text})
    if account is None:
        account = imported.portfolio.accounts.create(name=imported.account_name)
        audit.record(imported.portfolio, actor, audit.Action.ACCOUNT_ADDED, account.name)
    account.change(exchange=account.exchange or preview.exchange)
    account.mark_unverified()
    _transition(imported, [State.WAITING], State.IMPORTING, account=account, format=preview.format)
    audit.record(imported.portfolio, actor, audit.Action.IMPORTED, f"{account.name}: {imported.file_name}")


@transaction.atomic
def undo(imported: Import, *, actor: audit.Actor) -> None:
    if account := imported.account:
        account.lock()
        check_open(account)
        if _transition(imported, [State.IMPORTING, State.DONE], State.UNDOING):
            account.mark_unverified()
            subject = f"{account.name}: {imported.file_name}"
            audit.record(imported.portfolio, actor, audit.Action.IMPORT_UNDONE, subject)


def retry(imported: Import) -> None:
    Import.objects.filter(pk=imported.pk, state__in=Import.IN_PROGRESS).update(problem=None)
    publish.changed(imported.portfolio_id)


def discard(imported: Import) -> None:
    """Deletes the import, unless some of it was booked."""
    if _transition(imported, _DISCARDABLE, State.RECEIVING):
        storage.discard(imported)
        imported.delete()


def _transition(imported: Import, expected: list[State], state: State, **values: object) -> bool:
    has_moved = Import.objects.filter(pk=imported.pk, state__in=expected).update(
        state=state, problem=None, **values
    )
    # Another request, or the sweep, may have discarded it.
    with suppress(Import.DoesNotExist):
        imported.refresh_from_db()
    publish.changed(imported.portfolio_id)
    return bool(has_moved)
