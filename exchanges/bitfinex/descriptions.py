"""What a ledger row means. Only its description says, in the same words in v2, v1 and the CSV report."""

import re
from datetime import datetime
from decimal import Decimal

from exchanges.amounts import to_amount
from exchanges.bitfinex.symbols import asset_of, pair_of, wallet_of
from exchanges.records import MAIN_WALLET, Change, EventKind, FillHint, LedgerRow, Pair, Reference
from exchanges.wire import MAX_ASSET_LENGTH

_NUMBER = r"-?[\d.]+(?:e[+-]?\d+)?"
_CODE = rf"[!-~]{{1,{MAX_ASSET_LENGTH}}}"
_WALLET = re.compile(r" ?\bon wallet (\w{1,20})$", re.IGNORECASE | re.ASCII)
_FILL = re.compile(
    rf"exchange (?P<amount>{_NUMBER}) (?P<base>{_CODE}) for (?P<quote>{_CODE}) @ (?P<price>{_NUMBER})",
    re.IGNORECASE,
)
_FILL_FEE = re.compile(
    rf"trading fees? for (?P<amount>{_NUMBER}) (?P<base>{_CODE})(?: \((?P<symbol>\S+)\))?"
    rf" @ (?P<price>{_NUMBER})",
    re.IGNORECASE,
)
_MOVEMENT_ID = re.compile(r"(?:#|\) )(\d{1,20})\b")
# The first that matches gives the row's kind and, for a fee, what it was charged for.
_MEANINGS = tuple(
    (re.compile(pattern, re.IGNORECASE), kind, fee_for)
    for pattern, kind, fee_for in (
        (r"^exchange \S+ \S+ for ", EventKind.TRADE, None),
        (r"^trading fees? ", EventKind.FEE, EventKind.TRADE),
        # One to a sub-account has more words, and leaves the account.
        (r"^transfer of \S+ \S+ from wallet \w+ to \w+$", EventKind.TRANSFER, None),
        (r"\bwithdrawal fee\b", EventKind.FEE, EventKind.WITHDRAWAL),
        (r"\bdeposit fee\b", EventKind.FEE, EventKind.FUNDING),
        (r"\bwithdrawal\b", EventKind.WITHDRAWAL, None),
        (r"^deposit\b", EventKind.FUNDING, None),
        (r"\b(funding|swap|interest|staking) payments?\b|\brebate\b|^earned fees\b", EventKind.INCOME, None),
        (r"\b(funding|swap) (charge|cost|fee)s?\b", EventKind.FEE, None),
    )
)


def ledger_row(
    *,
    id: str,
    time: datetime,
    asset: str,
    wallet: str | None,
    amount: Decimal,
    balance: Decimal | None,
    description: str,
) -> LedgerRow:
    """`asset` and `wallet` are spelled as Bitfinex spells them. Any description will do."""
    asset, named_wallet = asset_of(asset), _WALLET.search(description)
    text = description[: named_wallet.start()] if named_wallet else description
    kind, fee_for = next(
        ((kind, fee_for) for pattern, kind, fee_for in _MEANINGS if pattern.search(text)),
        (EventKind.OTHER, None),
    )
    refers_to = _movement_named(text, fee_for or kind)
    wallet = wallet_of(wallet or (named_wallet[1] if named_wallet else MAIN_WALLET))
    return LedgerRow(
        id=id,
        time=time,
        kind=kind,
        raw_kind=description,
        changes=(Change(asset, amount, wallet, balance),),
        refers_to=refers_to,
        fill=_fill_named(text, asset),
        fee_for=None if refers_to else fee_for,
    )


def _movement_named(text: str, kind: EventKind) -> Reference | None:
    is_movement = kind in (EventKind.FUNDING, EventKind.WITHDRAWAL)
    return Reference(kind, match[1]) if is_movement and (match := _MOVEMENT_ID.search(text)) else None


def _fill_named(text: str, asset: str) -> FillHint | None:
    """An old fee names only the base asset, so its market is known only if it was paid in the other."""
    try:
        if match := _FILL.match(text):
            pair = Pair(asset_of(match["base"]), asset_of(match["quote"]))
        elif (match := _FILL_FEE.match(text)) and match["symbol"]:
            pair = pair_of(match["symbol"])
        elif match and asset_of(match["base"]) != asset:
            pair = Pair(asset_of(match["base"]), asset)
        else:
            return None
        return FillHint(
            pair=pair, amount=to_amount(match["amount"]).copy_abs(), price=to_amount(match["price"])
        )
    except ValueError:
        return None
