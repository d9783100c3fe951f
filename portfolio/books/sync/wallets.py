"""Syncing a watch-only wallet. The adapter decides what to ask; its place is stored with the rows."""

from django.utils import timezone

from exchanges.capabilities.watch_only import ScanStep, ScansWallet
from portfolio.books.ledger.ingest import ingest, reread_unreadable
from portfolio.books.ledger.removal import remove_keys
from portfolio.books.sync.progress import SyncJob, source_name
from portfolio.books.sync.snapshots import store_balances
from portfolio.models import SyncCursor


def scan_wallet(job: SyncJob) -> bool:
    client, progress = job.client, job.progress
    [source] = client.history_sources
    assert isinstance(client, ScansWallet)
    name = source_name(job.protocol, source.name)
    cursor, _ = SyncCursor.objects.get_or_create(account=job.account, source=name)
    if not progress.has_begun_scan:
        reread_unreadable(job.account, name, source)
    step = client.scan(
        cursor.scan_state,
        is_new_sync=not progress.has_begun_scan,
        checks_all=progress.is_requested or not cursor.reached_end,
        now=timezone.now(),
    )
    with job.committing():
        _book(job, name, step)
        progress.has_begun_scan, job.run.activity, cursor.scan_state = True, step.activity, step.state
        if step.balances:
            progress.balances_at = timezone.now()
            progress.before = [(each.wallet, each.asset, each.total) for each in step.balances.records]
            store_balances(job.account, step.balances, observed_at=progress.balances_at)
            cursor.reached_end, cursor.reviewed_at = True, step.oldest_check or progress.balances_at
        cursor.save()
    if step.error:
        raise step.error
    return step.balances is not None


def _book(job: SyncJob, source: str, step: ScanStep) -> None:
    changed = remove_keys(job.account, source, step.gone)
    if step.rows:
        # A hash names one transaction, so a new date or amount is a correction and never a second event.
        changed += ingest(job.account, source, step.rows, may_rewrite=True).changed
    if changed:
        job.account.mark_unverified()
    job.run.rows_read += len(step.rows)
    job.run.rows_changed += changed
