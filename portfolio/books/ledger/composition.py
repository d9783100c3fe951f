"""What an event did to the balance, from every record that reported it.

These are pure functions of the set of records, so the order in which sources arrive cannot matter.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Any, NamedTuple

import msgspec

from exchanges.amounts import ZERO
from exchanges.records import (
    EventKind,
    LedgerRow,
    Movement,
    MovementDetails,
    MovementStatus,
    Side,
    Trade,
    Worth,
)
from portfolio.books.ledger.coverage import Coverage
from portfolio.books.ledger.fill_rows import with_market
from portfolio.books.ledger.observations import (
    Observation,
    effect_of,
    is_fill_leg,
    merged_movement,
    merged_trade,
)
from portfolio.core.text import folded, searchable_text

# Within one second, money arrives before it is traded and is traded before it leaves.
_LAST_IN_ITS_SECOND = 2**62
# A larger gap between a movement and its ledger row is a contradiction, and no fee that neither names.
_LARGEST_UNNAMED_FEE = Decimal("0.1")


class Posting(NamedTuple):
    wallet: str
    asset: str
    amount: Decimal
    is_fee: bool


class EntryValues(msgspec.Struct, gc=False):
    """The columns of an `Entry` that follow from its source records."""

    kind: str
    time: datetime
    external_id: str
    sequence: int = 0
    description: str = ""
    order_id: str = ""
    base: str = ""
    quote: str = ""
    side: str = ""
    amount: Decimal | None = None
    price: Decimal | None = None
    search: str = ""
    worth: Decimal | None = None
    worth_currency: str | None = None
    flag: str | None = None

    def set_worth(self, worth: Worth | None) -> None:
        if worth:
            self.worth, self.worth_currency = worth.amount, worth.currency


class MovementValues(MovementDetails, frozen=True, kw_only=True):
    """The columns of a stored `Movement` that follow from its source records."""

    external_id: str
    time: datetime
    search: str
    direction: str
    status: str
    raw_status: str
    wallet: str
    asset: str
    amount: Decimal
    fee: Decimal | None
    is_booked: bool
    is_income: bool
    is_return: bool
    returned_at: datetime | None


@dataclass(frozen=True, slots=True)
class ComposedEvent:
    """An event without postings gets no entry."""

    entry: EntryValues
    postings: list[Posting]
    # The event's market or assets, which a search finds in the entry's shape.
    shared_words: str
    movement: MovementValues | None = None
    # The ledger shows the money coming back, though the movement was last seen complete.
    seems_returned: bool = False


class ReturnInfo(NamedTuple):
    """What a withdrawal learns from the funding that brought it back."""

    time: datetime
    reason: str


def compose(
    observations: Sequence[Observation[Any]],
    coverage: Coverage,
    *,
    returned: ReturnInfo | None = None,
    is_return_denied: bool = False,
) -> ComposedEvent:
    by_type = defaultdict(list)
    for observation in observations:
        by_type[type(observation.record)].append(observation)
    rows = with_market(sorted((each.record for each in by_type[LedgerRow]), key=_row_order))
    is_whole = any(each.is_whole_ledger for each in by_type[LedgerRow])
    # A ledger may give whole trades and movements, which then need no rows to back them.
    own = next((each.record for each in (*by_type[Trade], *by_type[Movement]) if each.is_whole_ledger), None)
    if own:
        coverage = Coverage()
    if trades := by_type[Trade]:
        # One source may call a purchase what another calls a sale of the other asset.
        by_asset_received = defaultdict(list)
        for each in trades:
            pair = each.record.pair
            by_asset_received[pair.base if each.record.side is Side.BUY else pair.quote].append(each)
        sides = sorted(map(merged_trade, by_asset_received.values()), key=lambda trade: trade.side)
        return _compose_trade(sides, rows if is_whole else [], coverage)
    if by_type[Movement]:
        movement = merged_movement(by_type[Movement])
        if own:
            movement = msgspec.structs.replace(movement, wallet=own.wallet)
        if returned:
            return _compose_returned(movement, _postings_of(rows), returned)
        if is_return_denied:
            details = msgspec.structs.replace(movement.details, reason="")
            movement = msgspec.structs.replace(movement, return_of=None, details=details)
        if is_whole or coverage.covers(movement.wallet, movement.asset, movement.time):
            return _compose_movement(movement, _postings_of(rows), is_itemised=True)
        ledger = _if_consistent(movement, _postings_of(rows))
        return _compose_movement(movement, _movement_postings(movement, ledger), is_itemised=bool(ledger))
    return _compose_ledger_rows(rows)


def _row_order(row: LedgerRow) -> tuple[Any, ...]:
    return row.time, row.id, [(change.asset, change.amount, change.wallet) for change in row.changes]


def _search_text(entry: EntryValues, *words: str) -> str:
    searchable = dict.fromkeys([entry.external_id, entry.order_id, entry.description, *words])
    return searchable_text(" ".join(filter(None, searchable)))


def _sequence_of(kind: str) -> int:
    return _LAST_IN_ITS_SECOND if kind == EventKind.WITHDRAWAL else 0


def _stated_postings(trade: Trade) -> list[Posting]:
    sign = 1 if trade.side is Side.BUY else -1
    principal = [
        Posting(trade.wallet, trade.pair.base, sign * trade.amount, False),
        Posting(trade.wallet, trade.pair.quote, -sign * trade.value, False),
    ]
    fee = [Posting(trade.wallet, trade.fee_asset, -trade.fee, True)] if trade.fee else []
    fee += [Posting(each.wallet, each.asset, each.amount, True) for each in trade.other_fees]
    return fee if trade.is_margin else principal + fee


def _trade_postings(sides: list[Trade], ledger: list[Posting], coverage: Coverage) -> list[Posting]:
    """For the assets that a whole ledger covers, its rows replace the trade's own figures."""
    stated = [posting for trade in sides for posting in _stated_postings(trade)]
    if not coverage.sources:
        return stated
    shown = {(posting.asset, posting.is_fee) for posting in ledger}
    uncovered = [each for each in stated if not coverage.covers(each.wallet, each.asset, sides[0].time)]
    # The fee of a margin trade comes out of another wallet.
    is_elsewhere = any(posting.wallet != sides[0].wallet for posting in ledger)
    if (is_elsewhere or len(uncovered) < len(stated)) and all(posting.is_fee for posting in ledger):
        return ledger
    postings = ledger + [posting for posting in uncovered if (posting.asset, posting.is_fee) not in shown]
    return sorted(postings, key=lambda posting: (posting.is_fee, posting.asset != sides[0].pair.base))


def _compose_trade(sides: list[Trade], whole_rows: list[LedgerRow], coverage: Coverage) -> ComposedEvent:
    postings = _trade_postings(sides, _postings_of(whole_rows), coverage)
    first = sides[0]
    entry = EntryValues(
        kind=str(EventKind.TRADE),
        time=first.time,
        external_id=first.id,
        sequence=first.sequence,
        order_id=first.order_id,
        base=first.pair.base,
        quote=first.pair.quote,
        side=str(first.side),
        amount=first.amount,
        price=first.price,
    )
    entry.search = _search_text(entry, first.client_id)
    entry.set_worth(first.worth)
    return ComposedEvent(entry, postings, folded(str(first.pair)))


def _postings_of(rows: Iterable[LedgerRow]) -> list[Posting]:
    return [
        Posting(change.wallet, change.asset, change.amount, row.kind is EventKind.FEE)
        for row in sorted(rows, key=lambda row: row.kind is EventKind.FEE)
        for change in row.changes
    ]


def _compose_ledger_rows(rows: list[LedgerRow]) -> ComposedEvent:
    first = next((row for row in rows if row.kind is not EventKind.FEE), rows[0])
    entry = EntryValues(
        kind=str(first.kind),
        time=first.time,
        external_id=first.refers_to.id if first.refers_to else first.id,
        sequence=_sequence_of(first.kind),
        description=first.raw_kind if first.raw_kind != first.kind and not is_fill_leg(first) else "",
        order_id=first.order_id,
        flag=first.flag and str(first.flag),
    )
    entry.search = _search_text(entry)
    entry.set_worth(next((row.worth for row in rows if row.worth and row.kind is first.kind), None))
    shared_words = " ".join(sorted({change.asset for change in first.changes}))
    if legs := [(row.fill, row.changes[0]) for row in rows if row.fill and is_fill_leg(row)]:
        # The base asset's row has the exact amount; the text of a row may round it.
        hint, change = min(legs, key=lambda leg: leg[1].asset != leg[0].pair.base)
        is_base = change.asset == hint.pair.base
        entry.base, entry.quote, entry.price = hint.pair.base, hint.pair.quote, hint.price
        entry.side = str(Side.BUY if (change.amount > 0) == is_base else Side.SELL)
        entry.amount = abs(change.amount) if is_base else hint.amount
        shared_words = str(hint.pair)
    return ComposedEvent(entry, _postings_of(rows), folded(shared_words))


def _compose_returned(withdrawal: Movement, ledger: list[Posting], returned: ReturnInfo) -> ComposedEvent:
    """The return brings the money back, so neither a failed status nor a ledger's reversal may."""
    details = msgspec.structs.replace(withdrawal.details, reason=returned.reason or withdrawal.details.reason)
    paid = msgspec.structs.replace(withdrawal, status=MovementStatus.COMPLETE, details=details)
    ledger = _if_consistent(paid, [posting for posting in ledger if posting.amount < 0])
    postings = _movement_postings(paid, ledger)
    return _compose_movement(paid, postings, is_itemised=bool(ledger), returned_at=returned.time)


def _kind_of(movement: Movement) -> str:
    if movement.return_of:
        return EventKind.RETURN
    return EventKind.INCOME if movement.is_income else movement.direction


def _compose_movement(
    movement: Movement, postings: list[Posting], *, is_itemised: bool, returned_at: datetime | None = None
) -> ComposedEvent:
    amount, fee = movement.amount, movement.fee if movement.fee_asset in ("", movement.asset) else None
    own = [posting for posting in postings if posting.asset == movement.asset]
    if principal := sum(posting.amount for posting in own if not posting.is_fee):
        amount = abs(principal)
        fees = [posting.amount for posting in own if posting.is_fee]
        # A ledger that shows the whole amount and no fee row does say that there was no fee.
        fee = -sum(fees, ZERO) if fees or is_itemised else fee
    kind, details = str(_kind_of(movement)), msgspec.structs.asdict(movement.details)
    description = movement.details.counterparty or movement.details.method
    entry = EntryValues(kind, movement.time, movement.id, _sequence_of(kind), description)
    entry.search = _search_text(entry, *(text for name, text in details.items() if name != "receipt_url"))
    entry.set_worth(movement.worth)
    values = MovementValues(
        external_id=movement.id,
        time=movement.time,
        search=f"{entry.search} {folded(movement.asset)}",
        direction=str(movement.direction),
        status=str(MovementStatus.FAILED if returned_at else movement.status),
        raw_status=movement.raw_status,
        wallet=movement.wallet,
        asset=movement.asset,
        amount=amount,
        fee=fee,
        is_booked=bool(postings),
        is_income=movement.is_income,
        is_return=movement.return_of is not None,
        returned_at=returned_at,
        **details,
    )
    seems_returned = movement.status is MovementStatus.COMPLETE and bool(own) and not principal
    return ComposedEvent(entry, postings, folded(movement.asset), values, seems_returned)


def _if_consistent(movement: Movement, ledger: list[Posting]) -> list[Posting]:
    """Drops ledger rows that describe a second movement or a very different amount.

    The movement is then booked as it is listed, and the rest shows as a difference.
    """
    own = [posting for posting in ledger if posting.asset == movement.asset]
    amounts = [posting.amount for posting in own if not posting.is_fee]
    principal, stated = sum(amounts, ZERO), effect_of(movement)
    if not principal or stated in (principal, sum(posting.amount for posting in own)):
        return ledger
    is_repeated = abs(sum(1 if amount > 0 else -1 for amount in amounts if amount)) > 1
    is_far = abs(principal - stated) > _LARGEST_UNNAMED_FEE * max(abs(principal), abs(stated))
    return [] if is_repeated or is_far else ledger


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
    stated = effect_of(movement)
    principal, fee = sums[False], sums[True]
    others = [posting for posting in ledger if posting.asset != movement.asset]
    if movement.fee and not ledger:
        if movement.fee_asset in ("", movement.asset):
            fee = -movement.fee
        else:
            others = [Posting(movement.wallet, movement.fee_asset, -movement.fee, True)]
    if not has_principal:
        principal = stated - fee
    elif not any(posting.is_fee for posting in own):
        principal, fee = max(principal, stated), -abs(principal - stated)
    # With both kinds of row the ledger stands as it is, whether the stated amount included the fee or not.
    postings = [Posting(movement.wallet, movement.asset, principal, False)]
    if fee:
        postings.append(Posting(movement.wallet, movement.asset, fee, True))
    return postings + others
