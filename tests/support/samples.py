"""What each recorded export adds up to, worked out with none of Arqueo's code."""

import csv
from decimal import Decimal

from tests.support.files import amounts

# With the number of rows in each.
EXPORTS = {
    "bitfinex/ledger_rows_2017-2020.csv": 4,
    "bitfinex/trades_2020.csv": 2,
    "bitso/export_trades_2018.csv": 9,
    "bittrex/orders_2017_utf16.csv": 3903,
    "bittrex/orders_2019.csv": 2,
    "bittrex/orders_2023.csv": 2,
    "bittrex/transactions_2023.csv": 2,
}
_SMALL = {
    "bitfinex/ledger_rows_2017-2020.csv": amounts(BTC="-0.16723656", XMR="10.460038"),
    "bitfinex/trades_2020.csv": amounts(BTC="0.01147401", USD="-105.9199173477836"),
    "bittrex/orders_2019.csv": amounts(BTC="-0.00121", USD="11.31920337"),
    "bittrex/orders_2023.csv": amounts(SWT="731.28354007", EDGELESS="-857.78221905", BTC="-0.09513653"),
    "bittrex/transactions_2023.csv": amounts(ETH="-0.20084931", BCHA="0.00000001"),
}


def expected_totals(samples, name):
    if name in _SMALL:
        return _SMALL[name]
    totals = {}
    with (samples / name).open(encoding="utf-16-le" if "utf16" in name else "ascii") as file:
        for row in csv.DictReader(file):
            for asset, change in _bitso(row) if "major" in row else _bittrex(row):
                totals[asset.upper()] = totals.get(asset.upper(), 0) + change
    return totals


def _bitso(row):
    if row["type"] == "buy":
        return [(row["major"], Decimal(row["total"])), (row["minor"], -Decimal(row["value"]))]
    return [(row["minor"], Decimal(row["total"])), (row["major"], -Decimal(row["amount"]))]


def _bittrex(row):
    quote, base = row["Exchange"].split("-")
    sign = {"LIMIT_BUY": 1, "LIMIT_SELL": -1}[row["Type"]]
    paid = sign * Decimal(row["Price"]) + Decimal(row["CommissionPaid"])
    return [(base, sign * Decimal(row["Quantity"])), (quote, -paid)]
