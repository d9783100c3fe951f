from urllib.parse import urlsplit

from exchanges.amounts import ZERO
from exchanges.bitso.cards import without_cards
from exchanges.bitso.market_parsers import parse_pair
from exchanges.fills import fill_key, sequence_of
from exchanges.records import (
    Change,
    Direction,
    EventKind,
    HistoryRecord,
    LedgerRow,
    Movement,
    MovementDetails,
    MovementStatus,
    Reference,
    Row,
    Side,
    Trade,
)
from exchanges.wire import Fields, read_row

_STATUSES = {
    "pending": MovementStatus.PENDING,
    "in_progress": MovementStatus.PENDING,
    "processing": MovementStatus.PENDING,
    "complete": MovementStatus.COMPLETE,
    "failed": MovementStatus.FAILED,
    "cancelled": MovementStatus.FAILED,
}
_REFERENCES = {"tid": EventKind.TRADE, "fid": EventKind.FUNDING, "wid": EventKind.WITHDRAWAL}
_OPERATIONS = {kind.value: kind for kind in EventKind}
_RECEIPT_HOST = "banxico.org.mx"


def read_trade(raw: str) -> Row[HistoryRecord]:
    return read_row(raw, _parse_trade, _trade_key)


def read_funding(raw: str) -> Row[HistoryRecord]:
    return read_row(
        raw, lambda row: _parse_movement(row, Direction.FUNDING, "fid"), lambda row: row.id("fid")
    )


def read_withdrawal(raw: str) -> Row[HistoryRecord]:
    return read_row(
        without_cards(raw),
        lambda row: _parse_movement(row, Direction.WITHDRAWAL, "wid"),
        lambda row: row.id("wid"),
    )


def read_ledger_row(raw: str) -> Row[HistoryRecord]:
    return read_row(raw, _parse_ledger_row, lambda row: row.optional_id("eid"))


def parse_status(text: str) -> MovementStatus:
    return _STATUSES.get(text.lower(), MovementStatus.OTHER)


def _trade_key(row: Fields) -> str:
    return fill_key(row.id("tid"), is_sale=row.text("side").lower() == Side.SELL)


def _parse_trade(row: Fields) -> Trade:
    tid, pair, side = row.id("tid"), parse_pair(row), row.side("side")
    # Recordings give the fee as positive and the reference as negative; both mean a charge.
    fee = row.amount("fees_amount").copy_abs()
    received = pair.base if side is Side.BUY else pair.quote
    return Trade(
        id=tid,
        time=row.time("created_at"),
        pair=pair,
        side=side,
        amount=row.amount("major").copy_abs(),
        value=row.amount("minor").copy_abs(),
        price=row.unsigned("price"),
        fee=fee,
        fee_asset=row.asset("fees_currency") if row.has("fees_currency") else received,
        order_id=row.optional_id("oid"),
        client_id=row.text("origin_id"),
        sequence=sequence_of(tid),
    )


def _parse_movement(row: Fields, direction: Direction, id_field: str) -> Movement:
    amount = row.amount("amount")
    if amount < ZERO and direction is Direction.FUNDING:
        raise row.bad("amount", "a funding cannot be negative")
    raw_status = row.text("status")
    return Movement(
        id=row.id(id_field),
        direction=direction,
        time=row.time("created_at"),
        asset=row.asset("currency" if row.has("currency") or not row.has("asset") else "asset"),
        amount=amount.copy_abs(),
        status=parse_status(raw_status),
        raw_status=raw_status,
        details=_parse_details(row, "sender" if direction is Direction.FUNDING else "beneficiary"),
    )


def _parse_details(row: Fields, party: str) -> MovementDetails:
    details = row.child("details")
    receipt = details.child("cep").child("return")
    # The recordings keep the receipt's fields under "0", the reference under "return.cda".
    sealed = receipt.child("cda") if receipt.has("cda") else details.child("cep").child("0")
    return MovementDetails(
        method=row.text("method_name", "method"),
        network=row.text("network"),
        counterparty=details.text(f"{party}_name", "recipient_name", "email", "phone"),
        counterparty_account=details.text(f"{party}_clabe"),
        bank=details.text(f"{party}_bank")
        or sealed.text("nombreInstBeneficiaria" if party == "beneficiary" else "nombreInstOrdenante")
        or details.text(f"{party}_bank_code"),
        reference=details.text("numeric_reference", "numeric_ref") or sealed.text("referenciaNumerica"),
        concept=details.text("concepto", "notes_ref"),
        tracking_key=details.text("clave_rastreo", "clave_de_rastreo"),
        receipt_url=_receipt_url(details.text("cep_link") or receipt.text("url")),
        address=details.text("receiving_address", "withdrawal_address", "funding_address", "address"),
        tag=details.text("destination_tag", "addressTag"),
        tx_hash=details.text("tx_hash", "ripple_transaction_hash", "transactionHash"),
    )


def _receipt_url(url: str) -> str:
    """Only a link to the Bank of Mexico, which issues these receipts, becomes a link on our pages."""
    try:
        parts = urlsplit(url)
    except ValueError:
        return ""
    is_banxico = parts.netloc.lower() in (_RECEIPT_HOST, f"www.{_RECEIPT_HOST}")
    return url if is_banxico and parts.scheme in ("http", "https") else ""


def _parse_ledger_row(row: Fields) -> LedgerRow:
    operation, details = row.text("operation"), row.child("details")
    kind = _OPERATIONS.get(operation.lower(), EventKind.OTHER)
    changes = [
        Change(item.asset("currency"), item.amount("amount")) for item in row.children("balance_updates")
    ]
    references = [
        Reference(named, details.id(name)) for name, named in _REFERENCES.items() if details.has(name)
    ]
    return LedgerRow(
        id=row.optional_id("eid"),
        time=row.time("created_at"),
        kind=kind,
        raw_kind=operation,
        changes=tuple(changes),
        refers_to=references[0] if references else None,
        order_id=details.optional_id("oid"),
    )
