"""A ledger gives a fill as up to three rows that name no trade: one for each asset, and one for the fee."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from decimal import Decimal

from exchanges.amounts import ZERO
from exchanges.records import Change, EventKind, Pair, Side, Trade
from portfolio.ledger.matching.amounts import is_close, rounds_to
from portfolio.ledger.matching.facts import Fact
from portfolio.ledger.matching.pairing import SAME_MOMENT, Misfit, pair_off
from portfolio.ledger.reports import is_fill_leg

ROWS_DIFFER_BY = timedelta(seconds=5)
_DUST = Decimal("0.00000002")


@dataclass(eq=False)
class Fill:
    time: datetime
    event: str
    pair: Pair
    side: Side
    # Exact if the row of the base asset or the trade is there, and otherwise as a description rounds it.
    amount: Decimal
    price: Decimal
    base: Change | None = None
    quote: Change | None = None
    trade: Trade | None = None
    rows: list[Fact] = field(default_factory=list)


def link_fills(rows: list[Fact], trades: list[Fact]) -> None:
    """Gives the rows of each fill one event, which is that of their trade if it is there."""
    fills = _join_legs([_leg(row) for row in rows if is_fill_leg(row.record)])
    listed = [_listed(trade) for trade in trades]
    for whole in (True, False):
        matched = pair_off(
            [fill for fill in fills if (fill.base is not None) is whole],
            listed,
            _misfit_with_trade,
            within=2 * SAME_MOMENT,
            keys=_size_key if whole else _market_key,
        )
        for pair in matched:
            pair.left.event, pair.left.trade = pair.right.event, pair.right.trade
        taken = {pair.right for pair in matched}
        listed = [each for each in listed if each not in taken]
    fees = [row for row in rows if row.record.fee_for is EventKind.TRADE]
    # A margin trade has no rows but its fee.
    for charged in pair_off(fees, fills + listed, _misfit_of_fee, within=ROWS_DIFFER_BY):
        charged.right.rows.append(charged.left)
    for fill in fills + listed:
        for row in fill.rows:
            row.event = fill.event


def _market_key(fill: Fill) -> list[tuple[Pair, Side]]:
    return [(fill.pair, fill.side)]


def _size_key(fill: Fill) -> list[tuple[Pair, Side, Decimal]]:
    return [(fill.pair, fill.side, round(fill.amount, 8))]


def _leg(row: Fact) -> Fill:
    hint, change = row.record.fill, row.record.changes[0]
    is_base = change.asset == hint.pair.base
    return Fill(
        time=row.time,
        event=row.event,
        pair=hint.pair,
        side=Side.BUY if (change.amount > 0) == is_base else Side.SELL,
        amount=abs(change.amount) if is_base else hint.amount,
        price=hint.price,
        base=change if is_base else None,
        quote=None if is_base else change,
        rows=[row],
    )


def _listed(fact: Fact) -> Fill:
    trade = fact.record
    return Fill(fact.time, fact.event, trade.pair, trade.side, trade.amount, trade.price, trade=trade)


def _join_legs(legs: list[Fill]) -> list[Fill]:
    def misfit(base: Fill, quote: Fill) -> Misfit:
        assert base.base
        assert quote.quote
        if base.base.wallet != quote.quote.wallet:
            return None
        gap = abs(abs(quote.quote.amount) - base.amount * base.price)
        return (ZERO if gap <= _DUST else gap,)

    bases, quotes = [leg for leg in legs if leg.base], [leg for leg in legs if leg.quote]
    pairs = pair_off(
        bases, quotes, misfit, within=ROWS_DIFFER_BY, keys=lambda leg: [(leg.rows[0].record.fill, leg.side)]
    )
    for pair in pairs:
        pair.left.quote = pair.right.quote
        pair.left.rows += pair.right.rows
    joined = {pair.right for pair in pairs}
    return bases + [leg for leg in quotes if leg not in joined]


def _misfit_with_trade(fill: Fill, listed: Fill) -> Misfit:
    trade = listed.trade
    assert trade
    if trade.is_margin or not rounds_to(trade.price, fill.price):
        return None
    if fill.quote is None:
        return (abs(trade.price - fill.price),)
    value = abs(fill.quote.amount)
    if not is_close(value, trade.value):
        return None
    return (ZERO if abs(value - trade.value) <= _DUST else abs(value - trade.value),)


def _misfit_of_fee(fee: Fact, fill: Fill) -> Misfit:
    hint, change, leg = fee.record.fill, fee.record.changes[0], fill.base or fill.quote
    if leg and leg.wallet != change.wallet:
        return None
    if hint and not (hint.pair == fill.pair and rounds_to(fill.price, hint.price)):
        return None
    if fill.trade and fill.trade.fee:
        is_stated = fill.trade.fee_asset == change.asset and abs(fill.trade.fee + change.amount) <= _DUST
        return (0, leg is None) if is_stated else None
    if change.asset not in (fill.pair.base, fill.pair.quote) or not leg:
        return None
    if hint:
        return (0, False, abs(fill.amount - hint.amount)) if rounds_to(fill.amount, hint.amount) else None
    # With nothing else to go by, a fee is a round share of what was traded.
    rate = abs(change.amount) / (fill.amount or 1)
    return (1, False, abs(rate - round(rate, 5)))
