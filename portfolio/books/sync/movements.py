"""Booking movements between syncs, for a webhook or a poll."""

from datetime import timedelta

from django.db import transaction
from django.utils import timezone

from exchanges.capabilities.base import Client, HistorySource
from exchanges.errors import ExchangeError
from exchanges.records import Page
from portfolio.books.invoices.matching.runner import try_to_match
from portfolio.books.ledger.ingest import ingest
from portfolio.books.sync.progress import source_name
from portfolio.books.sync.snapshots import store_balances
from portfolio.core.events import publish
from portfolio.models import Account

# Long enough for the ledger to have caught up, and for a run of deposits to share one sync.
SYNC_AFTER = timedelta(seconds=10)


def book_page(account: Account, protocol: str, source: HistorySource, page: Page) -> bool:
    """True if the page had news. Call `notify_movements` next, or else the next sync will."""
    name = source_name(protocol, source.name)
    return bool(
        ingest(
            account, name, page.rows, are_movements=True, is_paging=False, observed_at=timezone.now()
        ).changed
    )


def notify_movements(account: Account, client: Client) -> None:
    """The balances are read first, so that a page never shows a deposit beside a balance without it."""
    try:
        balances = client.balances()
    except ExchangeError:
        balances = None
    now = timezone.now()
    try_to_match(account.portfolio)
    with transaction.atomic():
        account.lock()
        if balances:
            store_balances(account, balances, observed_at=now)
        else:
            account.mark_unverified()
        account.change(last_notified_at=now)
        if not account.failures:
            account.change(sync_due_at=min(account.sync_due_at, now + SYNC_AFTER))
        publish.new_movements(account)
        publish.changed(account.portfolio_id)
