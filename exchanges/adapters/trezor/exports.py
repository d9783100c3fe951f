"""Trezor Suite's transactions: one account to a file, and one row for each output or token."""

import re
from collections.abc import Iterator, Mapping
from datetime import datetime
from decimal import Decimal
from functools import partial

from msgspec.structs import replace

from exchanges.adapters.wallet_files import netted, row_id, transactions
from exchanges.amounts import ZERO
from exchanges.files.assembly import Assembled, Part, event_of
from exchanges.files.cells import Cells
from exchanges.files.formats import ExportFormat
from exchanges.files.history import STILL_PENDING
from exchanges.files.survey import ColumnTypes, QuestionTopic
from exchanges.i18n import gettext_noop
from exchanges.records import Direction, HistoryRecord, Movement, MovementDetails, MovementStatus

_SENT, _RECEIVED = "SENT", "RECV"
_FEE_ONLY = ("SELF", "FAILED")
# Cardano's staking has these words for an address. The deposit that it takes is still the wallet's.
_STAKING, _REWARD = ("stake", "unstake", "change delegate"), "claim rewards"
# Suite dates a pending transaction at the start of Unix time.
_NO_DATE = re.compile(r"|.*(1970|1969).*")
_COINS = {
    "BCH": "bitcoin cash", "BTG": "bitcoin gold", "ETC": "ethereum classic", "BTC": "bitcoin",
    "ETH": "ethereum", "LTC": "litecoin", "DOGE": "dogecoin", "ZEC": "zcash", "DASH": "dash", "XRP": "ripple",
    "ADA": "cardano", "DGB": "digibyte", "NMC": "namecoin", "VTC": "vertcoin",
}  # fmt: skip
_COIN_IN_NAME = re.compile(
    rf"\b(?:{'|'.join(f'({name}|{code.lower()})' for code, name in _COINS.items())})\b"
)


def _coin_in(file_name: str, _headings: Mapping[str, str]) -> str:
    words = re.sub(r"[\W_]+", " ", file_name.casefold())
    named = {[*_COINS][(match.lastindex or 1) - 1] for match in _COIN_IN_NAME.finditer(words)}
    return named.pop() if len(named) == 1 else ""


def _output(row: Cells, time: datetime, asset: str, amount: Decimal, fee_asset: str) -> list[Movement]:
    """The fee comes on top of the amount."""
    name, address, tx_hash = row.word("Type").upper(), row.text("Address"), row.link("Transaction ID")
    if not name:
        raise row.bad("Type", "")
    fee = row.unsigned("Fee") if row.has("Fee") and name != _RECEIVED else ZERO
    is_reward = address.casefold() == _REWARD and name != "FAILED"
    if not is_reward and (name in _FEE_ONLY or address.casefold() in _STAKING):
        amount = ZERO
    output = Movement(
        id=row_id(tx_hash, time, name, asset, amount, fee, address),
        direction=Direction.FUNDING if name == _RECEIVED or is_reward else Direction.WITHDRAWAL,
        time=time,
        asset=asset,
        amount=amount,
        status=MovementStatus.COMPLETE if name in (_SENT, _RECEIVED) or is_reward else MovementStatus.OTHER,
        raw_status=name,
        details=MovementDetails(tx_hash=tx_hash, address=address, concept=row.text("Label")),
        fee=fee,
        fee_asset=fee_asset,
        is_income=is_reward,
        worth=row.worth("Fiat", row.currency_in_heading("Fiat")) if amount else None,
    )
    return [output] if amount or fee else []


def _read(row: Cells) -> list[Movement]:
    if not row.has("Timestamp") and _NO_DATE.fullmatch(row.text("Date")):
        row.why_unbooked = STILL_PENDING
        return []
    time = row.epoch("Timestamp", otherwise="")
    fee_asset = row.asset("Fee unit") if row.has("Fee") else ""
    # An NFT has its number for an amount, and an output that only carries data has none.
    if row.text("Amount").startswith("ID ") or not (row.has("Amount") or row.has("Amount unit")):
        return _output(row, time, fee_asset, ZERO, fee_asset)
    return _output(row, time, row.asset("Amount unit"), row.unsigned("Amount"), fee_asset)


def _read_old(row: Cells) -> list[Movement]:
    return _output(row, row.time("Date & Time"), row.unstated(), abs(row.amount("Total")), "")


def _assemble(parts: Iterator[Part]) -> Iterator[Assembled]:
    own_addresses: set[str] = set()
    for rows in transactions(parts):
        received = (part.record for part in rows if part.record.raw_status == _RECEIVED)
        own_addresses.update(filter(None, (row.details.address.casefold() for row in received)))
        yield event_of(rows, partial(_transaction, own_addresses))


def _transaction(own_addresses: set[str], rows: list[Movement]) -> list[HistoryRecord]:
    """Every row of a swap reads SENT. What came in went to an address that has received before."""
    has_several_assets = len({row.asset for row in rows if row.amount}) > 1

    def directed(row: Movement) -> Movement:
        address = row.details.address.casefold()
        if row.raw_status != _SENT or row.is_income:
            return row
        if address not in own_addresses:
            return (
                replace(row, status=MovementStatus.OTHER) if has_several_assets and not own_addresses else row
            )
        if has_several_assets or address.startswith("0x"):
            return replace(row, direction=Direction.FUNDING)
        return replace(row, amount=ZERO, worth=None)

    return netted([*map(directed, rows)])


FORMATS = (
    ExportFormat(
        name="trezor",
        label=gettext_noop("Trezor Suite transactions"),
        header="Timestamp,Date,Time,Type,Transaction ID,Fee,Fee unit,Address,Label,Amount,Amount unit,"
        "Fiat|Fiat (XXX),Other",
        optional="Date,Time,Label,Fiat,Other",
        kinds=ColumnTypes(numbers=("Fee", "Amount"), money=("Fiat",), epoch="Timestamp", is_precise=False),
        read=_read,
        assemble=_assemble,
        needs_whole_file=True,
    ),
    ExportFormat(
        name="trezor-old",
        label=gettext_noop("Trezor Suite transactions, older layout"),
        header="Date & Time,Type,Transaction ID,Address|Addresses,Fee,Total",
        kinds=ColumnTypes(
            numbers=("Fee", "Total"),
            dates=("Date & Time",),
            is_precise=False,
            unstated=(QuestionTopic.ASSET, _coin_in),
        ),
        read=_read_old,
        assemble=lambda parts: (event_of(rows, netted) for rows in transactions(parts)),
    ),
)
