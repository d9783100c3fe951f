"""Kraken's ledgers. Each row is one leg, with an id and the running balance of its wallet."""

from collections.abc import Iterator
from datetime import UTC, timedelta
from itertools import groupby

from msgspec.structs import replace

from exchanges.adapters.kraken.proof import BalanceProof
from exchanges.adapters.kraken.symbols import holding_of
from exchanges.adapters.swaps import negated, sums_of, trade_of
from exchanges.amounts import ZERO
from exchanges.capabilities.wallets import FUTURES_WALLET
from exchanges.client.parsing import MAX_ID_LENGTH
from exchanges.files.assembly import Assembled, Part, event_of, grouped, runs
from exchanges.files.cells import Cells
from exchanges.files.formats import ExportFormat, checked_amount
from exchanges.files.history import STILL_PENDING
from exchanges.files.survey import ColumnTypes
from exchanges.i18n import gettext_noop
from exchanges.records import BalanceChange, EventKind, EventReference, FillHint, Flag, LedgerRow, Worth

# How far apart the legs of one trade may be.
_LAG = timedelta(seconds=5)
_TO_FUTURES = ("spottofutures", "spotfromfutures")
_INTERNAL = (
    *_TO_FUTURES, "spottostaking", "stakingfromspot", "stakingtospot", "spotfromstaking",
    "allocation", "deallocation", "autoallocate", "autoallocation", "migration",
)  # fmt: skip
_BY_SUBTYPE = {
    **dict.fromkeys(_INTERNAL, EventKind.TRANSFER),
    "reward": EventKind.INCOME,
    "airdrop": EventKind.INCOME,
}
_BY_TYPE = {
    **dict.fromkeys(("trade", "spend", "receive", "settled"), EventKind.TRADE),
    **dict.fromkeys(("staking", "dividend", "invite bonus"), EventKind.INCOME),
    "deposit": EventKind.FUNDING,
    "withdrawal": EventKind.WITHDRAWAL,
    "rollover": EventKind.FEE,
    # The result of a position.
    "margin": EventKind.OTHER,
}
# The kinds whose rows of one `refid` are one event. A withdrawal that fails comes back under its own.
_JOINED = (EventKind.TRADE, EventKind.FUNDING, EventKind.WITHDRAWAL)
_FEE_SUFFIX = ":fee"


def _read(row: Cells) -> list[LedgerRow]:
    if not (row.has("txid") or row.has("balance")):
        row.why_unbooked = STILL_PENDING
        return []
    for name in ("txid", "type"):
        if not row.has(name):
            raise row.bad(name, "")
    row_id, time = row.id("txid")[: MAX_ID_LENGTH - len(_FEE_SUFFIX)], row.time("time")
    if not row_id:
        raise row.bad("txid", gettext_noop("not an id"))
    asset, wallet, unit = holding_of(row.asset("asset"), row.word("wallet"))
    amount, fee, balance = (checked_amount(row.amount(name) * unit) for name in ("amount", "fee", "balance"))
    subtype, refid = (
        row.word("subtype"),
        row.link("refid").lower().removeprefix("unknown")[:MAX_ID_LENGTH] or row_id,
    )
    known = _BY_SUBTYPE.get(subtype) or _BY_TYPE.get(row.word("type"))
    kind = known or EventKind.OTHER
    changes = [BalanceChange(asset, amount, wallet, balance + fee)]
    if subtype in _TO_FUTURES:
        changes.append(BalanceChange(asset, -amount, FUTURES_WALLET))
    leg = LedgerRow(
        id=row_id,
        time=time,
        kind=kind,
        raw_kind=" ".join(filter(None, (row.word("type"), subtype))),
        changes=tuple(changes),
        refers_to=EventReference(kind, refid if kind in _JOINED else row_id),
        order_id=refid,
        worth=row.worth("amountusd", "USD"),
        flag=None if known else Flag.UNKNOWN_OPERATION,
    )
    paid = (BalanceChange(asset, -fee, wallet, balance),)
    fee_leg = replace(leg, id=row_id + _FEE_SUFFIX, kind=EventKind.FEE, changes=paid, worth=None, flag=None)
    return [each for each in (leg, fee_leg) if each.changes[0].amount]


def _assemble(parts: Iterator[Part]) -> Iterator[Assembled]:
    proof = BalanceProof()
    for run in runs(parts, _LAG):
        for _line, row in groupby(run, key=lambda part: part.line):
            proof.add(list(row))
        for group in grouped(run, lambda leg: leg.order_id):
            yield event_of(group, _event)
    yield from proof.findings()


def _event(legs: list[LedgerRow]) -> list[LedgerRow]:
    """Names the market of a trade. Kraken's own swap of one coin for another is a trade too."""
    refid, legs = legs[0].order_id, [replace(leg, order_id="") for leg in legs]
    principal = sorted((leg for leg in legs if leg.kind is not EventKind.FEE), key=lambda leg: leg.id)
    sums = sorted(sums_of(leg.changes[0] for leg in principal), key=lambda money: money.amount)
    is_swap = len(sums) == 2 and sums[0].amount < 0 < sums[1].amount
    if not (is_swap and all(leg.kind is EventKind.TRADE or leg.flag for leg in principal)):
        return legs
    trade = trade_of(legs[0].time, negated(sums)[0], sums[1])
    quotes = [leg for leg in principal if leg.changes[0].asset == trade.pair.quote]
    stated = [leg.worth.amount for leg in quotes if leg.worth]
    worth = Worth(sum(stated, ZERO), "USD") if len(stated) == len(quotes) else None
    fill = FillHint(pair=trade.pair, amount=trade.amount, price=trade.price)
    return [
        replace(
            leg,
            kind=EventKind.FEE if leg.kind is EventKind.FEE else EventKind.TRADE,
            refers_to=EventReference(EventKind.TRADE, refid),
            fill=fill if leg is quotes[0] else None,
            worth=worth if leg is quotes[0] else None,
            flag=None,
        )
        for leg in legs
    ]


FORMATS = (
    ExportFormat(
        name="kraken-ledger",
        label=gettext_noop("Kraken ledger"),
        header="txid,refid,time,type,subtype,aclass,subclass,asset,wallet,amount,fee,balance,amountusd,feeusd,"
        "balanceusd,feecurrency",
        optional="subtype,aclass,subclass,wallet,amountusd,feeusd,balanceusd,feecurrency",
        kinds=ColumnTypes(
            numbers=("amount", "fee", "balance"), money=("amountusd",), dates=("time",), zone=UTC
        ),
        read=_read,
        assemble=_assemble,
        is_whole_ledger=True,
    ),
)
