"""Netting the rows that a wallet's file has for one transaction, so that its fee counts once.

A reader gives each row as a `Movement`, even one that only paid a fee, with an id made of its content.
"""

import hashlib
from collections.abc import Iterator, Sequence
from datetime import timedelta
from decimal import Decimal

from msgspec.structs import replace

from exchanges.adapters.swaps import Money, negated, sums_of, trade_of
from exchanges.amounts import ZERO
from exchanges.files.assembly import Part, grouped, runs
from exchanges.files.formats import checked_amount
from exchanges.records import (
    BalanceChange,
    Direction,
    EventKind,
    Flag,
    HistoryRecord,
    LedgerRow,
    Movement,
    MovementStatus,
    Worth,
)

# Two accounts may date one transaction differently: when it was sent, and when it was confirmed.
_LAG = timedelta(hours=6)
_VALUE_PLACES = 12


def row_id(*cells: object) -> str:
    """Lets a row that is repeated, as in two files joined into one, count once."""
    return hashlib.sha256(repr(cells).encode()).hexdigest()[:32]


def transactions(parts: Iterator[Part]) -> Iterator[list[Part]]:
    for run in runs(parts, _LAG):
        yield from grouped(run, lambda row: row.details.tx_hash.lower() or row.id)


def netted(rows: Sequence[Movement]) -> list[HistoryRecord]:
    """A row's status is OTHER if its direction is a guess. A row with no amount has its fee's worth."""
    rows = sorted(rows, key=lambda row: (row.time, row.id))
    time, records = rows[0].time, list[HistoryRecord]()
    payer = max(rows, key=lambda row: row.fee or 0)
    fees = [Money(payer.fee_asset or payer.asset, payer.fee)] if payer.fee else []
    known = [row for row in rows if row.status is MovementStatus.COMPLETE]
    moved = sorted(sums_of(map(_change, known)), key=lambda money: money.amount)
    if len(moved) == 2 and moved[0].amount < 0 < moved[1].amount:
        worth = _worth(known, moved[0]) or _worth(known, moved[1])
        records.append(trade_of(time, negated(moved)[0], moved[1], fees, worth=worth))
        fees = []
    else:
        for money in moved:
            direction = Direction.FUNDING if money.amount > 0 else Direction.WITHDRAWAL
            alike = [row for row in known if (row.asset, row.direction) == (money.asset, direction)]
            fee = fees.pop() if fees and direction is Direction.WITHDRAWAL else None
            records.append(
                replace(
                    max(alike, key=lambda row: row.amount),
                    id="",
                    time=time,
                    amount=abs(money.amount),
                    fee=fee.amount if fee else None,
                    fee_asset=fee.asset if fee and fee.asset != money.asset else "",
                    worth=_worth(known, money),
                )
            )
    for row in rows:
        if row.status is not MovementStatus.COMPLETE and row.amount:
            records.append(
                replace(_ledger_row(row, _change(row)), worth=row.worth, flag=Flag.UNKNOWN_OPERATION)
            )
    for fee in fees:
        paid = _ledger_row(payer, BalanceChange(fee.asset, -fee.amount))
        records.append(replace(paid, time=time, kind=EventKind.FEE, worth=_worth(rows, fee)))
    return records


def _change(row: Movement) -> BalanceChange:
    return BalanceChange(row.asset, row.amount if row.direction is Direction.FUNDING else -row.amount)


def _ledger_row(row: Movement, change: BalanceChange) -> LedgerRow:
    return LedgerRow(id="", time=row.time, kind=EventKind.OTHER, raw_kind=row.raw_status, changes=(change,))


def share_of(worth: Worth | None, part: Decimal, whole: Decimal) -> Worth | None:
    if not (worth and whole):
        return None
    value = checked_amount(round(worth.amount * part / whole, _VALUE_PLACES))
    return Worth(value, worth.currency) if value else None


def _worth(rows: Sequence[Movement], money: Money) -> Worth | None:
    """At the price of the largest row that has a value."""
    valued = [
        (row.amount or row.fee or ZERO, row.worth) for row in rows if row.asset == money.asset and row.worth
    ]
    whole, worth = max(valued, key=lambda each: each[0], default=(ZERO, None))
    return share_of(worth, abs(money.amount), whole)
