"""Binance's transaction history, and the deposit and withdrawal files that add hashes and fees to it."""

import re
from collections.abc import Mapping

from exchanges.adapters.binance.history import assemble, read_leg
from exchanges.files.cells import Cells
from exchanges.files.formats import ExportFormat
from exchanges.files.survey import ColumnTypes, QuestionTopic
from exchanges.i18n import gettext_noop
from exchanges.records import Direction, Movement, MovementDetails, MovementStatus

_STATUSES = {
    **dict.fromkeys(("completed", "success", "successful", "completado", "exitoso"), MovementStatus.COMPLETE),
    **dict.fromkeys(
        ("cancelled", "canceled", "rejected", "failed", "failure", "cancelado", "rechazado", "fallido"),
        MovementStatus.FAILED,
    ),
    **dict.fromkeys(
        ("pending", "processing", "confirming", "pendiente", "procesando"), MovementStatus.PENDING
    ),
}
_IN_NAME = {Direction.FUNDING: r"dep[oó]sit", Direction.WITHDRAWAL: r"withdraw|retir"}


def _direction(file_name: str, headings: Mapping[str, str]) -> str:
    """Newer files have a fee only for withdrawals. The oldest have one header for both."""
    if "SourceAddress" not in headings and "transaction" not in headings.get("Fee", "").casefold():
        by_header = Direction.WITHDRAWAL if "Fee" in headings else Direction.FUNDING
    else:
        by_header = None
    named = [each for each, words in _IN_NAME.items() if re.search(words, file_name, re.IGNORECASE)]
    if len(named) == 1:
        return named[0] if by_header in (None, named[0]) else ""
    return by_header or ""


def _movement(row: Cells) -> list[Movement]:
    direction, tx_hash = Direction(row.unstated()), row.text("TXID")
    status = _STATUSES.get(row.word("Status"), MovementStatus.OTHER)
    has_fee = direction is Direction.WITHDRAWAL and status is not MovementStatus.FAILED and row.has("Fee")
    # Between two Binance accounts, the cell has words such as "Off-chain transfer 123".
    is_hash = " " not in tx_hash
    return [
        Movement(
            id="",
            direction=direction,
            time=row.time("Time"),
            asset=row.asset("Coin"),
            amount=row.positive("Amount"),
            status=status,
            raw_status=row.text("Status"),
            fee=row.unsigned("Fee") if has_fee else None,
            details=MovementDetails(
                network=row.text("Network"),
                address=row.text("Address"),
                tag=row.text("PaymentID"),
                tx_hash=tx_hash if is_hash else "",
                reference="" if is_hash else tx_hash,
            ),
        )
    ]


FORMATS = (
    ExportFormat(
        name="binance-history",
        label=gettext_noop("Binance transaction history"),
        header="User ID|ID de usuario,Time|UTC_Time|Tiempo|Hora,Account|Cuenta,Operation|Operación,"
        "Coin|Moneda,Change|Cambio|Cambiar,Remark|Observación|Comentario",
        optional="User ID,Remark",
        kinds=ColumnTypes(
            numbers=("Change",), dates=("Time",), is_zone_in_file_name=True, is_year_first=True
        ),
        read=read_leg,
        assemble=assemble,
        is_whole_ledger=True,
    ),
    ExportFormat(
        name="binance-movements",
        label=gettext_noop("Binance deposits or withdrawals"),
        header="Time|Date(UTC+N)|Tiempo|Hora|Fecha(UTC+N),Coin|Moneda,Network|Red,Amount|Cantidad|Monto|Importe,"
        "Fee|TransactionFee|Comisión|Tarifa,Address|Dirección,TXID,SourceAddress,PaymentID,Status|Estado",
        optional="Network,Fee,SourceAddress,PaymentID",
        kinds=ColumnTypes(
            numbers=("Amount", "Fee"),
            dates=("Time",),
            is_zone_in_file_name=True,
            is_year_first=True,
            is_precise=False,
            unstated=(QuestionTopic.DIRECTION, _direction),
        ),
        read=_movement,
    ),
)
