"""Trades from files that say what was given and what was got, and name no market."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from exchanges.amounts import ZERO
from exchanges.currencies import FIAT
from exchanges.files.formats import unit_price
from exchanges.files.messages import BadRow
from exchanges.i18n import gettext_noop
from exchanges.records import MAIN_WALLET, BalanceChange, Pair, Side, Trade, Worth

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
    quote_asset = next((asset for asset in _QUOTES if asset in (sent.asset, received.asset)), sent.asset)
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
