"""Taking a source out of the books. What another source also reported stays."""

from collections.abc import Callable

from django.db import transaction

from portfolio.ledger.booking import book_events
from portfolio.models import Account

BATCH = 500


def remove_source(
    account: Account, source: str, *, on_batch: Callable[[int], None] = lambda count: None
) -> int:
    """Commits by batch, so after a kill it is simply called again. Gives the number of records removed.

    `on_batch` is told each batch's size after its commit.
    """
    removed = 0
    while count := remove_batch(account, source):
        removed += count
        on_batch(count)
    return removed


@transaction.atomic
def remove_batch(account: Account, source: str) -> int:
    """The number of records removed, which is 0 once the source is gone."""
    account.lock()
    batch = dict(account.records.filter(source=source).order_by("key").values_list("id", "event")[:BATCH])
    account.records.filter(pk__in=batch).delete()
    book_events(account, set(batch.values()) - {""}, is_news=False)
    return len(batch)
