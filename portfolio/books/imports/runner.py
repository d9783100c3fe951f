"""Checks, books or undoes an import. Each batch is committed, so a killed process loses one batch at most."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import groupby, islice
from typing import IO, Any

import msgspec
from django.db import transaction
from django.db.models import Count, Min
from django.utils.translation import gettext_noop

from exchanges.files.history import FileRow
from exchanges.files.mapped.outline import open_tables
from exchanges.files.messages import BadFile, UnknownTable
from exchanges.store.leases import LeaseLock
from portfolio.books.imports import storage
from portfolio.books.imports.accounts import is_of_another_source, suggested_name
from portfolio.books.imports.mappings import saved_mappings
from portfolio.books.imports.preview import (
    Preview,
    StoredMessage,
    conventions_of,
    open_history_file,
    preview_of,
    stored_preview,
)
from portfolio.books.invoices.matching.runner import try_to_match
from portfolio.books.ledger.coverage import records_missing_from_ledger
from portfolio.books.ledger.ingest import ingest
from portfolio.books.ledger.recheck import recheck_books
from portfolio.books.ledger.removal import next_time, remove_batch
from portfolio.core.events import publish
from portfolio.models import Account, Import

State = Import.State

BATCH = 500
LEASE_SECONDS = 120
_RENEW_SECONDS = 1
_INTERNAL_ERROR = gettext_noop("Arqueo itself failed (%(cause)s). The server's log has the details.")
_UNLISTED = gettext_noop(
    "The ledger lacks some trades or movements of its period, so they are not booked: %(count)s, the first "
    "on %(first)s. Check that the ledger is whole, and that each file was read in the right time zone."
)


class _Interrupted(Exception):
    """The process is stopping, or someone has changed the import or taken it over."""


def run_import(
    import_id: int,
    *,
    should_stop: Callable[[], bool] = lambda: False,
    on_batch: Callable[[Import], None] = lambda imported: None,
) -> bool:
    """Returns False if another process is running this import."""
    lease = LeaseLock(f"import:{import_id}", seconds=LEASE_SECONDS)
    if not lease.take():
        return False
    try:
        while not should_stop() and (
            imported := Import.objects.filter(pk=import_id, state__in=Import.IN_PROGRESS).first()
        ):
            with suppress(_Interrupted):
                _Worker(imported, lease, should_stop, on_batch).work()
            if not lease.renew():
                return False
    except Exception as error:
        note = StoredMessage(_INTERNAL_ERROR, {"cause": type(error).__name__})
        Import.objects.filter(pk=import_id).update(problem=msgspec.to_builtins(note))
        raise
    finally:
        lease.release()
    return True


def _batches(rows: Iterable[FileRow]) -> Iterator[list[FileRow]]:
    """Keeps rows with the same time in one batch where possible: order is kept only within a batch."""
    batch: list[FileRow] = []
    for _time, together in groupby(rows, key=lambda row: row.record and row.record.time):
        while part := list(islice(together, BATCH)):
            batch += part
            if len(part) == BATCH and len(batch) >= 2 * BATCH:
                yield batch
                batch = []
        if len(batch) >= BATCH:
            yield batch
            batch = []
    if batch:
        yield batch


def _unlisted_warnings(account: Account, source: str) -> list[StoredMessage]:
    found = records_missing_from_ledger(account, source).aggregate(
        count=Count("event", distinct=True), first=Min("time")
    )
    if not found["count"]:
        return []
    first = found["first"].astimezone(account.portfolio.zone).date()
    return [StoredMessage(_UNLISTED, {"count": found["count"], "first": first.isoformat()})]


def _set_exchange_from_files(account: Account) -> None:
    """An account that has never had a key takes its exchange from the files booked in it."""
    if account.is_offline and not account.identity:
        booked = account.imports.filter(state__in=(State.DONE, *Import.PARTLY_BOOKED))
        previews = filter(None, map(stored_preview, booked.values_list("preview", flat=True)))
        account.change(exchange=next((each.exchange for each in previews if each.exchange), ""))


class _Worker:
    def __init__(
        self,
        imported: Import,
        lease: LeaseLock,
        should_stop: Callable[[], bool],
        on_batch: Callable[[Import], None],
    ) -> None:
        self._imported, self._lease = imported, lease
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

    def _renew_lease(self) -> None:
        if time.monotonic() - self._renewed_at > _RENEW_SECONDS:
            self._renewed_at = time.monotonic()
            if self._should_stop() or not self._unchanged.exists() or not self._lease.renew():
                raise _Interrupted

    @contextmanager
    def _committing(self, account: Account) -> Iterator[None]:
        with transaction.atomic():
            with suppress(Account.DoesNotExist):
                account.lock()
            if self._should_stop() or not self._unchanged.exists() or not self._lease.renew():
                raise _Interrupted
            yield
            publish.changed(account.portfolio_id)
        self._on_batch(self._imported)

    def _check(self) -> None:
        imported = self._imported
        with storage.open_stored(imported) as file:
            try:
                preview = preview_of(
                    file,
                    imported.answers,
                    today=self._today,
                    file_name=imported.file_name,
                    sheet=imported.sheet,
                    mappings=saved_mappings(imported.portfolio),
                    on_row=self._renew_lease,
                )
            except BadFile as error:
                self._refuse(file, error)
            else:
                account = self._suggested_account(preview)
                self._unchanged.update(state=State.WAITING, preview=msgspec.to_builtins(preview), **account)
        publish.changed(imported.portfolio_id)

    def _refuse(self, file: IO[bytes], error: BadFile) -> None:
        """The file is kept only if mapping its columns, or choosing another sheet, may help."""
        can_be_mapped = False
        if isinstance(error, UnknownTable) or self._imported.sheet:
            try:
                with open_tables(file, self._renew_lease) as tables:
                    can_be_mapped = bool(tables)
            except BadFile as other:
                error = other
        state = State.UNMAPPED if can_be_mapped else State.REFUSED
        self._unchanged.update(
            state=state, preview=None, problem=msgspec.to_builtins(StoredMessage.of(error))
        )
        if not can_be_mapped:
            storage.discard(self._imported)

    def _suggested_account(self, preview: Preview) -> dict[str, Any]:
        imported, portfolio = self._imported, self._imported.portfolio
        is_first_of_several = imported.upload_id and imported.preview is None
        if imported.account_name and not (
            is_first_of_several and is_of_another_source(portfolio, imported.account_name, preview)
        ):
            return {}
        name = suggested_name(portfolio, preview, imported.file_name)
        return {"account_name": name, "account": portfolio.accounts.filter(name=name).first()}

    def _book(self, account: Account) -> None:
        imported, preview = self._imported, stored_preview(self._imported.preview)
        assert preview is not None
        with (
            storage.open_stored(imported) as file,
            open_history_file(
                file,
                imported.answers,
                today=self._today,
                file_name=preview.file_name,
                sheet=imported.sheet,
                mappings=[preview.mapping] if preview.mapping else [],
                conventions=conventions_of(preview),
                on_row=self._renew_lease,
            ) as history,
        ):
            rows = (row for row in history.rows() if row.record)
            for _booked in islice(rows, imported.records_done):
                self._renew_lease()
            for batch in _batches(rows):
                page = batch[::-1] if preview.is_oldest_first else batch
                with self._committing(account):
                    ingested = ingest(
                        account, imported.source, page, is_whole_ledger=history.format.is_whole_ledger
                    )
                    imported.change(
                        records_done=imported.records_done + len(batch),
                        entries_added=imported.entries_added + ingested.entries,
                    )
        preview.warnings += _unlisted_warnings(account, imported.source)
        preview.probes, preview.hashed = [], []
        self._finish(account, state=State.DONE, preview=msgspec.to_builtins(preview))

    def _remove(self, account: Account) -> None:
        imported, removed, since = self._imported, BATCH, None
        while removed:
            with self._committing(account):
                since = next_time(account, imported.source, since)
                removed = remove_batch(account, imported.source, since)
                imported.change(records_done=max(0, imported.records_done - removed))
        self._finish(account, state=State.UNDONE, entries_added=0)

    def _finish(self, account: Account, **values: object) -> None:
        """Until this commits, the books are called unverified."""
        try_to_match(account.portfolio)
        with self._committing(account):
            self._imported.change(problem=None, **values)
            if self._imported.state == State.UNDONE:
                _set_exchange_from_files(account)
            recheck_books(account)
        storage.discard(self._imported)
