"""Coinbase's transaction history, in its five forms. Its signs are unreliable, so the type decides."""

import re
from collections.abc import Iterator
from datetime import UTC, timedelta
from decimal import Decimal

from msgspec.structs import replace

from exchanges.adapters.swaps import Money, trade_of
from exchanges.amounts import ZERO
from exchanges.capabilities.wallets import STAKING_WALLET
from exchanges.client.parsing import MAX_ASSET_LENGTH, MAX_ID_LENGTH
from exchanges.currencies import FIAT
from exchanges.files.assembly import Assembled, Part, grouped, runs
from exchanges.files.cells import Cells, checked_asset
from exchanges.files.formats import ExportFormat, checked_amount
from exchanges.files.numbers import DecimalMark, read_number
from exchanges.files.survey import ColumnTypes
from exchanges.i18n import gettext_noop
from exchanges.records import (
    MAIN_WALLET,
    BalanceChange,
    Direction,
    EventKind,
    Flag,
    HistoryRecord,
    LedgerRow,
    Movement,
    MovementDetails,
    MovementStatus,
    Trade,
    Worth,
)

_TYPE, _QUANTITY = "Transaction Type", "Quantity Transacted"
_TRADE = re.compile(r"(?:advanced? trade )?(buy|sell)")
# "Pro" and "Exchange" name the other account, so a deposit there is money going out of this one.
_MOVEMENTS = {
    **dict.fromkeys(("receive", "deposit", "pro withdrawal", "exchange withdrawal"), Direction.FUNDING),
    **dict.fromkeys(("send", "withdrawal", "pro deposit", "exchange deposit"), Direction.WITHDRAWAL),
}
_INCOME = re.compile(
    r"(staking|rewards?) income|(learning|inflation) reward|coinbase earn|interest payout"
    r"|subscription rebate.*"
)
_INCOME_NOTE = re.compile(r"from coinbase (earn|rewards|referral)")
_SPENT = ("card spend", "donation", "admin debit", "subscription")
_INTERNAL = re.compile(
    r"retail (un)?staking transfer|retail eth2 deprecation|vault (deposit|withdrawal)"
    r"|cash to savings|savings to cash"
)
_STAKED_ETH = "ETH2"
# Notes are English sentences in every file, and no spreadsheet changes their numbers.
_MONEY = r"[A-Z]{0,2}[$€£¥]?(\d[\d,]*(?:\.\d+)?(?:E-?\d+)?) (\w+)"
_CONVERTED = re.compile(rf"CONVERTED {_MONEY} TO {_MONEY}")
_TRADED = re.compile(
    rf"(?:BOUGHT|SOLD) {_MONEY} FOR {_MONEY}(?: ON \S+(?: AT {_MONEY}/\w+)?)?(?: USING (.+))?"
)
_ADDRESS = re.compile(r" to (\w{20,})")
_NO_CONVERSION = gettext_noop("it does not say what this row's quantity was converted to")


def _read(row: Cells) -> list[HistoryRecord]:
    name, asset, quantity = row.word(_TYPE), row.asset("Asset"), row.amount(_QUANTITY)
    if not name:
        raise row.bad(_TYPE, "")
    if _INTERNAL.fullmatch(name):
        row.why_unbooked = gettext_noop("they only move money within the account")
        return []
    size = Money(asset, abs(quantity))
    if not quantity:
        return []
    if match := _TRADE.fullmatch(name):
        return _trade(row, size, is_buy=match[1] == "buy")
    if name == "convert":
        return [_conversion(row, size)]
    if _INCOME.fullmatch(name) or (name == "receive" and _INCOME_NOTE.search(row.word("Notes"))):
        return [_ledger_row(row, EventKind.INCOME, _change(*size))]
    if name in _MOVEMENTS:
        return [_movement(row, size, _MOVEMENTS[name])]
    if name in _SPENT:
        return [_ledger_row(row, EventKind.OTHER, _change(asset, -size.amount))]
    return [replace(_ledger_row(row, EventKind.OTHER, _change(asset, quantity)), flag=Flag.UNKNOWN_OPERATION)]


def _change(asset: str, amount: Decimal) -> BalanceChange:
    return (
        BalanceChange("ETH", amount, STAKING_WALLET) if asset == _STAKED_ETH else BalanceChange(asset, amount)
    )


def _currency(row: Cells) -> str:
    return row.currency_in_heading("Subtotal") or row.text("Price Currency").upper()


def _worth(row: Cells) -> Worth | None:
    """Older files leave the subtotal of a transfer empty, and give only the price."""
    if row.has("Subtotal") or not (price := row.worth("Price", _currency(row))):
        return row.worth("Subtotal", _currency(row))
    value = checked_amount(price.amount * abs(row.amount(_QUANTITY)))
    return replace(price, amount=value) if value else None


def _id(row: Cells, *assets: str) -> str:
    """Rows about different assets may share an id."""
    row_id = row.id("ID")[: MAX_ID_LENGTH - MAX_ASSET_LENGTH]
    return row_id and ":".join([row_id, *assets])[:MAX_ID_LENGTH]


def _ledger_row(row: Cells, kind: EventKind, *changes: BalanceChange) -> LedgerRow:
    return LedgerRow(
        id=_id(row, row.asset("Asset")),
        time=row.time("Timestamp"),
        kind=kind,
        raw_kind=row.text(_TYPE),
        changes=changes,
        worth=_worth(row),
    )


def _noted(row: Cells, amount: str, asset: str) -> Money:
    try:
        return Money(checked_asset(asset), read_number(amount, DecimalMark.POINT))
    except ValueError as error:
        raise row.bad("Notes", gettext_noop("not a number")) from error


def _conversion(row: Cells, sent: Money) -> HistoryRecord:
    """The spread is in the quantities, so no fee is booked besides."""
    match = _CONVERTED.match(row.text("Notes").upper())
    if not match or match[2] != sent.asset or not (received := _noted(row, match[3], match[4])).amount:
        raise row.bad("Notes", _NO_CONVERSION)
    row.check(_QUANTITY, _noted(row, match[1], match[2]).amount.copy_sign(row.amount(_QUANTITY)))
    if {sent.asset, received.asset} == {"ETH", _STAKED_ETH}:
        return _ledger_row(row, EventKind.TRANSFER, _change(sent.asset, -sent.amount), _change(*received))
    return _swap(row, sent, received, [])


def _swap(row: Cells, sent: Money, received: Money, fees: list[Money]) -> Trade:
    sides = [Money(_change(*each).asset, each.amount) for each in (sent, received)]
    trade = trade_of(row.time("Timestamp"), sides[0], sides[1], fees, worth=_worth(row))
    return replace(trade, id=_id(row, sent.asset, received.asset))


def _trade(row: Cells, coins: Money, *, is_buy: bool) -> list[HistoryRecord]:
    """The columns are in the account's currency. Only the notes say if the market had another."""
    match, sign = _TRADED.match(row.text("Notes").upper()), 1 if is_buy else -1
    currency = row.currency_in_heading("Subtotal") or row.asset("Price Currency")
    if match and match[4] != currency:
        total = _noted(row, match[3], match[4])
        gross = (
            checked_amount(coins.amount * _noted(row, match[5], match[6]).amount)
            if match[5]
            else total.amount
        )
        fee = max(ZERO, sign * (total.amount - gross))
    else:
        total, fee = Money(currency, abs(row.amount("Total"))), abs(row.optional_amount("Fees") or ZERO)
    cash = Money(total.asset, total.amount - sign * fee)
    if cash.amount < 0:
        raise row.bad("Fees", gettext_noop("the row's other numbers give another result"))
    trade = _swap(row, *((cash, coins) if is_buy else (coins, cash)), [Money(total.asset, fee)])
    if not (match and match[7] and total.asset in FIAT) or re.search(r"WALLET|CASH|BALANCE", match[7]):
        return [trade]
    # Paid straight from a card or a bank, or to one.
    movement = _movement(row, total, Direction.FUNDING if is_buy else Direction.WITHDRAWAL)
    return [trade, replace(movement, amount=total.amount, fee=None, worth=None)]


def _movement(row: Cells, moved: Money, direction: Direction) -> Movement:
    """For cash, the quantity is the change to the balance, after the fee."""
    fee = abs(row.optional_amount("Fees") or ZERO) if moved.asset == _currency(row) else ZERO
    if fee >= moved.amount:
        fee = ZERO
    change, is_in = _change(*moved), direction is Direction.FUNDING
    noted = None if is_in else _ADDRESS.search(row.text("Notes"))
    address = row.text("Sender Address" if is_in else "Recipient Address") or (noted[1] if noted else "")
    return Movement(
        id=_id(row, moved.asset),
        direction=direction,
        time=row.time("Timestamp"),
        asset=change.asset,
        amount=moved.amount + (fee if is_in else -fee),
        status=MovementStatus.COMPLETE,
        raw_status="",
        details=MovementDetails(method=row.text(_TYPE), concept=row.text("Notes"), address=address),
        wallet=change.wallet,
        fee=fee or None,
        worth=None if moved.asset in FIAT else _worth(row),
    )


def _assemble(parts: Iterator[Part]) -> Iterator[Assembled]:
    """When Coinbase ended ETH2, it listed the change as sending ETH2 and receiving as much ETH."""
    for run in runs(parts, timedelta()):
        for group in grouped(
            run, lambda each: (each.asset, each.amount) if isinstance(each, Movement) else None
        ):
            records = [part.record for part in group]
            ends = {(each.direction, each.wallet): each for each in records if isinstance(each, Movement)}
            out = ends.get((Direction.WITHDRAWAL, STAKING_WALLET))
            if out and len(group) == 2 and (Direction.FUNDING, MAIN_WALLET) in ends:
                changes = _change(_STAKED_ETH, -out.amount), _change(out.asset, out.amount)
                move = LedgerRow(
                    id=out.id, time=out.time, kind=EventKind.TRANSFER, raw_kind="ETH2", changes=changes
                )
                yield Assembled(group, [move])
            else:
                yield from (Assembled([part], [part.record]) for part in group)


FORMATS = (
    ExportFormat(
        name="coinbase",
        label=gettext_noop("Coinbase transaction history"),
        header="ID,Timestamp,Transaction Type,Asset,Quantity Transacted,Price Currency|Spot Price Currency,"
        "Price|Price at Transaction|Spot Price at Transaction|XXX Spot Price at Transaction,"
        "Subtotal|XXX Subtotal,Total|Total (inclusive of fees and/or spread)|Total (inclusive of fees)"
        "|XXX Total (inclusive of fees),Fees|Fees and/or Spread|XXX Fees,Notes,"
        "Sender Address,Recipient Address",
        optional="ID,Price Currency,Price,Sender Address,Recipient Address",
        kinds=ColumnTypes(
            numbers=(_QUANTITY,), money=("Price", "Subtotal", "Total", "Fees"), dates=("Timestamp",), zone=UTC
        ),
        read=_read,
        assemble=_assemble,
        caveat=gettext_noop(
            "Coinbase may list no deposit for a purchase by card. If cash goes below zero, add that deposit "
            "as an entry of your own."
        ),
    ),
)
