"""Taking a source out of the books. What another source also reported stays."""

from django.db import transaction

from portfolio.ledger.booking import rebook
from portfolio.ledger.coverage import narrow
from portfolio.ledger.grouping import times_elsewhere
from portfolio.ledger.running import forget_trail
from portfolio.ledger.surroundings import may_match
from portfolio.models import Account, SourceRecord

BATCH = 500


@transaction.atomic
def remove_batch(account: Account, source: str) -> int:
    """The oldest of its records. Gives how many, which is 0 once the source is gone."""
    account.lock()
    records = account.records.filter(source=source)
    batch = list(records.order_by("time").values("id", "key", "event", "time")[:BATCH])
    events = {record["event"] for record in batch}
    # With the records that were taken for the same events, which may be an hour away.
    times = set(filter(None, account.records.filter(event__in=events - {""}).values_list("time", flat=True)))
    times |= times_elsewhere(account, source, [record["key"] for record in batch])
    was_loose = may_match(account, times)
    SourceRecord.objects.filter(pk__in=[record["id"] for record in batch]).delete()
    if times:
        forget_trail(account, min(times))
    rebook(account, events | narrow(account, source), times, was_loose=was_loose)
    return len(batch)
