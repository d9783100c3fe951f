"""Trades from files that say what was given and what was got, and name no market."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from msgspec.structs import replace

from exchanges.amounts import ZERO
from exchanges.currencies import FIAT
from exchanges.files.formats import unit_price
from exchanges.files.messages import BadRow
from exchanges.i18n import gettext_noop
from exchanges.records import (
    MAIN_WALLET,
    BalanceChange,
    EventKind,
    Flag,
    HistoryRecord,
    LedgerRow,
    Pair,
    Side,
    Trade,
    Worth,
)

# Of a trade's two assets, whichever comes first here is the quote asset.
_FIRST_QUOTES = ("MXN", "ARS", "BRL", "COP", "USD", "EUR", "GBP", "JPY")
_QUOTES = (*_FIRST_QUOTES, *sorted(FIAT), "USDT", "USDC", "DAI", "BTC", "ETH")


class Money(NamedTuple):
    asset: str
    amount: Decimal


def sums_of(changes: Iterable[BalanceChange]) -> list[Money]:
    """By asset, in the order of the alphabet. Assets that add up to nothing are left out."""
    sums: defaultdict[str, Decimal] = defaultdict(Decimal)
    for change in changes:
        sums[change.asset] += change.amount
    return [Money(asset, amount) for asset, amount in sorted(sums.items()) if amount]


def negated(moneys: Iterable[Money]) -> list[Money]:
    return [Money(asset, -amount) for asset, amount in moneys]


def quote_of(one: str, other: str) -> str:
    """`one`, if neither is usual as a quote asset."""
    return next((asset for asset in _QUOTES if asset in (one, other)), one)


def trade_of(
    time: datetime,
    sent: Money,
    received: Money,
    fees: Sequence[Money] = (),
    *,
    wallet: str = MAIN_WALLET,
    worth: Worth | None = None,
) -> Trade:
    """All amounts are positive, those of paid fees too."""
    if sent.asset == received.asset:
        raise BadRow(gettext_noop("it sends and receives the same asset"))
    quote_asset = quote_of(sent.asset, received.asset)
    base, quote = (received, sent) if quote_asset == sent.asset else (sent, received)
    fee = fees[0] if fees else Money(quote.asset, ZERO)
    return Trade(
        id="",
        time=time,
        pair=Pair(base.asset, quote.asset),
        side=Side.BUY if base is received else Side.SELL,
        amount=base.amount,
        value=quote.amount,
        price=unit_price(quote.amount, base.amount),
        fee=fee.amount,
        fee_asset=fee.asset,
        wallet=wallet,
        other_fees=tuple(BalanceChange(asset, -amount, wallet) for asset, amount in fees[1:]),
        worth=worth,
    )


def trade_of_legs(principal: Sequence[LedgerRow], fee_legs: Sequence[LedgerRow]) -> list[HistoryRecord]:
    """Of rows with one change each. Where they are not the two sides of one trade, they are flagged."""
    changes, first = [leg.changes[0] for leg in principal], replace((principal or fee_legs)[0], order_id="")
    fees = sums_of(leg.changes[0] for leg in fee_legs)
    received, sent = (
        sums_of(each for each in changes if (each.amount > 0) is is_in) for is_in in (True, False)
    )
    wallets = {change.wallet for change in changes}
    if len(received) == len(sent) == len(wallets) == 1 and received[0].asset != sent[0].asset:
        return [trade_of(first.time, negated(sent)[0], received[0], negated(fees), wallet=wallets.pop())]
    records: list[HistoryRecord] = []
    by_wallet = tuple(
        BalanceChange(*money, wallet)
        for wallet in sorted(wallets)
        for money in sums_of(change for change in changes if change.wallet == wallet)
    )
    if len({change.amount > 0 for change in by_wallet}) == 2:
        flag = None if len(received) == len(sent) == 1 else Flag.MIXED_TRADES
        name = min(leg.raw_kind for leg in principal)
        records.append(replace(first, kind=EventKind.TRADE, raw_kind=name, changes=by_wallet, flag=flag))
    else:
        records += [replace(first, changes=(change,), flag=Flag.MISSING_CASH) for change in by_wallet]
    return records + [_fee_row(fee_legs[0], fee) for fee in fees]


def _fee_row(leg: LedgerRow, fee: Money) -> LedgerRow:
    return replace(leg, kind=EventKind.FEE, changes=(BalanceChange(*fee, leg.changes[0].wallet),))
