"""Doing what an import's state asks for. It commits by batch, so a killed process loses only its last one."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice

import msgspec
from django.db import transaction
from django.utils.translation import gettext_noop

from exchanges.files.messages import BadFile
from exchanges.leases import Claim
from portfolio.events import publish
from portfolio.imports import storage
from portfolio.imports.preview import Note, history_in, preview_of
from portfolio.imports.standing import weigh_books
from portfolio.ledger.ingest import ingest
from portfolio.ledger.removal import remove_batch
from portfolio.models import Account, Entry, Import

State = Import.State

BATCH = 500
LEASE_SECONDS = 120
_RENEW_SECONDS = 1
_OUR_FAULT = gettext_noop("Arqueo itself failed (%(cause)s). The server's log has the details.")


class _Interrupted(Exception):
    """The process is stopping, or someone has changed the import or taken it over."""


def work_on(
    import_id: int,
    *,
    should_stop: Callable[[], bool] = lambda: False,
    on_batch: Callable[[Import], None] = lambda imported: None,
) -> bool:
    """False if another process is at it."""
    claim = Claim(f"import:{import_id}", seconds=LEASE_SECONDS)
    if not claim.take():
        return False
    try:
        while not should_stop() and (
            imported := Import.objects.filter(pk=import_id, state__in=Import.AT_WORK).first()
        ):
            with suppress(_Interrupted):
                _Worker(imported, claim, should_stop, on_batch).work()
            if not claim.renew():
                return False
    except Exception as error:
        note = Note(_OUR_FAULT, {"cause": type(error).__name__})
        Import.objects.filter(pk=import_id).update(problem=msgspec.to_builtins(note))
        raise
    finally:
        claim.release()
    return True


class _Worker:
    def __init__(
        self,
        imported: Import,
        claim: Claim,
        should_stop: Callable[[], bool],
        on_batch: Callable[[Import], None],
    ) -> None:
        self._imported, self._claim = imported, claim
        self._should_stop, self._on_batch = should_stop, on_batch
        self._today = imported.created_at.date()
        self._unchanged = Import.objects.filter(pk=imported.pk, state=imported.state)
        self._renewed_at = time.monotonic()

    def work(self) -> None:
        imported = self._imported
        if imported.state == State.CHECKING:
            self._check()
            return
        assert imported.account is not None
        if imported.state == State.IMPORTING:
            self._book(imported.account)
        else:
            self._remove(imported.account)

    def _stay_on(self) -> None:
        if time.monotonic() - self._renewed_at > _RENEW_SECONDS:
            self._renewed_at = time.monotonic()
            if self._should_stop() or not self._unchanged.exists() or not self._claim.renew():
                raise _Interrupted

    @contextmanager
    def _committing(self, account: Account) -> Iterator[None]:
        with transaction.atomic():
            with suppress(Account.DoesNotExist):
                account.lock()
            if self._should_stop() or not self._unchanged.exists() or not self._claim.renew():
                raise _Interrupted
            yield
            publish.changed(account.portfolio_id)
        self._on_batch(self._imported)

    def _check(self) -> None:
        imported = self._imported
        try:
            with storage.opened(imported) as file:
                preview = preview_of(file, imported.answers, today=self._today, on_row=self._stay_on)
        except BadFile as error:
            self._unchanged.update(state=State.REFUSED, problem=msgspec.to_builtins(Note.of(error)))
            storage.discard(imported)
        else:
            self._unchanged.update(state=State.WAITING, preview=msgspec.to_builtins(preview))
        publish.changed(imported.portfolio_id)

    def _book(self, account: Account) -> None:
        imported = self._imported
        with (
            storage.opened(imported) as file,
            history_in(file, imported.answers, today=self._today, on_row=self._stay_on) as history,
        ):
            rows = (row for row in history.rows() if row.record)
            for _booked in islice(rows, imported.records_done):
                self._stay_on()
            while batch := list(islice(rows, BATCH)):
                with self._committing(account):
                    ingest(account, imported.source, batch, is_whole_ledger=history.format.is_whole_ledger)
                    imported.change(records_done=imported.records_done + len(batch))
        added = imported.entries_added + Entry.objects.filter(account=account).count()
        self._finish(account, state=State.DONE, entries_added=added)

    def _remove(self, account: Account) -> None:
        imported, removed = self._imported, BATCH
        while removed:
            with self._committing(account):
                removed = remove_batch(account, imported.source)
                imported.change(records_done=max(0, imported.records_done - removed))
        self._finish(account, state=State.UNDONE, entries_added=0)

    def _finish(self, account: Account, **values: object) -> None:
        """Until this commits, the books are called unverified."""
        with self._committing(account):
            self._imported.change(problem=None, **values)
            weigh_books(account)
        storage.discard(self._imported)
