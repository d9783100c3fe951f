"""Making events of the transaction history, whose rows are single legs with no id."""

import re
from collections import defaultdict
from collections.abc import Iterator
from datetime import timedelta

from msgspec.structs import replace

from exchanges.adapters.binance.operations import Operation, operation_named
from exchanges.adapters.swaps import trade_of_legs
from exchanges.capabilities.wallets import EARN_WALLET, FUNDING_WALLET, FUTURES_WALLET, MARGIN_WALLET
from exchanges.client.parsing import MAX_ASSET_LENGTH
from exchanges.files.assembly import Assembled, Part, event_of, grouped, runs
from exchanges.files.cells import Cells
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
)

# How far apart the two sides of a conversion or a transfer may be.
_LAG = timedelta(seconds=5)
# The first of these words that an account's name has decides its wallet.
_WALLETS = {
    "spot": MAIN_WALLET,
    "futur": FUTURES_WALLET,
    "marg": MARGIN_WALLET,
    "fund": FUNDING_WALLET,
    "fondos": FUNDING_WALLET,
    "earn": EARN_WALLET,
    "savings": EARN_WALLET,
}
# The far side of a transfer of which the file has one row.
_UNNAMED_WALLET = "other"
_DUST_PAIR = re.compile(r"(\S+) to \S+")
_TRADES = (Operation.FILL, Operation.FILL_FEE, Operation.CONVERSION, Operation.DUST)
_EARN = (Operation.SUBSCRIPTION, Operation.REDEMPTION, Operation.SUBSCRIPTION_OR_REDEMPTION)


def read_leg(row: Cells) -> list[LedgerRow]:
    """Until it is assembled, a leg has the coin that its remark pairs it with as its `order_id`."""
    time, asset, amount = row.time("Time"), row.asset("Coin"), row.amount("Change")
    if not row.has("Operation"):
        raise row.bad("Operation", "")
    if not (account := row.word("Account"))[:1].isalpha():
        raise row.bad("Account", gettext_noop("not the name of a wallet"))
    wallet = next((each for word, each in _WALLETS.items() if word in account), account[:MAX_ASSET_LENGTH])
    if wallet == EARN_WALLET and len(asset) > len("LDO"):
        # LDUSDT is USDT while it is in Earn.
        asset = asset.removeprefix("LD")
    name, pair = row.text("Operation"), _DUST_PAIR.fullmatch(row.text("Remark"))
    leg = LedgerRow(
        id="",
        time=time,
        kind=EventKind.OTHER,
        raw_kind=name,
        changes=(BalanceChange(asset, amount, wallet),),
        order_id=pair[1] if pair and operation_named(name) is Operation.DUST else "",
    )
    return [leg] if amount else []


def assemble(parts: Iterator[Part]) -> Iterator[Assembled]:
    for run in runs(parts, _LAG):
        trades, transfers, events = [], [], []
        for part in run:
            operation = operation_named(part.record.raw_kind)
            if operation in _TRADES:
                trades.append(part)
            elif operation in _EARN or operation is Operation.WALLET_TRANSFER:
                transfers.append(part)
            else:
                events.append(Assembled([part], [_single(part.record, operation)]))
        events += [event_of(group, _trade) for group in _trade_groups(trades)]
        events += [event_of(group, _transfer) for group in _transfer_groups(transfers)]
        yield from sorted(events, key=lambda event: (event.parts[0].record.time, event.line))


def _single(leg: LedgerRow, operation: Operation) -> HistoryRecord:
    [change] = leg.changes
    is_in = change.amount > 0
    if operation in (Operation.PAYMENT, Operation.DEPOSIT if is_in else Operation.WITHDRAWAL):
        # A withdrawal's fee is inside its amount, until the withdrawal file says how much it was.
        return Movement(
            id="",
            direction=Direction.FUNDING if is_in else Direction.WITHDRAWAL,
            time=leg.time,
            asset=change.asset,
            amount=abs(change.amount),
            status=MovementStatus.COMPLETE,
            raw_status="",
            details=MovementDetails(method=leg.raw_kind if operation is Operation.PAYMENT else ""),
            wallet=change.wallet,
        )
    if operation is Operation.INCOME and is_in:
        return replace(leg, kind=EventKind.INCOME)
    if operation is Operation.FEE:
        return replace(leg, kind=EventKind.FEE)
    if operation is Operation.FUTURES_RESULT:
        return leg
    return replace(leg, flag=Flag.MISSING_CASH if operation is Operation.P2P else Flag.UNKNOWN_OPERATION)


def _family(leg: LedgerRow) -> tuple[str, str]:
    """Legs of one trade share this."""
    if operation_named(leg.raw_kind) in (Operation.FILL, Operation.FILL_FEE):
        return "", leg.changes[0].wallet
    return leg.raw_kind.casefold(), leg.order_id


def _is_fee(leg: LedgerRow) -> bool:
    return operation_named(leg.raw_kind) is Operation.FILL_FEE


def _sides(group: list[Part]) -> set[bool]:
    return {part.record.changes[0].amount > 0 for part in group if not _is_fee(part.record)}


def _trade_groups(parts: list[Part]) -> Iterator[list[Part]]:
    """The legs of each second, joined to the next second's where each lacks the other's side."""
    for family in grouped(parts, _family):
        waiting: list[Part] = []
        for group in grouped(family, lambda leg: leg.time):
            is_near = waiting and group[0].record.time - waiting[0].record.time <= _LAG
            if is_near and len(_sides(waiting)) == 1 and not _sides(waiting) & _sides(group):
                waiting += group
            else:
                yield from filter(None, [waiting])
                waiting = group
        yield waiting


def _trade(legs: list[LedgerRow]) -> list[HistoryRecord]:
    return trade_of_legs([leg for leg in legs if not _is_fee(leg)], [*filter(_is_fee, legs)])


def _transfer_groups(parts: list[Part]) -> Iterator[list[Part]]:
    """Each leg with its opposite in another wallet, if the file has one."""
    for alike in grouped(parts, lambda leg: (leg.changes[0].asset, abs(leg.changes[0].amount))):
        waiting: defaultdict[tuple[bool, str], list[Part]] = defaultdict(list)
        for part in alike:
            is_in, wallet = part.record.changes[0].amount > 0, part.record.changes[0].wallet
            opposites = (each for key, each in waiting.items() if key[0] != is_in and key[1] != wallet)
            if opposite := next(filter(None, opposites), None):
                yield [opposite.pop(), part]
            else:
                waiting[is_in, wallet].append(part)
        yield from ([part] for unpaired in waiting.values() for part in unpaired)


def _transfer(legs: list[LedgerRow]) -> list[HistoryRecord]:
    changes = [leg.changes[0] for leg in legs]
    if len(legs) == 1:
        [change], operation = changes, operation_named(legs[0].raw_kind)
        if legs[0].raw_kind.casefold().startswith("transfer_"):
            # These names are also used for money that leaves for a sub-account.
            return [replace(legs[0], flag=Flag.UNKNOWN_OPERATION)]
        far_wallet = EARN_WALLET if operation in _EARN else _UNNAMED_WALLET
        if change.wallet == far_wallet:
            far_wallet = MAIN_WALLET
            if operation is not Operation.SUBSCRIPTION_OR_REDEMPTION:
                # Under Earn, the sign may be that of either wallet.
                sign = -1 if operation is Operation.REDEMPTION else 1
                change = replace(change, amount=sign * abs(change.amount))
        changes = [change, BalanceChange(change.asset, -change.amount, far_wallet)]
    out = min(legs, key=lambda leg: leg.changes[0].amount)
    ordered = tuple(sorted(changes, key=lambda change: change.amount))
    return [replace(out, kind=EventKind.TRANSFER, changes=ordered)]
