from contextlib import suppress
from decimal import Decimal
from functools import partial
from urllib.parse import urlsplit

from exchanges.adapters.bitso.cards import mask_cards
from exchanges.adapters.bitso.market_parsers import parse_pair
from exchanges.adapters.fills import fill_key, sequence_of
from exchanges.amounts import ZERO
from exchanges.capabilities.wallets import MARGIN_WALLET
from exchanges.client.parsing import BadField, Fields, read_row
from exchanges.records import (
    MAIN_WALLET,
    BalanceChange,
    Direction,
    EventKind,
    EventReference,
    HistoryRecord,
    LedgerRow,
    Movement,
    MovementDetails,
    MovementStatus,
    ReturnOf,
    Row,
    Side,
    Trade,
)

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
_RETURN_TYPES = ("FAIL_WITHDRAWAL_COMPENSATION", "REFUND_CREDITED_WITHDRAWAL")
YIELD_METHOD = "earnings"
# What SPEI writes where a bank gives no tax id.
_NOT_AVAILABLE = "ND"


def read_trade(raw: str) -> Row[HistoryRecord]:
    return read_row(raw, _parse_trade, _trade_key)


def _read_movement(direction: Direction, id_field: str, raw: str) -> Row[HistoryRecord]:
    parse = partial(_parse_movement, direction=direction, id_field=id_field)
    return read_row(mask_cards(raw), parse, lambda row: row.id(id_field))


read_funding = partial(_read_movement, Direction.FUNDING, "fid")
read_withdrawal = partial(_read_movement, Direction.WITHDRAWAL, "wid")


def read_ledger_row(raw: str) -> Row[HistoryRecord]:
    return read_row(mask_cards(raw), _parse_ledger_row, lambda row: row.optional_id("eid"))


def parse_status(text: str) -> MovementStatus:
    return _STATUSES.get(text.lower(), MovementStatus.OTHER)


def _trade_key(row: Fields) -> str:
    return fill_key(row.id("tid"), is_sale=row.text("side").lower() == Side.SELL)


def _parse_trade(row: Fields) -> Trade:
    tid, pair, side = row.id("tid"), parse_pair(row), row.side("side")
    # Recordings give the fee as positive and the reference as negative; both mean a charge.
    fee = row.amount("fees_amount").copy_abs()
    received = pair.base if side is Side.BUY else pair.quote
    is_margin = row.text("margin_order_type").upper().endswith("MARGIN")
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
        wallet=MARGIN_WALLET if is_margin else MAIN_WALLET,
        is_margin=is_margin,
    )


def _parse_movement(row: Fields, direction: Direction, id_field: str) -> Movement:
    amount = row.amount("amount")
    if amount < ZERO and direction is Direction.FUNDING:
        raise row.bad("amount", "a funding cannot be negative")
    raw_status, is_funding = row.text("status"), direction is Direction.FUNDING
    fee = None if is_funding else _fee_within(amount.copy_abs(), row.child("details"))
    return Movement(
        id=row.id(id_field),
        direction=direction,
        time=row.time("created_at"),
        asset=_asset_of(row),
        amount=amount.copy_abs() - (fee or ZERO),
        status=parse_status(raw_status),
        raw_status=raw_status,
        details=_parse_details(row, is_funding=is_funding),
        fee=fee,
        is_income=is_funding
        and YIELD_METHOD in map(str.lower, (row.text("method"), row.text("method_name"))),
        return_of=_return_of(row.child("details")) if is_funding else None,
    )


def _asset_of(row: Fields) -> str:
    return row.asset("currency" if row.has("currency") or not row.has("asset") else "asset")


def _fee_within(debit: Decimal, details: Fields) -> Decimal | None:
    """A withdrawal's amount is its whole debit. The fee is unknown if the figures do not add up to it."""
    with suppress(BadField):
        fee, sent = details.optional_unsigned("fee"), details.optional_unsigned("amount_to_send")
        if fee is None and sent is not None:
            fee = debit - sent
        if fee is not None and ZERO <= fee < debit and sent in (None, debit - fee):
            return fee
    return None


def _return_of(details: Fields) -> ReturnOf | None:
    if details.text("deposit_type").upper() not in _RETURN_TYPES:
        return None
    return ReturnOf(
        withdrawal_id=details.text("origin_wid"),
        tracking_key=details.text("clave_rastreo_origen", "clave_de_rastreo_origen", "clave_rastreo"),
    )


def _parse_details(row: Fields, *, is_funding: bool) -> MovementDetails:
    details, party = row.child("details"), "sender" if is_funding else "beneficiary"
    tax_id = details.text("sender_rfc_curp") if is_funding else ""
    network_asset = row.text("asset").upper()
    receipt = details.child("cep").child("return")
    # The recordings keep the receipt's fields under "0", the reference under "return.cda".
    signed = receipt.child("cda") if receipt.has("cda") else details.child("cep").child("0")
    return MovementDetails(
        method=row.text("method_name", "method"),
        network=row.text("network"),
        counterparty=details.text(f"{party}_name", "recipient_name", "email", "phone"),
        counterparty_account=details.text(f"{party}_clabe"),
        bank=details.text(f"{party}_bank")
        or signed.text("nombreInstBeneficiaria" if party == "beneficiary" else "nombreInstOrdenante")
        or details.text(f"{party}_bank_code"),
        reference=details.text("numeric_reference", "numeric_ref") or signed.text("referenciaNumerica"),
        concept=details.text("concepto", "notes_ref"),
        tracking_key=details.text("clave_rastreo", "clave_de_rastreo"),
        receipt_url=_receipt_url(details.text("cep_link") or receipt.text("url")),
        address=details.text("receiving_address", "withdrawal_address", "funding_address", "address"),
        tag=details.text("destination_tag", "addressTag"),
        tx_hash=details.text("tx_hash", "ripple_transaction_hash", "transactionHash"),
        reason=details.text("concepto" if is_funding and _return_of(details) else "fail_reason"),
        receiving_account=details.text("receive_clabe") if is_funding else "",
        counterparty_tax_id="" if tax_id.upper() == _NOT_AVAILABLE else tax_id,
        network_asset="" if network_asset == _asset_of(row) else network_asset,
        refund_of="" if is_funding else details.text("origin_fid", "clave_de_rastreo_origen"),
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
        BalanceChange(item.asset("currency"), item.amount("amount"))
        for item in row.children("balance_updates")
    ]
    references = [
        EventReference(named, details.id(name)) for name, named in _REFERENCES.items() if details.has(name)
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
