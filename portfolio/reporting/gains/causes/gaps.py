"""The periods of an account's history that its files may not cover."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

import msgspec
from django.db.models import Q

from portfolio.books.imports.preview import stored_preview
from portfolio.books.ledger.running_balance import RunningBalance
from portfolio.models import (
    BookState,
    Entry,
    Import,
    Portfolio,
    ReconciliationLine,
    RunningBalanceCheckpoint,
    SourceRecord,
)
from portfolio.models.imports import IMPORT_SOURCE_PREFIX

# A file starts at its first row, not at the date that was asked for, so a silence is a gap only if it
# is long beside the time between the files' own rows.
SHORTEST_GAP, LONGEST_SILENCE, _USUAL_PAUSES = timedelta(days=31), timedelta(days=330), 4
# Exchanges often export these apart, and a file of one says nothing about the others.
_LISTS = (Entry.Kind.TRADE, Entry.Kind.FUNDING, Entry.Kind.WITHDRAWAL)


class Gap(NamedTuple):
    start: datetime
    end: datetime
    account_id: int
    # A ledger's running balance jumps there.
    is_proven: bool = False


def gaps_of(portfolio: Portfolio) -> list[Gap]:
    """Oldest first. Gaps of one account that overlap are one."""
    lines = ReconciliationLine.objects.filter(account__portfolio=portfolio).values_list("break_at", "account")
    found = [Gap(at, at, account_id, is_proven=True) for at, account_id in lines if at]
    found += (gap for gap in _between_files(portfolio) if not (_was_synced(gap) or _is_bridged(gap)))
    merged: defaultdict[int, list[Gap]] = defaultdict(list)
    for gap in sorted(found):
        earlier = merged[gap.account_id]
        if earlier and gap.start <= earlier[-1].end:
            last = earlier.pop()
            gap = last._replace(end=max(last.end, gap.end), is_proven=last.is_proven or gap.is_proven)
        earlier.append(gap)
    return sorted(gap for gaps in merged.values() for gap in gaps)


def _between_files(portfolio: Portfolio) -> Iterator[Gap]:
    """A file covers each list that any of the account's files in its format has a row of."""
    periods: defaultdict[tuple[int, str], list[tuple[datetime, datetime, int]]] = defaultdict(list)
    kinds: defaultdict[tuple[int, str], set[str]] = defaultdict(set)
    done = portfolio.imports.filter(state=Import.State.DONE).exclude(account=None)
    # Books that agree with a balance lack nothing, unless that balance is the files' own.
    has_balance = Q(connection__isnull=False) | Q(stated__isnull=False)
    done = done.exclude(account__in=portfolio.accounts.filter(has_balance, book_state=BookState.RECONCILED))
    for account_id, stored in done.values_list("account", "preview"):
        if (preview := stored_preview(stored)) and preview.first and preview.last:
            periods[account_id, preview.format].append((preview.first, preview.last, preview.records))
            kinds[account_id, preview.format].update(preview.kinds)
    covered: defaultdict[tuple[int, str], list[tuple[datetime, datetime, int]]] = defaultdict(list)
    for key, of_format in periods.items():
        for kind in kinds[key].intersection(_LISTS):
            covered[key[0], kind] += of_format
    for (account_id, _kind), files in covered.items():
        reached = min(files)[1]
        length = sum((last - first for first, last, _rows in files), timedelta())
        usual = length / max(1, sum(rows - 1 for *_, rows in files))
        for first, last, _rows in sorted(files):
            if first - reached > min(max(SHORTEST_GAP, _USUAL_PAUSES * usual), LONGEST_SILENCE):
                yield Gap(reached, first, account_id)
            reached = max(reached, last)


def _is_bridged(gap: Gap) -> bool:
    """After the silence, the ledger takes up every running balance where it left it."""
    stored = RunningBalanceCheckpoint.objects.filter(account=gap.account_id).values_list("state", flat=True)
    trails = msgspec.convert(stored.first() or [], list[RunningBalance])
    return any(trail.chains[0].first <= gap.start for trail in trails) and all(
        len(trail.chains) == 1
        and not (trail.break_at or trail.opened_at)
        and (trail.chains[0].last >= gap.end or not trail.chains[0].end)
        for trail in trails
    )


def _was_synced(gap: Gap) -> bool:
    """An exchange lists its history without holes, back to the oldest row that it has given."""
    earlier = SourceRecord.objects.filter(account=gap.account_id, time__lte=gap.start + SHORTEST_GAP)
    return earlier.exclude(source__startswith=IMPORT_SOURCE_PREFIX).exists()
