"""Ledger Live's operations. One file has many accounts, or only some of them."""

import re
from collections.abc import Iterator
from datetime import UTC

from exchanges.adapters.wallet_files import netted, row_id, share_of, transactions
from exchanges.amounts import ZERO
from exchanges.files.assembly import Assembled, Part, event_of
from exchanges.files.cells import Cells
from exchanges.files.formats import ExportFormat
from exchanges.files.history import STILL_PENDING
from exchanges.files.survey import ColumnTypes
from exchanges.i18n import gettext_noop
from exchanges.records import Direction, Movement, MovementDetails, MovementStatus

_TYPE, _AMOUNT, _FEES = "Operation Type", "Operation Amount", "Operation Fees"
_VALUE = "Countervalue at Operation Date"
_REWARDS = ("REWARD", "REWARD_PAYOUT")
# Staked coins are still the wallet's, so these cost only their fee.
_FEE_ONLY = {
    "FEES", "DELEGATE", "UNDELEGATE", "REDELEGATE", "BOND", "UNBOND", "WITHDRAW_UNBONDED", "STAKE", "UNSTAKE",
    "WITHDRAW_UNSTAKED", "FREEZE", "UNFREEZE", "LOCK", "UNLOCK", "NOMINATE", "CHILL", "SET_CONTROLLER",
    "VOTE", "REVOKE", "ACTIVATE", "REGISTER", "REVEAL", "APPROVE", "OPT_IN", "OPT_OUT",
}  # fmt: skip
# An NFT's fee has a row of its own.
_NO_COINS = ("NFT_IN", "NFT_OUT", "NONE")
_SEEMS_INCOMING = re.compile(r"(^|_)IN$|REWARD|RECEIVE|CLAIM|MINT|REDEEM")
_HAS_FAILED = {"": False, "confirmed": False, "failed": True}


def _read(row: Cells) -> list[Movement]:
    name, time = row.word(_TYPE).upper(), row.time("Operation Date")
    if not name:
        raise row.bad(_TYPE, "")
    if row.word("Status") == "pending":
        row.why_unbooked = STILL_PENDING
        return []
    if name in _NO_COINS:
        return []
    asset, stated = row.asset("Currency Ticker"), row.unsigned(_AMOUNT)
    fee = row.unsigned(_FEES) if row.has(_FEES) else ZERO
    is_in = name not in _FEE_ONLY and bool(_SEEMS_INCOMING.search(name))
    if is_in:
        # The fee is the sender's.
        amount, fee = stated, ZERO
    else:
        amount = stated - fee
    if name in _FEE_ONLY or row.choice("Status", _HAS_FAILED):
        amount, fee = ZERO, fee or (stated if name == "FEES" else ZERO)
    elif amount < 0 and name == "OUT":
        raise row.bad(_AMOUNT, gettext_noop("less than the fee that it includes"))
    amount = max(amount, ZERO)
    if not (amount or fee):
        return []
    if amount and not row.has(_FEES) and row.has("Countervalue Ticker") and not row.has(_VALUE):
        row.warn(
            gettext_noop(
                "Ledger Live gives no value to a token named %(value)s. It may be spam under that name."
            ),
            "Currency Ticker",
        )
    tx_hash = row.link("Operation Hash")
    return [
        Movement(
            id=row_id(tx_hash, time, name, asset, stated, row.text("Account Name")),
            direction=Direction.FUNDING if is_in else Direction.WITHDRAWAL,
            time=time,
            asset=asset,
            amount=amount,
            status=MovementStatus.COMPLETE if name in ("IN", "OUT", *_REWARDS) else MovementStatus.OTHER,
            raw_status=name,
            details=MovementDetails(tx_hash=tx_hash, concept=row.text("Account Name")),
            fee=fee,
            is_income=name in _REWARDS,
            worth=share_of(row.worth(_VALUE, row.text("Countervalue Ticker")), amount or fee, stated),
        )
    ]


def _assemble(parts: Iterator[Part]) -> Iterator[Assembled]:
    for rows in transactions(parts):
        # A file of only one of the two accounts has that end alone, and must give the same record.
        is_internal = _is_between_accounts([part.record for part in rows])
        yield from (event_of(each, netted) for each in ([[row] for row in rows] if is_internal else [rows]))


def _is_between_accounts(rows: list[Movement]) -> bool:
    one, other = rows[0], rows[-1]
    return (
        len(rows) == 2
        and (one.asset, one.amount) == (other.asset, other.amount)
        and one.direction is not other.direction
        and one.details.concept != other.details.concept
    )


FORMATS = (
    ExportFormat(
        name="ledger-live",
        label=gettext_noop("Ledger Live operations"),
        header="Operation Date,Status,Currency Ticker,Operation Type,Operation Amount,Operation Fees,"
        "Operation Hash,Account Name,Account xpub|Account id,Countervalue Ticker,"
        "Countervalue at Operation Date,Countervalue at CSV Export",
        optional=f"Status,Account Name,Account xpub,Countervalue Ticker,{_VALUE},Countervalue at CSV Export",
        kinds=ColumnTypes(
            numbers=(_AMOUNT, _FEES), money=(_VALUE,), dates=("Operation Date",), zone=UTC, is_precise=False
        ),
        read=_read,
        assemble=_assemble,
        secret_columns=("Account xpub",),
    ),
)
