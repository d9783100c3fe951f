"""Koinly's universal layout, for history that no exchange's own format holds."""

from datetime import UTC, datetime
from decimal import Decimal

from exchanges.adapters.swaps import Money, trade_of
from exchanges.files.cells import Cells
from exchanges.files.formats import ExportFormat
from exchanges.files.messages import BadRow
from exchanges.files.survey import ColumnTypes
from exchanges.i18n import gettext_noop
from exchanges.records import (
    BalanceChange,
    Direction,
    EventKind,
    HistoryRecord,
    LedgerRow,
    Movement,
    MovementDetails,
    MovementStatus,
    Worth,
)

_INCOME = {
    "airdrop", "cashback", "fee refund", "fork", "income", "interest", "lending interest", "loan interest",
    "mining", "other income", "reward", "salary", "staking",
}  # fmt: skip
_COSTS = {
    "cost",
    "fee",
    "futures fee",
    "funding fee",
    "interest payment",
    "loan fee",
    "margin fee",
    "other fee",
}
_OTHER_LABELS = {"donation", "gift", "lost", "realized gain", "stolen"}
_PLAIN_MOVEMENTS = {"", "deposit", "transfer", "withdrawal"}


def _money(row: Cells, name: str) -> Money | None:
    column = f"{name} Amount"
    if not row.has(column):
        if row.has(f"{name} Currency") and name != "Fee":
            raise row.bad(column, "")
        return None
    amount = row.unsigned(column) if name == "Received" else abs(row.amount(column))
    return Money(row.asset(f"{name} Currency"), amount) if amount else None


def _read(row: Cells) -> list[HistoryRecord]:
    time, label = row.time("Date"), row.word("Label").replace("_", " ")
    sent, received, fee = _money(row, "Sent"), _money(row, "Received"), _money(row, "Fee")
    worth = row.worth("Net Worth Amount", row.text("Net Worth Currency"))
    if sent and received:
        return [trade_of(time, sent, received, [fee] if fee else [], worth=worth)]
    description = ": ".join(filter(None, (label, row.text("Description"))))
    fees = [_change(time, EventKind.FEE, description, fee.asset, -fee.amount)] if fee else []
    if not (moved := sent or received):
        if not any(row.has(f"{name} Amount") for name in ("Sent", "Received", "Fee")):
            raise BadRow(gettext_noop("it has no amount"))
        return [*fees]
    kind = EventKind.OTHER if label in _OTHER_LABELS else None
    if label in (_COSTS if sent else _INCOME):
        kind = EventKind.FEE if sent else EventKind.INCOME
    if kind:
        amount = -moved.amount if sent else moved.amount
        return [_change(time, kind, description, moved.asset, amount, worth), *fees]
    if label not in _PLAIN_MOVEMENTS:
        row.warn(
            gettext_noop("Rows with a label such as %(value)s are booked as plain deposits or withdrawals."),
            "Label",
        )
    return [
        Movement(
            id="",
            direction=Direction.WITHDRAWAL if sent else Direction.FUNDING,
            time=time,
            asset=moved.asset,
            amount=moved.amount,
            status=MovementStatus.COMPLETE,
            raw_status="",
            details=MovementDetails(
                method=label, concept=row.text("Description"), tx_hash=row.text("TxHash")
            ),
            fee=fee.amount if fee else None,
            fee_asset=fee.asset if fee and fee.asset != moved.asset else "",
            worth=worth,
        )
    ]


def _change(
    time: datetime, kind: EventKind, description: str, asset: str, amount: Decimal, worth: Worth | None = None
) -> LedgerRow:
    return LedgerRow(
        id="",
        time=time,
        kind=kind,
        raw_kind=description,
        changes=(BalanceChange(asset, amount),),
        worth=worth,
    )


FORMATS = (
    ExportFormat(
        name="koinly",
        label=gettext_noop("Koinly's universal layout"),
        header="Date|Koinly Date,Sent Amount,Sent Currency,Received Amount,Received Currency,Fee Amount,"
        "Fee Currency,Net Worth Amount,Net Worth Currency,Label|Tag,Description,TxHash",
        optional="Fee Amount,Fee Currency,Net Worth Amount,Net Worth Currency,Label,Description,TxHash",
        kinds=ColumnTypes(
            numbers=("Sent Amount", "Received Amount", "Fee Amount", "Net Worth Amount"),
            dates=("Date",),
            zone=UTC,
            is_precise=False,
        ),
        read=_read,
    ),
)
