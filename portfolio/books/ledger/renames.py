"""The books keep a renamed coin under today's ticker, in today's units. Source records keep what was said."""

from collections.abc import Collection, Iterator
from datetime import datetime
from decimal import Decimal

from msgspec.structs import replace

from exchanges.amounts import EXACT, MAX_DECIMAL_PLACES
from exchanges.chains.renames import Renames
from exchanges.records import BalanceChange, HistoryRecord, LedgerRow, Movement, Pair, Trade
from portfolio.models import Account
from portfolio.models.renames import renames_of


def tickers_in(record: HistoryRecord) -> Iterator[str]:
    if isinstance(record, Trade):
        yield from (record.pair.base, record.pair.quote, record.fee_asset)
        yield from (fee.asset for fee in record.other_fees)
    elif isinstance(record, Movement):
        yield from (record.asset, record.fee_asset)
    else:
        yield from (change.asset for change in record.changes)
        if record.fill:
            yield from (record.fill.pair.base, record.fill.pair.quote)


def renamed(record: HistoryRecord, renames: Renames) -> HistoryRecord:
    """The record as it would read if every coin had always had today's ticker."""
    if renames.old_tickers.isdisjoint(tickers_in(record)):
        return record
    if isinstance(record, Trade):
        return _trade(record, renames)
    return _movement(record, renames) if isinstance(record, Movement) else _ledger_row(record, renames)


def renamed_for_matching(record: HistoryRecord, renames: Renames) -> HistoryRecord:
    """Two sources may give one event under two tickers.

    Matching goes by an amount's digits and tells a fill's sides apart by asset, so it gets a swap at another
    ratio, and a trade of the old coin for the new, as they were reported.
    """
    if renames.old_tickers.isdisjoint(tickers_in(record)):
        return record
    resolved = {ticker: renames.resolve(ticker, record.time) for ticker in tickers_in(record)}
    is_plain = len({name for name, ratio in resolved.values() if ratio == 1}) == len(resolved)
    return renamed(record, renames) if is_plain else record


def reported_tickers(account: Account, assets: Collection[str]) -> list[str]:
    """The tickers that the exchange has used for these assets. It may refuse any other."""
    renames = renames_of(account)
    tickers = set(assets) - renames.new_tickers
    if renamed_assets := renames.new_tickers.intersection(assets):
        seen = set(account.balances.values_list("asset", flat=True))
        seen.update(*map(str.split, account.records.values_list("tickers", flat=True).distinct()))
        for asset in renamed_assets:
            tickers |= seen & {asset, *renames.earlier_tickers(asset)}
    return sorted(tickers)


def _price(price: Decimal, base_ratio: Decimal, quote_ratio: Decimal) -> Decimal:
    if base_ratio == quote_ratio:
        return price
    return round(price * quote_ratio / base_ratio, MAX_DECIMAL_PLACES).normalize(EXACT)


def _trade(trade: Trade, renames: Renames) -> Trade:
    (base, base_ratio), (quote, quote_ratio), (fee_asset, fee_ratio) = (
        renames.resolve(ticker, trade.time) for ticker in (trade.pair.base, trade.pair.quote, trade.fee_asset)
    )
    return replace(
        trade,
        pair=Pair(base, quote),
        amount=trade.amount * base_ratio,
        value=trade.value * quote_ratio,
        price=_price(trade.price, base_ratio, quote_ratio),
        fee=trade.fee * fee_ratio,
        fee_asset=fee_asset,
        other_fees=tuple(_change(fee, trade.time, renames) for fee in trade.other_fees),
    )


def _movement(movement: Movement, renames: Renames) -> Movement:
    asset, ratio = renames.resolve(movement.asset, movement.time)
    fee_asset, fee_ratio = renames.resolve(movement.fee_asset or movement.asset, movement.time)
    return replace(
        movement,
        asset=asset,
        amount=movement.amount * ratio,
        fee=movement.fee and movement.fee * fee_ratio,
        fee_asset=movement.fee_asset and fee_asset,
    )


def _change(change: BalanceChange, time: datetime, renames: Renames) -> BalanceChange:
    asset, ratio = renames.resolve(change.asset, time)
    return BalanceChange(
        asset, change.amount * ratio, change.wallet, change.balance and change.balance * ratio
    )


def _ledger_row(row: LedgerRow, renames: Renames) -> LedgerRow:
    changes = [_change(change, row.time, renames) for change in row.changes]
    if fill := row.fill:
        base, base_ratio = renames.resolve(fill.pair.base, row.time)
        quote, quote_ratio = renames.resolve(fill.pair.quote, row.time)
        price = _price(fill.price, base_ratio, quote_ratio)
        fill = replace(fill, pair=Pair(base, quote), amount=fill.amount * base_ratio, price=price)
    return replace(row, changes=tuple(changes), fill=fill)
