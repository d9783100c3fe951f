"""Moving an account's sync forward by a few requests. It never sleeps: its callers decide how to wait."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from enum import Enum, auto

import msgspec
from django.conf import settings
from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext_noop

from exchanges.client.http import MAX_CALL_SECONDS
from exchanges.errors import BadCredentials, ExchangeError, MissingPermission, RateLimited
from exchanges.store.clients import client_for
from exchanges.store.leases import LeaseLock, try_lease
from portfolio.books.invoices.matching.runner import try_to_match
from portfolio.books.sync.movements import SYNC_AFTER
from portfolio.books.sync.progress import Progress, Superseded, SyncJob
from portfolio.books.sync.steps import reconcile_run, reschedule_unfinished, steps_of
from portfolio.core.access import audit
from portfolio.core.events import publish
from portfolio.models import Account, SyncRun

STEPS_AT_A_TIME = 15
# A step may ask for the time, and then try its own call twice.
LEASE_SECONDS = 3 * MAX_CALL_SECONDS + 30
# A run left alone for longer starts again from fresh balances. Its cursors keep their place.
RUN_TTL = timedelta(minutes=5)
FIRST_BACKOFF = timedelta(seconds=30)
LONGEST_BACKOFF = timedelta(minutes=30)
_INTERNAL_ERROR = gettext_noop("Arqueo itself failed during the sync. The server's log has the details.")


class Outcome(Enum):
    DONE = auto()
    MORE = auto()
    WAIT = auto()
    FAILED = auto()
    # Another process is syncing the account.
    BUSY = auto()
    # The account is paused, has no key, or was changed during the step.
    STOPPED = auto()


@dataclass(frozen=True)
class Result:
    outcome: Outcome
    run: SyncRun | None = None
    wait_seconds: float = 0


def advance(
    account_id: int, *, only_if_due: bool = False, should_stop: Callable[[], bool] = lambda: False
) -> Result:
    with try_lease(f"sync:{account_id}", seconds=LEASE_SECONDS) as claim:
        if not claim:
            return Result(Outcome.BUSY)
        with transaction.atomic():
            account = _locked(account_id)
            if account is None or account.connection is None or account.paused:
                return Result(Outcome.STOPPED)
            if only_if_due and not is_due(account):
                return Result(Outcome.STOPPED)
            run = _current_run(account, claim, is_requested=account.sync_requested or not only_if_due)
        return _advance_run(account, run, claim, should_stop)


def is_due(account: Account) -> bool:
    """A time further off than any wait was written before the clock was set back."""
    return not timedelta(0) < account.sync_due_at - timezone.now() <= timedelta(days=1)


def interrupt_run(account: Account) -> None:
    """The process running the sync will commit nothing more. The caller holds the account's lock."""
    running = account.runs.filter(state=SyncRun.State.RUNNING)
    for run in running:
        reschedule_unfinished(account, _stored_progress(run))
    running.update(state=SyncRun.State.INTERRUPTED, progress={})


def _locked(account_id: int) -> Account | None:
    return Account.objects.select_for_update(no_key=True).filter(pk=account_id).first()


def _current_run(account: Account, claim: LeaseLock, *, is_requested: bool) -> SyncRun:
    run = account.runs.filter(state=SyncRun.State.RUNNING).first()
    if run and not claim.was_abandoned and abs(timezone.now() - run.updated_at) < RUN_TTL:
        run.is_waiting = False
        return run
    interrupt_run(account)
    account.change(sync_requested=False, sync_due_at=timezone.now())
    publish.changed(account.portfolio_id)
    return account.runs.create(progress={"is_requested": is_requested})


def _advance_run(account: Account, run: SyncRun, claim: LeaseLock, should_stop: Callable[[], bool]) -> Result:
    connection = account.connection
    assert connection is not None
    try:
        with client_for(connection) as client:
            job = SyncJob(account, connection.protocol, client, claim, run, _stored_progress(run))
            return _take_steps(job, should_stop)
    except Superseded:
        return Result(Outcome.STOPPED)
    except ExchangeError as error:
        is_key_bad = isinstance(error, BadCredentials | MissingPermission)
        return _fail(run, error.advice, error.cause, is_key_bad=is_key_bad)
    except Exception as error:
        _fail(run, _INTERNAL_ERROR, type(error).__name__, is_key_bad=False)
        raise


def _stored_progress(run: SyncRun) -> Progress:
    with suppress(msgspec.ValidationError):
        return msgspec.convert(run.progress, Progress)
    return Progress()


def _take_steps(job: SyncJob, should_stop: Callable[[], bool]) -> Result:
    steps = steps_of(job.client)
    names = [step.name for step in steps]
    for _ in range(STEPS_AT_A_TIME):
        if should_stop():
            break
        index = names.index(job.progress.step) if job.progress.step in names else 0
        job.run.activity = steps[index].label
        try:
            is_finished = steps[index].take(job)
        except RateLimited as error:
            return _wait(job, error.retry_after)
        if is_finished and steps[index] is steps[-1]:
            return _finish(job)
        if is_finished:
            job.progress.step = names[index + 1]
    with job.committing():
        job.account.change(sync_due_at=timezone.now())
    return Result(Outcome.MORE, job.run)


def _wait(job: SyncJob, seconds: float) -> Result:
    with job.committing():
        job.run.is_waiting = True
        job.account.change(sync_due_at=timezone.now() + timedelta(seconds=seconds), last_enqueued_at=None)
    return Result(Outcome.WAIT, job.run, seconds)


def _wait_after(job: SyncJob) -> timedelta:
    account, read_at = job.account, job.progress.balances_at
    if account.sync_requested:
        # Someone asked during this run, perhaps after the page that they were waiting for.
        return timedelta(0)
    if read_at and account.last_notified_at and read_at < account.last_notified_at:
        # This run may have missed that movement.
        return SYNC_AFTER
    return settings.SYNC_INTERVAL


def _finish(job: SyncJob) -> Result:
    # Before the movements are announced, so that a deposit's toast can name its invoice.
    try_to_match(job.account.portfolio)
    account, now = job.account, timezone.now()
    with job.committing():
        reconcile_run(job)
        publish.new_movements(account)
        wait = _wait_after(job)
        job.run.state, job.run.book_state, job.progress = SyncRun.State.DONE, account.book_state, Progress()
        account.change(
            synced_at=now,
            orders_confirmed_at=account.orders_confirmed_at if account.details_due else now,
            polled_at=now,
            failures=0,
            problem_advice="",
            problem_cause="",
            sync_due_at=now + wait,
            last_enqueued_at=None,
        )
    return Result(Outcome.DONE, job.run)


@transaction.atomic
def _fail(run: SyncRun, advice: str, cause: str, *, is_key_bad: bool) -> Result:
    account = _locked(run.account_id)
    # A failure of a replaced key says nothing about the new key.
    if account is None or not account.runs.filter(pk=run.pk, state=SyncRun.State.RUNNING).exists():
        return Result(Outcome.STOPPED)
    reschedule_unfinished(account, _stored_progress(run))
    now = timezone.now()
    run.state, run.updated_at, run.progress = SyncRun.State.FAILED, now, {}
    run.problem_advice, run.problem_cause = advice, cause
    run.save()
    account.change(
        failures=account.failures + 1,
        problem_advice=advice,
        problem_cause=cause,
        sync_due_at=now + min(FIRST_BACKOFF * 2 ** min(account.failures, 10), LONGEST_BACKOFF),
        sync_requested=False,
        last_enqueued_at=None,
    )
    if run.rows_changed:
        account.mark_unverified()
    if is_key_bad and not account.paused:
        account.change(paused=Account.Pause.BY_BAD_KEY)
        audit.record(account.portfolio, audit.ARQUEO, audit.Action.KEY_REFUSED, account.name)
    publish.new_movements(account)
    publish.changed(account.portfolio_id)
    return Result(Outcome.FAILED, run)
