"""Taking a source out of the books. What another source also reported stays."""

from collections.abc import Collection
from datetime import datetime

from django.db import transaction
from django.db.models import QuerySet

from portfolio.books.ledger.booking import rebook
from portfolio.books.ledger.bulk_writes import batches
from portfolio.books.ledger.coverage import shrink_span
from portfolio.books.ledger.rematch import times_in_other_ledgers
from portfolio.books.ledger.rematch_window import needs_matching
from portfolio.books.ledger.running_balance import reset_running_balances
from portfolio.models import Account, SourceRecord

BATCH = 500


def _oldest_first(account: Account, source: str, since: datetime | None) -> QuerySet[SourceRecord]:
    records = account.records.filter(source=source).order_by("time")
    return records.filter(time__gte=since) if since else records


def next_time(account: Account, source: str, since: datetime | None) -> datetime | None:
    """The next batch's start, which saves each batch from scanning other sources' older records."""
    return _oldest_first(account, source, since).values_list("time", flat=True).first()


def remove_batch(account: Account, source: str, since: datetime | None = None) -> int:
    """Removes the source's oldest records. Returns how many: 0 once the source is gone."""
    return _remove(account, source, _oldest_first(account, source, since))


def remove_keys(account: Account, source: str, keys: Collection[str]) -> int:
    """For rows that their source has taken back. Returns how many were stored."""
    records = account.records.filter(source=source)
    return sum(_remove(account, source, records.filter(key__in=some)) for some in batches(list(keys), BATCH))


@transaction.atomic
def _remove(account: Account, source: str, records: QuerySet[SourceRecord]) -> int:
    account.lock()
    batch = list(records.values("id", "key", "event", "time")[:BATCH])
    events = {record["event"] for record in batch}
    # Includes the records matched to the same events, which may be an hour away.
    times = set(filter(None, account.records.filter(event__in=events - {""}).values_list("time", flat=True)))
    times |= times_in_other_ledgers(account, source, [record["key"] for record in batch])
    force_rematch = needs_matching(account, times)
    SourceRecord.objects.filter(pk__in=[record["id"] for record in batch]).delete()
    if times:
        reset_running_balances(account, min(times))
    rebook(account, events | shrink_span(account, source), times, force_rematch=force_rematch)
    return len(batch)
