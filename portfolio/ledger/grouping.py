"""Keeping each stored record in the event that matching gives it, as records come and go.

Matching reaches only so far in time, so it is done again for the hours around a change, and onward from
whatever that moves.
"""

import json
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import reduce
from operator import or_

from django.db.models import Q, QuerySet

from portfolio.ledger.bulk import batches, update_rows
from portfolio.ledger.matching.facts import SOURCES_DIFFER_BY
from portfolio.ledger.matching.linking import Place, places_of
from portfolio.ledger.reports import Report, decode_reading
from portfolio.models import Account, SourceRecord

# Records this near to a change are placed anew, in view of those twice as near again.
_AFFECTED = 2 * SOURCES_DIFFER_BY
_IN_VIEW = 2 * _AFFECTED
_PERIODS_A_QUERY = 100
_MOST_ROUNDS = 50

Period = tuple[datetime, datetime]


@dataclass
class Regrouped:
    events: set[str] = field(default_factory=set)
    # From each event that lost a record, to the one that got it.
    moves: dict[str, str] = field(default_factory=dict)


def regroup(account: Account, times: Collection[datetime], ledgers: Collection[str]) -> Regrouped:
    """The caller holds the account's lock. `ledgers` are the sources that are whole ledgers."""
    done, seeds = Regrouped(), sorted(set(times))
    for _ in range(_MOST_ROUNDS):
        onward = []
        for periods in batches(list(_periods_around(seeds)), _PERIODS_A_QUERY):
            for time in _regroup_within(account, periods, seeds, ledgers, done):
                if not _is_near(time, seeds, SOURCES_DIFFER_BY):
                    onward.append(time)
        if not (seeds := sorted(set(onward))):
            break
    return done


def has_loose_records(account: Account, times: Collection[datetime]) -> bool:
    """Without any, ids alone decide, and there is nothing to regroup."""
    period = (min(times) - _IN_VIEW, max(times) + _IN_VIEW)
    return account.records.filter(is_loose=True, time__range=period).exists()


def _periods_around(seeds: list[datetime]) -> Iterator[Period]:
    start = 0
    for index, time in enumerate(seeds):
        if index + 1 == len(seeds) or seeds[index + 1] - time > 2 * _IN_VIEW:
            yield seeds[start] - _IN_VIEW, time + _IN_VIEW
            start = index + 1


def _is_near(time: datetime, seeds: list[datetime], distance: timedelta) -> bool:
    return bisect_left(seeds, time - distance) < bisect_right(seeds, time + distance)


def _within(account: Account, periods: Collection[Period]) -> QuerySet[SourceRecord]:
    # The account is in each term, or the database would scan all of its records.
    return SourceRecord.objects.filter(
        reduce(or_, (Q(account=account.pk, time__range=each) for each in periods))
    )


def _regroup_within(
    account: Account,
    periods: Collection[Period],
    seeds: list[datetime],
    ledgers: Collection[str],
    done: Regrouped,
) -> list[datetime]:
    """Gives the times of the records that it moved."""
    columns = ("id", "source", "key", "reading", "verdicts", "event", "is_echo", "is_doubtful")
    stored = {}
    for record_id, source, key, reading, verdicts, *place in _within(account, periods).values_list(*columns):
        report = Report(decode_reading(reading), source, key, source in ledgers, json.loads(verdicts or "{}"))
        stored[report] = record_id, Place(*place)
    changes, moved = [], []
    for report, place in places_of(stored).items():
        record_id, before = stored[report]
        if place != before and _is_near(report.time, seeds, _AFFECTED):
            changes.append((place.event, place.is_echo, place.is_doubtful, record_id))
            moved.append(report.time)
            done.events |= {before.event, place.event}
            if before.event != place.event:
                done.moves[before.event] = place.event
    update_rows(SourceRecord, ("event", "is_echo", "is_doubtful"), changes)
    return moved
