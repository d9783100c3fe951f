"""Fields that both versions spell alike."""

from collections.abc import Iterable
from decimal import Context, Decimal

import msgspec

from exchanges.amounts import PRECISION, to_amount
from exchanges.bitfinex.symbols import asset_of, pair_of, wallet_of
from exchanges.records import Balance, Listing, MovementStatus, Pair, Row, Side
from exchanges.wire import MAX_ASSET_LENGTH, BadField, Fields

EXACT = Context(prec=PRECISION)
_MOVEMENT_STATUSES = {
    "COMPLETED": MovementStatus.COMPLETE,
    **dict.fromkeys(("CANCELED", "CANCELLED", "FAILED"), MovementStatus.FAILED),
    **dict.fromkeys(
        ("SENDING", "PROCESSING", "UNCONFIRMED", "APPROVED", "USER APPROVED"), MovementStatus.PENDING
    ),
}


def parse_asset(row: Fields, name: str = "currency") -> str:
    return asset_of(row.asset(name))


def parse_pair(row: Fields, name: str = "symbol") -> Pair:
    symbol = row.id(name)
    try:
        return pair_of(symbol)
    except ValueError as error:
        raise row.bad(name, str(error)) from None


def side_by_sign(row: Fields, name: str = "amount") -> Side:
    if not (amount := row.amount(name)):
        raise row.bad(name, "neither a buy nor a sell")
    return Side.BUY if amount > 0 else Side.SELL


def value_of(row: Fields) -> Decimal:
    try:
        return to_amount(EXACT.multiply(row.amount("amount").copy_abs(), row.positive("price")))
    except BadField:
        raise
    except ValueError as error:
        raise row.bad("price", f"times the amount, {error}") from None


def fill_key(trade_id: str, side: Side) -> str:
    """Someone who trades with their own order gets one id twice, once for each side."""
    return f"{trade_id}:sell" if side is Side.SELL else trade_id


def sequence_of(row_id: str) -> int:
    return int(row_id) if row_id.isascii() and row_id.isdigit() and len(row_id) < 19 else 0


def movement_status(text: str) -> MovementStatus:
    if text.upper().startswith("PENDING"):
        return MovementStatus.PENDING
    return _MOVEMENT_STATUSES.get(text.upper(), MovementStatus.OTHER)


def movement_fee(row: Fields, status: MovementStatus) -> Decimal | None:
    """A cancelled movement may still show the fee that it would have cost."""
    fee = row.optional_amount("fee")
    return None if fee is None or status is MovementStatus.FAILED else fee.copy_abs()


def parse_balance(row: Fields) -> Balance:
    return Balance(
        wallet=wallet_of(row.id("type", MAX_ASSET_LENGTH)),
        asset=parse_asset(row),
        total=row.amount("amount"),
        available=row.optional_amount("available"),
    )


def summed_by_asset(balances: Iterable[Row[Balance]]) -> Listing[Balance]:
    """A wallet can hold one asset under an old code and a new one."""
    rows: dict[object, Row[Balance]] = {}
    for row in balances:
        holding = (row.record.wallet, row.record.asset) if row.record else row.key
        if row.record and holding in rows and (other := rows[holding].record):
            ours, theirs = row.record.available, other.available
            available = None if ours is None or theirs is None else EXACT.add(ours, theirs)
            both = msgspec.structs.replace(
                other, total=EXACT.add(other.total, row.record.total), available=available
            )
            rows[holding] = msgspec.structs.replace(row, record=both)
        else:
            rows[holding] = row
    return Listing(rows=tuple(rows.values()))
