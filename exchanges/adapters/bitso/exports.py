"""Bitso's CSV exports. They have no ids; `timestamp` is epoch seconds and `datetime` is local."""

import re
from dataclasses import replace
from datetime import datetime
from decimal import Decimal

from exchanges.adapters.bitso.history_parsers import YIELD_METHOD
from exchanges.amounts import ZERO
from exchanges.files.cells import Cells
from exchanges.files.formats import ExportFormat, unit_price
from exchanges.files.survey import ColumnTypes
from exchanges.i18n import gettext_noop
from exchanges.records import Direction, Movement, MovementDetails, MovementStatus, Pair, Side, Trade

_TIMES = ColumnTypes(epoch="timestamp", dates=("datetime",))
_SIDES = {side.value: side for side in Side}
_OFF_CHAIN = re.compile(r"wire|swift|\bach\b|bank|banc|sepa|spei|card|tarjeta|bitso|^bt$|intern|earning")


def _time(row: Cells) -> datetime:
    return row.epoch("timestamp", otherwise="datetime")


def _trade(row: Cells) -> list[Trade]:
    side, pair = row.choice("type", _SIDES), Pair(row.asset("major"), row.asset("minor"))
    amount, value, fee = (abs(row.amount(name)) for name in ("amount", "value", "fee"))
    price = row.unsigned("rate")
    # Both factors are rounded, the rate perhaps to cents.
    row.check("value", amount * price, margin=value / 200 + (amount + price + 1) / 10**8)
    row.check("total", (amount if side is Side.BUY else value) - fee)
    return [
        Trade(
            id="",
            time=_time(row),
            pair=pair,
            side=side,
            amount=amount,
            value=value,
            price=price,
            fee=fee,
            fee_asset=pair.base if side is Side.BUY else pair.quote,
        )
    ]


def _conversion(row: Cells) -> list[Trade]:
    given = row.asset("from_currency"), row.positive("from_amount")
    got = row.asset("to_currency"), row.positive("to_amount")
    is_sale = row.has("price_currency") and row.choice(
        "price_currency", {given[0].casefold(): False, got[0].casefold(): True}
    )
    (base, amount), (quote, value) = (given, got) if is_sale else (got, given)
    return [
        Trade(
            id="",
            time=_time(row),
            pair=Pair(base, quote),
            side=Side.SELL if is_sale else Side.BUY,
            amount=amount,
            value=value,
            price=unit_price(value, amount),
            fee=ZERO,
            fee_asset=got[0],
        )
    ]


def _funding(row: Cells) -> list[Movement]:
    gross, fee = row.unsigned("gross"), row.optional_amount("fee")
    net = row.optional_amount("net amount")
    # Yield may leave the net amount at zero.
    if net or row.word("method") != YIELD_METHOD:
        if fee is None and net is not None and net <= gross:
            fee = gross - net
        row.check("net amount", gross - abs(fee or ZERO))
    return _movement(row, Direction.FUNDING, gross, None if fee is None else abs(fee))


def _withdrawal(row: Cells) -> list[Movement]:
    return _movement(row, Direction.WITHDRAWAL, abs(row.amount("amount")), None)


def _movement(row: Cells, direction: Direction, amount: Decimal, fee: Decimal | None) -> list[Movement]:
    return [
        Movement(
            id="",
            direction=direction,
            time=_time(row),
            asset=row.asset("currency"),
            amount=amount,
            status=MovementStatus.COMPLETE,
            raw_status="",
            details=MovementDetails(method=row.text("method"), network_asset=_network_asset(row)),
            fee=fee,
            is_income=direction is Direction.FUNDING and row.word("method") == YIELD_METHOD,
        )
    ]


def _network_asset(row: Cells) -> str:
    """The files do not name the asset behind dollars: assume USDC, unless the method names another."""
    method = row.word("method").replace("_", " ")
    if row.asset("currency") != "USD" or _OFF_CHAIN.search(method):
        return ""
    return "USDP" if "usdp" in method else "USDC"


FORMATS = (
    ExportFormat(
        name="bitso-trades",
        label=gettext_noop("Bitso trades"),
        header="type,major,minor,amount,rate,value,fee,total,timestamp,datetime",
        optional="total,timestamp,datetime",
        kinds=replace(_TIMES, numbers=("amount", "rate", "value", "fee", "total")),
        read=_trade,
    ),
    ExportFormat(
        name="bitso-fundings",
        label=gettext_noop("Bitso deposits"),
        header="method,currency,gross,fee,net amount,timestamp,datetime",
        optional="timestamp,datetime",
        kinds=replace(_TIMES, numbers=("gross", "fee", "net amount"), is_precise=False),
        read=_funding,
    ),
    ExportFormat(
        name="bitso-withdrawals",
        label=gettext_noop("Bitso withdrawals"),
        header="method,currency,amount,timestamp,datetime",
        optional="datetime",
        kinds=replace(_TIMES, numbers=("amount",), is_precise=False),
        read=_withdrawal,
    ),
    ExportFormat(
        name="bitso-conversions",
        label=gettext_noop("Bitso conversions"),
        header="from_currency,to_currency,from_amount,to_amount,price,price_currency,timestamp,datetime",
        optional="price,timestamp,datetime",
        kinds=replace(_TIMES, numbers=("from_amount", "to_amount", "price")),
        read=_conversion,
    ),
)
