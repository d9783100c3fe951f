"""Whether the accounts behind the total are read and reconciled."""

from collections.abc import Sequence
from dataclasses import dataclass

from portfolio.books.ledger.reconcile import BALANCES
from portfolio.models import Account, BookState, SourceRecord


@dataclass(frozen=True)
class Status:
    open_accounts: int
    reconciled: int
    differing: list[Account]
    not_syncing: list[Account]
    # Has a key and nothing left to sync, yet its books could not be checked.
    unverified: list[Account]
    unread: list[Account]


def status_of(accounts: Sequence[Account]) -> Status:
    still_open = [each for each in accounts if not each.closed_at]
    connected = [each for each in still_open if each.connection_id]
    not_syncing = [each for each in connected if each.paused or each.problem]
    unreadable_balances = SourceRecord.objects.filter(account__in=accounts, source=BALANCES)
    partly_read = set(unreadable_balances.values_list("account", flat=True))
    return Status(
        open_accounts=len(still_open),
        reconciled=sum(each.book_state == BookState.RECONCILED for each in still_open),
        differing=[each for each in accounts if each.book_state == BookState.DIFFERS],
        not_syncing=not_syncing,
        unverified=[
            each
            for each in connected
            if each.book_state == BookState.UNVERIFIED and not each.is_syncing and each not in not_syncing
        ],
        unread=[
            each
            for each in accounts
            if (each.connection_id and each.balances_at is None) or each.pk in partly_read
        ],
    )
