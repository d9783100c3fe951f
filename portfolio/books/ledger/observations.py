"""What one source said of an event, and which source to believe where they differ."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from typing import Any, Generic, TypeVar

import msgspec

from exchanges.amounts import ZERO
from exchanges.records import (
    Direction,
    EventKind,
    HistoryRecord,
    LedgerRow,
    Movement,
    MovementDetails,
    MovementStatus,
    Trade,
)
from portfolio.models.imports import IMPORT_SOURCE_PREFIX

R = TypeVar("R", bound=HistoryRecord, covariant=True)

decode_reading = msgspec.json.Decoder(HistoryRecord).decode
_encode = msgspec.json.Encoder().encode
# A movement can fail after it was complete, and never the other way round.
_FINALITY = (MovementStatus.PENDING, MovementStatus.OTHER, MovementStatus.COMPLETE, MovementStatus.FAILED)


@dataclass(slots=True, eq=False)
class Observation(Generic[R]):
    record: R
    source: str = ""
    key: str = ""
    is_whole_ledger: bool = False
    manual_matches: Mapping[str, bool] = field(default_factory=dict)

    @property
    def time(self) -> datetime:
        return self.record.time

    @property
    def is_from_file(self) -> bool:
        return self.source.startswith(IMPORT_SOURCE_PREFIX)

    @property
    def clock(self) -> str:
        return clock_of(self.source)

    @property
    def event(self) -> str:
        return event_of(self.record, key=self.key)


def clock_of(source: str) -> str:
    """Two files of one format give an event the same time. Any other two sources may not."""
    return source.rpartition(":")[0] if source.startswith(IMPORT_SOURCE_PREFIX) else source


def event_key(kind: str | None, external_id: str) -> str:
    return f"{kind}:{external_id}"


def event_of(record: HistoryRecord, *, key: str) -> str:
    """The record's event before any matching."""
    if isinstance(record, Trade):
        return event_key(EventKind.TRADE, record.id or key)
    if isinstance(record, Movement):
        return event_key(record.direction, record.id or key)
    if record.refers_to:
        return event_key(record.refers_to.kind, record.refers_to.id)
    return event_key("ledger", key)


def effect_of(movement: Movement) -> Decimal:
    """The change to the movement's own asset, fee included, once it is complete."""
    amount = movement.amount if movement.direction is Direction.FUNDING else -movement.amount
    return amount - (movement.fee or ZERO if movement.fee_asset in ("", movement.asset) else ZERO)


def _digits(*amounts: Decimal) -> int:
    return sum(len(amount.normalize().as_tuple().digits) for amount in amounts)


def trust_rank(observation: Observation[HistoryRecord]) -> tuple[Any, ...]:
    """The observation with the highest rank is believed. Arrival order plays no part."""
    record = observation.record
    if isinstance(record, Trade):
        # An order that is still filling grows, and an old file may give its size in place of what filled.
        grown = round(record.value, 6) if record.is_whole_order else ZERO
        own: tuple[Any, ...] = (not record.is_value_computed, bool(record.fee), grown)
        last: tuple[Any, ...] = (_digits(record.value, record.fee), -record.amount)
    elif isinstance(record, Movement):
        own, last = (_FINALITY.index(record.status),), (record.fee is not None, _digits(record.amount))
    else:
        own, last = (observation.is_whole_ledger,), (_digits(*(change.amount for change in record.changes)),)
    has_seconds = bool(record.time.second or record.time.microsecond)
    is_synced = not observation.is_from_file
    return *own, is_synced, bool(record.id), *last, has_seconds, bool(record.worth), _encode(record)


def best_of(observations: Sequence[Observation[R]]) -> Observation[R]:
    return observations[0] if len(observations) == 1 else max(observations, key=trust_rank)


def merged_trade(observations: Sequence[Observation[Trade]]) -> Trade:
    if len(observations) == 1:
        return observations[0].record
    trades = [each.record for each in sorted(observations, key=trust_rank, reverse=True)]
    known = _first_known(trades, ("id", "order_id", "client_id", "sequence", "is_margin", "worth"))
    wallet = next((trade.wallet for trade in trades if trade.is_margin), trades[0].wallet)
    return msgspec.structs.replace(trades[0], wallet=wallet, **known)


def merged_movement(observations: Sequence[Observation[Movement]]) -> Movement:
    if len(observations) == 1:
        return observations[0].record
    movements = [each.record for each in sorted(observations, key=trust_rank, reverse=True)]
    best = movements[0]
    itemised = (each for each in movements if each.fee is not None and effect_of(each) == effect_of(best))
    split = next(itemised, best)
    details = _first_known([each.details for each in movements], MovementDetails.__struct_fields__)
    return msgspec.structs.replace(
        best,
        amount=split.amount,
        fee=split.fee,
        fee_asset=split.fee_asset,
        details=MovementDetails(**details),
        **_first_known(movements, ("id", "is_income", "return_of", "worth")),
    )


def _first_known(records: Sequence[object], names: Iterable[str]) -> dict[str, Any]:
    values = {name: [getattr(record, name) for record in records] for name in names}
    return {name: next(filter(None, candidates), candidates[0]) for name, candidates in values.items()}


def is_fill_leg(row: LedgerRow) -> bool:
    return row.fill is not None and row.kind is EventKind.TRADE
