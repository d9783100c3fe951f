"""Netting a transaction over a wallet, so that change is no payment and a fee counts once.

A stored row holds the server's transaction, which of its addresses are the wallet's, and the chain's height
when it was read. So it can be read again with no key.
"""

import re
from collections import defaultdict
from collections.abc import Container
from decimal import Decimal
from typing import Any, NamedTuple

import msgspec

from exchanges.client import parsing
from exchanges.client.parsing import BadField, Fields
from exchanges.records import (
    BalanceChange,
    Direction,
    EventKind,
    HistoryRecord,
    LedgerRow,
    Movement,
    MovementDetails,
    MovementStatus,
    Row,
)

ASSET = "BTC"
CONFIRMATIONS = 3
_ALL_SATOSHIS = 21_000_000 * 10**8
_ADDRESS = re.compile(rb'"scriptpubkey_address"\s*:\s*"(\w+)"')
# Scripts and signatures are most of a reply, and say nothing of amounts.
_NOT_KEPT = re.compile(r"witness|scriptsig|.*_asm")
_encode = msgspec.json.Encoder(decimal_format="number").encode


class Coin(NamedTuple):
    # Empty for a script that has none.
    address: str
    satoshis: int


class Transaction(NamedTuple):
    height: int
    is_confirmed: bool
    # For each of the wallet's addresses that takes part, in satoshis.
    changes: dict[str, int]


def in_bitcoin(satoshis: int) -> Decimal:
    return Decimal(satoshis).scaleb(-8)


def has_confirmations(height: int, tip_height: int) -> bool:
    return tip_height - height + 1 >= CONFIRMATIONS


def stored_text(reply: msgspec.Raw, addresses: Container[str], tip_height: int) -> str:
    own = sorted({text for found in _ADDRESS.findall(reply) if (text := found.decode()) in addresses})
    try:
        tx = _without_scripts(Fields.decode(reply).values)
    except (BadField, RecursionError):
        tx = bytes(reply).decode(errors="replace")
    return _encode({"own": own, "tip_height": tip_height, "tx": tx}).decode()


def _without_scripts(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _without_scripts(each) for name, each in value.items() if not _NOT_KEPT.fullmatch(name)}
    return [_without_scripts(each) for each in value] if isinstance(value, list) else value


def read_row(raw: str) -> Row[HistoryRecord]:
    return parsing.read_row(raw, _netted, _txid)


def is_in_mempool(raw: str) -> bool:
    return Fields.decode(raw).child("tx").child("status").values.get("confirmed") is False


def summary_of(raw: str) -> Transaction:
    """For a row that `read_row` could read."""
    row = Fields.decode(raw)
    changes: defaultdict[str, int] = defaultdict(int)
    for sign, coins in zip((-1, 1), _coins(row.child("tx")), strict=True):
        for coin in coins:
            if coin.address in row.values["own"]:
                changes[coin.address] += sign * coin.satoshis
    height = row.child("tx").child("status").integer("block_height")
    return Transaction(height, has_confirmations(height, row.integer("tip_height")), dict(changes))


def _txid(row: Fields) -> str:
    if not re.fullmatch("[0-9a-f]{64}", txid := row.child("tx").text("txid")):
        raise row.child("tx").bad("txid", "not a hash")
    return txid


def _coin(output: Fields) -> Coin:
    if not 0 <= (satoshis := output.integer("value")) <= _ALL_SATOSHIS:
        raise output.bad("value", "not an amount of satoshis")
    return Coin(output.text("scriptpubkey_address"), satoshis)


def _coins(tx: Fields) -> tuple[list[Coin], list[Coin]]:
    """Inputs and outputs. A block's reward has no inputs."""
    inputs = [
        each.child("prevout") for each in tx.children("vin") if not each.flag("is_coinbase", default=False)
    ]
    return list(map(_coin, inputs)), list(map(_coin, tx.children("vout")))


def _total(coins: list[Coin]) -> int:
    return sum(coin.satoshis for coin in coins)


def _netted(row: Fields) -> HistoryRecord:
    tx, own = row.child("tx"), set(row.values["own"])
    txid, status, (inputs, outputs) = _txid(row), tx.child("status"), _coins(tx)
    time = status.epoch_seconds("block_time")
    is_confirmed = has_confirmations(status.integer("block_height"), row.integer("tip_height"))
    spent, kept = ([coin for coin in coins if coin.address in own] for coins in (inputs, outputs))
    # Where others put in coins too, nothing says who paid the fee.
    fee = tx.integer("fee") if spent and spent == inputs else 0
    if spent == inputs and spent and not 0 <= fee == _total(inputs) - _total(outputs):
        raise tx.bad("fee", "not the inputs less the outputs")
    moved = _total(kept) - _total(spent) + fee
    if not moved:
        changes = (BalanceChange(ASSET, in_bitcoin(-fee)),) if fee and is_confirmed else ()
        return LedgerRow(id=txid, time=time, kind=EventKind.FEE, raw_kind=EventKind.FEE, changes=changes)
    paid = kept if moved > 0 else [coin for coin in outputs if coin.address not in own]
    addresses = {coin.address for coin in paid if coin.satoshis}
    return Movement(
        id=txid,
        direction=Direction.FUNDING if moved > 0 else Direction.WITHDRAWAL,
        time=time,
        asset=ASSET,
        amount=in_bitcoin(abs(moved)),
        fee=in_bitcoin(fee) if fee else None,
        status=MovementStatus.COMPLETE if is_confirmed else MovementStatus.PENDING,
        raw_status="confirmed" if is_confirmed else "confirming",
        details=MovementDetails(
            network="bitcoin", tx_hash=txid, address=addresses.pop() if len(addresses) == 1 else ""
        ),
        is_income=not inputs,
    )
