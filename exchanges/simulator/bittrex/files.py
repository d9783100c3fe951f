"""The history files that Bittrex's site exported."""

import csv
from collections.abc import Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from io import StringIO
from typing import Any

from ..money import exact
from ..records import Order
from .account import BittrexAccount, market_name
from .calls import deposit_rows, withdrawal_rows


def exported_files(account: BittrexAccount) -> dict[str, str]:
    """By file name. The files of deposits and withdrawals have the columns of the API's replies."""
    with account.venue.lock, exact():
        tables = {
            "BittrexDeposits.csv": deposit_rows(account, {}),
            "BittrexOrderHistory.csv": [_order(each) for each in account.orders.values() if each.trades],
            "BittrexWithdrawals.csv": withdrawal_rows(account, {}),
        }
    return {name: _csv(rows) for name, rows in tables.items() if rows}


def _order(order: Order) -> dict[str, Any]:
    return {
        "Uuid": order.id,
        "Exchange": market_name(order.market),
        "TimeStamp": _time(order.at),
        "OrderType": f"LIMIT_{order.side.upper()}",
        "Quantity": order.amount,
        "QuantityRemaining": order.unfilled,
        "Commission": sum(trade.fee for trade in order.trades),
        "Price": sum(abs(trade.quote_change) for trade in order.trades),
        "Closed": _time(order.trades[-1].at),
    }


def _time(at: datetime) -> str:
    return f"{at:%m/%d/%Y %I:%M:%S %p}"


def _csv(rows: Sequence[Mapping[str, Any]]) -> str:
    file = StringIO()
    writer = csv.writer(file)
    writer.writerow(rows[0])
    for row in rows:
        writer.writerow(f"{cell:f}" if isinstance(cell, Decimal) else cell for cell in row.values())
    return file.getvalue()
