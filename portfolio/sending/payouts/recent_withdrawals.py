"""Reading the withdrawals that a payout might repeat, and knowing when some could not be read."""

from django.utils.translation import gettext as _

from exchanges.capabilities.base import Client, HistorySource
from exchanges.records import Direction
from exchanges.registry import PROTOCOLS
from exchanges.store.clients import client_for
from portfolio.books.invoices.matching.runner import match_pending
from portfolio.books.ledger.ingest import all_unreadable_records
from portfolio.books.sync import movements
from portfolio.books.sync.progress import source_name
from portfolio.core import clock
from portfolio.core.errors import Refusal, exchange_error_as_refusal
from portfolio.models import Account, Movement
from portfolio.models.payouts import PAYOUT_KIND
from portfolio.sending.instructions import funds, guards
from portfolio.sending.instructions.kinds import KINDS
from portfolio.sending.payouts.duplicates import LOOKBACK

_MAX_PAGES = 50


def refresh_withdrawals_and_funds(account: Account, asset: str) -> None:
    """Reads the funds, and the withdrawals that a payout might repeat, wherever they were made."""
    connection = guards.connection_to_send_on(account, KINDS[PAYOUT_KIND], None)
    failure = _("The recent withdrawals could not be read, so a repeat cannot be ruled out. %(why)s")
    with exchange_error_as_refusal(failure), client_for(connection, urgent=True) as client:
        read_withdrawals(account, client, asset)
        funds.read_available(account, client)
    # One of those withdrawals may have paid a bill.
    match_pending(account.portfolio)


def read_withdrawals(account: Account, client: Client, asset: str) -> None:
    assert account.connection is not None
    protocol = account.connection.protocol
    changed = [_read_recent(account, protocol, client, each) for each in _withdrawal_sources(protocol, asset)]
    if account.synced_at is None:
        # Before the first sync every withdrawal is history, and none needs a notification.
        Movement.objects.filter(account=account, needs_notification=True).update(needs_notification=False)
    elif any(changed):
        movements.notify_movements(account, client)


def count_unreadable(account: Account, asset: str) -> int:
    """Unreadable rows in the lists of withdrawals. Any of them may be a recent withdrawal."""
    unreadable = all_unreadable_records().filter(account=account)
    if account.connection is None or not unreadable.exists():
        return 0
    protocol = account.connection.protocol
    sources = [source_name(protocol, each.name) for each in _withdrawal_sources(protocol, asset)]
    return unreadable.filter(source__in=sources).count()


def _withdrawal_sources(protocol: str, asset: str) -> list[HistorySource]:
    sources = [each for each in PROTOCOLS[protocol].history_sources([asset]) if not each.is_whole_ledger]
    withdrawals = [each for each in sources if each.direction is Direction.WITHDRAWAL]
    return withdrawals or [each for each in sources if each.direction] or sources


def _read_recent(account: Account, protocol: str, client: Client, source: HistorySource) -> bool:
    since, marker, has_changes = clock.earliest_now() - LOOKBACK, None, False
    # A time from a clock that was ahead says nothing of what has been read.
    synced_at = account.synced_at if account.synced_at and account.synced_at <= clock.earliest_now() else None
    for _page in range(_MAX_PAGES):
        page = client.history(source.name, marker)
        is_new = movements.book_page(account, protocol, source, page)
        has_changes, marker = has_changes or is_new, page.next_marker
        times = [record.time for record in page.records]
        # A page may be known from a webhook, or from a reading that broke off before the next page.
        is_known = not is_new and synced_at and any(time < synced_at for time in times)
        # Rows that cannot be read have no time, so a page of only those may be recent.
        is_old = max(times) < since if times else not page.unreadable
        if marker is None or is_known or is_old:
            return has_changes
    message = _(
        "The recent withdrawals fill over %(pages)d pages, so a repeat cannot be ruled out. "
        "Sync the account, and try again."
    )
    raise Refusal(message % {"pages": _MAX_PAGES})
