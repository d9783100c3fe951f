"""Several files that were uploaded together, and are confirmed together.

They are booked one after another, so that each is checked for duplicates against those before it.
"""

from collections.abc import Collection

import msgspec
from django.db import transaction
from msgspec.structs import replace

from exchanges.files.bundles import MAX_FILES, Bundle
from exchanges.files.messages import BadFile
from portfolio.books.imports import storage, workflow
from portfolio.books.imports.preview import StoredMessage, stored_preview
from portfolio.core.access import audit
from portfolio.core.errors import Refusal
from portfolio.core.events import publish
from portfolio.core.text import clean_name
from portfolio.models import Import, Portfolio, Upload

State = Import.State


def receive(portfolio: Portfolio, bundle: Bundle, *, account_name: str, actor: audit.Actor) -> Upload:
    """A file that cannot be stored is listed with the cause, and a second copy of a file is dropped."""
    workflow.check_room(portfolio, bundle.count)
    account_name = account_name and clean_name(account_name)
    upload, digests = (
        portfolio.uploads.create(left_out=[*map(workflow.clean_file_name, bundle.left_out[:MAX_FILES])]),
        set(),
    )
    for name, content in bundle:
        try:
            if isinstance(content, BadFile):
                raise content
            if (digest := storage.digest_of(content)) not in digests:
                digests.add(digest)
                workflow.receive(
                    portfolio, content, file_name=name, account_name=account_name, actor=actor, upload=upload
                )
        except BadFile as error:
            upload.imports.create(
                portfolio=portfolio,
                file_name=workflow.clean_file_name(name),
                actor=actor.name,
                state=State.REFUSED,
                problem=msgspec.to_builtins(StoredMessage.of(error)),
            )
    return upload


@transaction.atomic
def confirm(upload: Upload, import_ids: Collection[int], *, actor: audit.Actor) -> None:
    """The person has seen these files' previews, and has chosen to skip any bad rows in them."""
    upload.confirmed_by, upload.confirmed_from = actor.name, actor.address
    upload.save()
    upload.imports.filter(pk__in=import_ids, state=State.WAITING).update(state=State.QUEUED)
    publish.changed(upload.portfolio_id)


@transaction.atomic
def start_next(upload: Upload) -> Import | None:
    """The import that has now begun, if any. A file that may count twice goes back to the person."""
    upload.portfolio.lock()
    if upload.imports.filter(state=State.IMPORTING, problem__isnull=True).exists():
        return None
    actor = audit.Actor(upload.confirmed_by, upload.confirmed_from)
    for imported in upload.imports.filter(state=State.QUEUED).order_by("id"):
        imported.change(state=State.WAITING)
        try:
            workflow.confirm(imported, skips_bad_rows=True, actor=actor)
        except Refusal:
            if preview := stored_preview(imported.preview):
                imported.change(preview=msgspec.to_builtins(replace(preview, is_held=True)))
        publish.changed(upload.portfolio_id)
        if imported.state == State.IMPORTING:
            return imported
    return None


@transaction.atomic
def undo(upload: Upload, *, actor: audit.Actor) -> list[Import]:
    upload.portfolio.lock()
    upload.imports.filter(state=State.QUEUED).update(state=State.WAITING)
    booked = list(upload.imports.filter(state__in=(State.IMPORTING, State.DONE)).order_by("-id"))
    for imported in booked:
        workflow.undo(imported, actor=actor)
    return booked
