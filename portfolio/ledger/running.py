"""Following the running balance that a ledger states. A jump in it means that rows are missing there."""

from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import datetime
from decimal import Decimal
from itertools import groupby

import msgspec

from exchanges.records import Change, LedgerRow
from portfolio.keyset import chunks_of
from portfolio.ledger.coverage import Coverage
from portfolio.ledger.reports import decode_reading
from portfolio.models import Account, BalanceTrail

# The ledger rounds each amount and each balance apart.
_DUST_A_ROW = Decimal("0.00000002")


class Trail(msgspec.Struct):
    wallet: str
    asset: str
    time: datetime
    balance: Decimal
    break_at: datetime | None = None
    break_size: Decimal | None = None
    # Set if the wallet held something before the ledger's first row.
    opened_at: datetime | None = None
    opening: Decimal | None = None


def forget_trail(account: Account, since: datetime) -> None:
    BalanceTrail.objects.filter(account=account, through__gte=_second_of(since)).delete()


def follow_balances(account: Account) -> dict[tuple[str, str], Trail]:
    """Goes on from where it last stopped. The caller holds the account's lock."""
    coverage = Coverage.of(account)
    if not coverage.sources:
        return {}
    stored = BalanceTrail.objects.filter(account=account).first()
    trails = {
        (each.wallet, each.asset): each
        for each in msgspec.convert(stored.state if stored else [], list[Trail])
    }
    through = None
    for _, group in groupby(_rows(account, coverage, stored), key=lambda row: _second_of(row.time)):
        rows = list(group)
        through = rows[-1].time
        for holding, changes in _by_holding(rows):
            trails[holding] = _step(trails.get(holding), changes, through, coverage)
    if through:
        BalanceTrail(account=account, through=through, state=msgspec.to_builtins([*trails.values()])).save()
    return trails


def _second_of(time: datetime) -> datetime:
    """Some sources give whole seconds, so times do not order the rows within one."""
    return time.replace(microsecond=0)


def _rows(account: Account, coverage: Coverage, stored: BalanceTrail | None) -> Iterator[LedgerRow]:
    records = account.records.filter(source__in=coverage.sources, is_echo=False, time__isnull=False)
    if stored:
        records = records.filter(time__gt=stored.through)
    columns = ("id", "time", "reading")
    for chunk in chunks_of(records.values(*columns), ("time", "id"), 2000):
        readings = (decode_reading(record["reading"]) for record in chunk)
        yield from (row for row in readings if isinstance(row, LedgerRow))


def _by_holding(rows: Iterable[LedgerRow]) -> Iterator[tuple[tuple[str, str], list[Change]]]:
    def holding(change: Change) -> tuple[str, str]:
        return change.wallet, change.asset

    changes = sorted(
        (change for row in rows for change in row.changes if change.balance is not None), key=holding
    )
    return ((key, list(group)) for key, group in groupby(changes, key=holding))


def _step(before: Trail | None, changes: list[Change], time: datetime, coverage: Coverage) -> Trail:
    """Rows of one second have no known order. The last is the one whose balance no other starts from."""
    wallet, asset, dust = changes[0].wallet, changes[0].asset, _DUST_A_ROW * len(changes)
    ends = [change.balance for change in changes if change.balance is not None]
    if before:
        expected = before.balance + sum(change.amount for change in changes)
        if abs((nearest := min(ends, key=lambda end: abs(end - expected))) - expected) <= dust:
            return msgspec.structs.replace(before, time=time, balance=nearest)
    starts = Counter(round(end - change.amount, 7) for end, change in zip(ends, changes, strict=True))
    loose = Counter(round(end, 7) for end in ends) - starts
    last = min((end for end in ends if round(end, 7) in loose), default=min(ends, key=abs))
    if before is None:
        opening = last - sum(change.amount for change in changes)
        if abs(opening) <= dust:
            return Trail(wallet, asset, time, last)
        return Trail(wallet, asset, time, last, opened_at=time, opening=opening)
    after = msgspec.structs.replace(before, time=time, balance=last)
    # Between two ledgers, other sources may fill the gap.
    if after.break_at is None and coverage.covers(wallet, asset, before.time, time):
        after.break_at, after.break_size = time, last - expected
    return after
