"""Taking a source out of the books. What another source also reported stays."""

from django.db import transaction

from portfolio.ledger.booking import rebook
from portfolio.ledger.coverage import narrow
from portfolio.ledger.running import forget_trail
from portfolio.models import Account

BATCH = 500


@transaction.atomic
def remove_batch(account: Account, source: str) -> int:
    """The oldest of its records. Gives how many, which is 0 once the source is gone."""
    account.lock()
    records = account.records.filter(source=source)
    batch = list(records.order_by("time").values_list("id", "event", "time", "is_loose")[:BATCH])
    records.filter(pk__in=[record_id for record_id, *_ in batch]).delete()
    times = [time for _, _, time, _ in batch if time]
    if times:
        forget_trail(account, min(times))
    events = {event for _, event, _, _ in batch} | narrow(account, source)
    rebook(account, events, times, was_loose=any(is_loose for *_, is_loose in batch))
    return len(batch)
