"""A sync run's progress, stored with each step so that any process can take the next."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

import msgspec
from django.db import transaction
from django.utils import timezone

from exchanges.capabilities.base import Client
from exchanges.errors import BadCredentials, ExchangeError, NonceRejected, RateLimited, Refused
from exchanges.store.leases import LeaseLock
from portfolio.core.events import publish
from portfolio.models import Account, SyncRun


def source_name(protocol: str, listed: str) -> str:
    return f"{protocol}:{listed}"


class Superseded(Exception):
    """The account was paused, given another key or taken over by another process during this step."""


class HistoryPass(msgspec.Struct):
    """One reading of one list, from its newest row back."""

    # False while finishing a pass that an earlier run began, which says nothing of newer rows.
    is_from_top: bool
    # Unfinished movements that this pass has not come across yet.
    wanted: list[str] = []
    to_look_up: list[str] = []
    has_looked_up: bool = False
    has_reached_end: bool = False


class Progress(msgspec.Struct):
    step: str = ""
    round: int = 1
    before: list[tuple[str, str, Decimal]] = []
    reading: HistoryPass | None = None
    # For lists kept per asset: the assets known so far, and the lists read in this round.
    assets_with_lists: list[str] = []
    lists_read: list[str] = []
    assets_to_ask: list[str] | None = None
    may_lack_rows: bool = False
    retry_details: bool = False
    # The run has taken over the account's `details_due`, and has not read them all yet.
    owes_details: bool = False
    balances_at: datetime | None = None
    # A person or a command asked for this sync, so a wallet has all its addresses checked.
    is_requested: bool = False
    has_begun_scan: bool = False


@dataclass
class SyncJob:
    account: Account
    protocol: str
    client: Client
    claim: LeaseLock
    run: SyncRun
    progress: Progress

    @contextmanager
    def committing(self) -> Iterator[None]:
        """One transaction for a step's rows and its progress. No network call belongs inside."""
        with transaction.atomic():
            try:
                self.account.lock()
            except Account.DoesNotExist:
                raise Superseded from None
            is_running = SyncRun.objects.filter(pk=self.run.pk, state=SyncRun.State.RUNNING).exists()
            if not is_running or self.account.paused or not self.claim.renew():
                raise Superseded
            yield
            self.run.progress = msgspec.to_builtins(self.progress)
            self.run.updated_at = timezone.now()
            self.run.save()
            publish.changed(self.account.portfolio_id)

    def note_skipped(self, label: str, error: ExchangeError) -> None:
        self.run.skipped = [
            *(note for note in self.run.skipped if note["label"] != label),
            {"label": label, "cause": error.cause},
        ]


def affects_all_calls(error: ExchangeError) -> bool:
    """The run cannot simply go on without this call: every other one would fail too."""
    return isinstance(error, RateLimited | BadCredentials)


def is_permanent(error: ExchangeError) -> bool:
    """Asking again would get the same answer."""
    return isinstance(error, Refused) and not isinstance(error, NonceRejected)


def attach_runs(accounts: Iterable[Account]) -> list[Account]:
    """Give each account its `current_run`, in one query."""
    by_id = {account.pk: account for account in accounts}
    for run in SyncRun.objects.filter(account__in=by_id, state=SyncRun.State.RUNNING):
        by_id[run.account_id].current_run = run
    return list(by_id.values())
