"""What an event did to the balance, from every record that reported it.

These are pure functions of the set of records, so the order in which sources arrive cannot matter.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

import msgspec

from exchanges.amounts import ZERO
from exchanges.records import (
    Direction,
    EventKind,
    HistoryRecord,
    LedgerRow,
    Movement,
    MovementStatus,
    Side,
    Trade,
)
from portfolio.names import folded

# Within one second, money arrives before it is traded and is traded before it leaves.
_LAST_IN_ITS_SECOND = 2**62


class Posting(NamedTuple):
    wallet: str
    asset: str
    amount: Decimal
    is_fee: bool


@dataclass(frozen=True, slots=True)
class Composed:
    """The columns of the event's entry and movement. An event without postings has no entry."""

    entry: dict[str, Any]
    postings: list[Posting]
    movement: dict[str, Any] | None = None
    # The ledger shows the money coming back, though the movement was last seen complete.
    seems_returned: bool = False


def event_key(kind: str | None, external_id: str) -> str:
    return f"{kind}:{external_id}"


def event_of(record: HistoryRecord, *, key: str) -> str:
    if isinstance(record, Trade):
        return event_key(EventKind.TRADE, record.id or key)
    if isinstance(record, Movement):
        return event_key(record.direction, record.id or key)
    return (
        event_key(record.refers_to.kind, record.refers_to.id)
        if record.refers_to
        else event_key("ledger", key)
    )


def compose(records: Sequence[HistoryRecord]) -> Composed:
    if trades := [record for record in records if isinstance(record, Trade)]:
        return _compose_trade(trades)
    rows = sorted((row for row in records if isinstance(row, LedgerRow)), key=lambda row: (row.time, row.id))
    for record in records:
        if isinstance(record, Movement):
            return _compose_movement(record, rows)
    return _compose_ledger_rows(rows)


def _entry(record: HistoryRecord, kind: str, *, words: Iterable[str] = (), **columns: Any) -> dict[str, Any]:
    entry = {
        "kind": str(kind),
        "time": record.time,
        "external_id": record.id,
        "sequence": _LAST_IN_ITS_SECOND if kind == EventKind.WITHDRAWAL else 0,
        "description": "",
        "order_id": "",
        "base": "",
        "quote": "",
        "side": "",
        "amount": None,
        "price": None,
        **columns,
    }
    searchable = dict.fromkeys([entry["external_id"], entry["order_id"], entry["description"], *words])
    entry["search"] = folded(" ".join(filter(None, searchable)))
    return entry


def _compose_trade(trades: list[Trade]) -> Composed:
    """The trade list states both amounts and the fee, so ledger rows have nothing to add."""
    sides = sorted({trade.side: trade for trade in trades}.values(), key=lambda trade: trade.side)
    postings = []
    for trade in sides:
        sign = 1 if trade.side is Side.BUY else -1
        postings += [
            Posting(trade.wallet, trade.pair.base, sign * trade.amount, False),
            Posting(trade.wallet, trade.pair.quote, -sign * trade.value, False),
        ]
        if trade.fee:
            postings.append(Posting(trade.wallet, trade.fee_asset, -trade.fee, True))
    first = sides[0]
    entry = _entry(
        first,
        EventKind.TRADE,
        words=[str(first.pair), first.client_id],
        sequence=first.sequence,
        order_id=first.order_id,
        base=first.pair.base,
        quote=first.pair.quote,
        side=str(first.side),
        amount=first.amount,
        price=first.price,
    )
    return Composed(entry, postings)


def _postings_of(rows: Iterable[LedgerRow]) -> list[Posting]:
    return [
        Posting(change.wallet, change.asset, change.amount, row.kind is EventKind.FEE)
        for row in sorted(rows, key=lambda row: row.kind is EventKind.FEE)
        for change in row.changes
    ]


def _compose_ledger_rows(rows: list[LedgerRow]) -> Composed:
    first = next((row for row in rows if row.kind is not EventKind.FEE), rows[0])
    entry = _entry(
        first,
        first.kind,
        words=[change.asset for change in first.changes],
        external_id=first.refers_to.id if first.refers_to else first.id,
        description=first.raw_kind if first.kind is EventKind.OTHER else "",
        order_id=first.order_id,
    )
    return Composed(entry, _postings_of(rows))


def _compose_movement(movement: Movement, rows: list[LedgerRow]) -> Composed:
    postings = _movement_postings(movement, _postings_of(rows))
    amount, fee = movement.amount, None
    own = [posting for posting in postings if posting.asset == movement.asset]
    if principal := sum(posting.amount for posting in own if not posting.is_fee):
        amount = abs(principal)
        fees = [posting.amount for posting in own if posting.is_fee]
        # A ledger that shows the whole amount and no fee row does say that there was no fee.
        fee = -sum(fees, ZERO) if fees or rows else None
    details = msgspec.structs.asdict(movement.details)
    entry = _entry(
        movement,
        movement.direction,
        words=[movement.asset, *(text for name, text in details.items() if name != "receipt_url")],
        description=movement.details.counterparty or movement.details.method,
    )
    columns = {
        **{name: entry[name] for name in ("external_id", "time", "search")},
        "direction": str(movement.direction),
        "status": str(movement.status),
        "raw_status": movement.raw_status,
        "wallet": movement.wallet,
        "asset": movement.asset,
        "amount": amount,
        "fee": fee,
        "is_booked": bool(postings),
        **details,
    }
    is_complete = movement.status is MovementStatus.COMPLETE
    return Composed(entry, postings, columns, seems_returned=is_complete and bool(rows) and not principal)


def _movement_postings(movement: Movement, ledger: list[Posting]) -> list[Posting]:
    sums: defaultdict[bool, Decimal] = defaultdict(Decimal)
    own = [posting for posting in ledger if posting.asset == movement.asset]
    for posting in own:
        sums[posting.is_fee] += posting.amount
    has_principal = any(not posting.is_fee for posting in own)
    if has_principal and not sums[False]:
        # The ledger shows it going out and coming back, and any fee that the exchange kept.
        return ledger
    if movement.status is MovementStatus.FAILED:
        # With no amount going out, all that the ledger can show is a fee that the exchange kept.
        return [] if has_principal else ledger
    if movement.status is not MovementStatus.COMPLETE and not has_principal:
        return []
    stated = movement.amount if movement.direction is Direction.FUNDING else -movement.amount
    principal, fee = sums[False], sums[True]
    if not has_principal:
        principal = stated - fee
    elif not any(posting.is_fee for posting in own):
        principal, fee = max(principal, stated), -abs(principal - stated)
    # With both kinds of row the ledger stands as it is, whether the stated amount included the fee or not.
    postings = [Posting(movement.wallet, movement.asset, principal, False)]
    if fee:
        postings.append(Posting(movement.wallet, movement.asset, fee, True))
    return postings + [posting for posting in ledger if posting.asset != movement.asset]
