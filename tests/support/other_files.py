"""The files of Binance, Kraken, Coinbase, Ledger Live and Trezor Suite, built from a few words.

Times are UTC, written `2024-03-05 12:00:00`. Amounts are text or Decimal.
"""

# ruff: noqa: E501

from collections import defaultdict
from datetime import UTC, datetime, timedelta
from decimal import Decimal

from tests.support.files import as_text

XPUB = "xpub6" + "MadeUpForTests" * 7 + "AbCdEfGh"
BINANCE_HEADERS = {
    "oldest": "UTC_Time,Account,Operation,Coin,Change,Remark",
    "2025": "User_ID,UTC_Time,Account,Operation,Coin,Change,Remark",
    "2026": "User ID,Time,Account,Operation,Coin,Change,Remark",
    "spanish": "ID de usuario,Tiempo,Cuenta,Operación,Moneda,Cambio,Observación",
    "other spanish": "ID de usuario,Hora,Cuenta,Operación,Moneda,Cambiar,Comentario",
}
COINBASE_HEADERS = [
    "Timestamp,Transaction Type,Asset,Quantity Transacted," + rest
    for rest in (
        "{0} Spot Price at Transaction,{0} Subtotal,{0} Total (inclusive of fees),{0} Fees,Notes",
        "Spot Price Currency,Spot Price at Transaction,Subtotal,Total (inclusive of fees),Fees,Notes",
        "Spot Price Currency,Spot Price at Transaction,Subtotal,Total (inclusive of fees and/or spread),"
        "Fees and/or Spread,Notes",
        "Price Currency,Price at Transaction,Subtotal,Total (inclusive of fees and/or spread),"
        "Fees and/or Spread,Notes",
    )
]
COINBASE_HEADERS.append("ID," + COINBASE_HEADERS[-1])


def _table(header, rows):
    return as_text([header.split(","), *rows])


def _padded(rows, width):
    return [[*row, *[""] * (width - len(row))] for row in rows]


def _in_mexico(time):
    return f"{datetime.fromisoformat(time) - timedelta(hours=6):%y-%m-%d %H:%M:%S}"


def binance_name(what="Transaction"):
    """The name of a 2026 file, whose times these builders write six hours behind UTC."""
    return f"Binance-{what}-History-202603230400(UTC--6)_abcd.csv"


def binance_history(rows, layout="2025"):
    """Rows are (time, account, operation, coin, change[, remark])."""
    header = BINANCE_HEADERS[layout]
    user, written = ["1001"] * (layout != "oldest"), str if "UTC" in header else _in_mexico
    return _table(header, [[*user, written(time), *rest] for time, *rest in _padded(rows, 6)])


def binance_trade(time, spent, bought, fee=None):
    """The rows of one fill. Each side is written `0.5 BTC`."""
    legs = [("Spend", f"-{spent}"), ("Buy", bought), *[("Fee", f"-{fee}")] * bool(fee)]
    return [(time, "Spot", f"Transaction {name}", *reversed(money.split())) for name, money in legs]


def binance_deposits(rows):
    """Rows are (time, coin, amount, hash)."""
    cells = [
        [_in_mexico(at), coin, coin, amount, "address", tx, "Completed"] for at, coin, amount, tx in rows
    ]
    return _table("Time,Coin,Network,Amount,Address,TXID,Status", cells)


def binance_withdrawals(rows):
    """Rows are (time, coin, amount, fee, hash[, address]). The fee comes on top."""
    cells = [
        [_in_mexico(at), coin, coin, *sizes, address or "address", tx, "Completed"]
        for at, coin, *sizes, tx, address in _padded(rows, 6)
    ]
    return _table("Time,Coin,Network,Amount,Fee,Address,TXID,Status", cells)


def kraken_ledger(rows):
    """Rows are (time, refid, type[/subtype], asset, amount[, fee, wallet, amountusd]), oldest first."""
    balances, cells = defaultdict(Decimal), []
    for number, (time, refid, kind, asset, amount, fee, wallet, usd) in enumerate(_padded(rows, 8), 1):
        fee, wallet, (kind, _, subtype) = fee or "0", wallet or "spot / main", kind.partition("/")
        balances[asset, wallet] += Decimal(amount) - Decimal(fee)
        figures = amount, fee, f"{balances[asset, wallet]:f}", usd
        cells.append([f"L{number:05}-AAAAA", refid, time, kind, subtype, "currency", asset, wallet, *figures])
    return _table("txid,refid,time,type,subtype,aclass,asset,wallet,amount,fee,balance,amountusd", cells)


def coinbase_history(rows, form=5, currency="USD"):
    """Rows are (time, type, asset, quantity, subtotal, total, fees[, notes])."""
    cells = [
        [
            *[f"id{number}x"] * (form == 5),
            f"{time} UTC",
            kind,
            asset,
            size,
            *[currency] * (form > 1),
            "",
            *rest,
        ]
        for number, (time, kind, asset, size, *rest) in enumerate(_padded(rows, 8), 1)
    ]
    return "\r\nTransactions\r\nUser,Someone,1\r\n" + _table(
        COINBASE_HEADERS[form - 1].format(currency), cells
    )


def ledger_live(rows, layout=4, key=XPUB):
    """Rows are (time, ticker, type, amount, fees, hash[, pesos, account, status]). An OUT includes its fee."""
    names = "Operation Date,Status,Currency Ticker,Operation Type,Operation Amount,Operation Fees,"
    names += f"Operation Hash,Account Name,Account {'id' if layout == 1 else 'xpub'},Countervalue Ticker,"
    table = [f"{names}Countervalue at Operation Date,Countervalue at CSV Export".split(",")]
    key = f"js:2:bitcoin:{key}:native_segwit" if layout == 1 else key
    for time, *middle, pesos, account, status in _padded(rows, 9):
        date = time.replace(" ", "T") + ".000Z"
        table.append([date, status or "Confirmed", *middle, account or "Savings", key, "MXN", pesos, pesos])
    kept = [[row[0], *row[1 if layout == 4 else 2 : 12 if layout > 2 else 9]] for row in table]
    return as_text(kept).rstrip()


def trezor_suite(rows, **dialect):
    """Rows are (time, type, hash, `0.5 BTC`[, fee such as `0.001 BTC`, address, pesos]). No time is pending."""
    header = "Timestamp,Date,Time,Type,Transaction ID,Fee,Fee unit,Address,Label,Amount,Amount unit,Fiat (MXN),Other"
    table = [header.split(",")]
    for time, kind, tx, money, fee, address, pesos in _padded(rows, 7):
        at = datetime.fromisoformat(time or "1970-01-01").replace(tzinfo=UTC)
        when = int(at.timestamp()) or "", f"{at.day}/{at.month}/{at.year}", f"{at:%H:%M:%S} GMT"
        paid, moved = fee.rpartition(" ")[::2], money.rpartition(" ")[::2]
        table.append([*when, kind, tx, *paid, address or "bc1qsomeone", "", *moved, pesos, ""])
    return as_text(table, **dialect)


BINANCE_YEAR = [
    ("2024-01-05 03:00:00", "Funding", "P2P Trading", "USDT", "1000"),
    ("2024-01-05 03:10:00", "Funding", "Transfer Between Main and Funding Wallet", "USDT", "-1000"),
    ("2024-01-05 03:10:00", "Spot", "Transfer Between Main and Funding Wallet", "USDT", "1000"),
    ("2024-02-10 12:00:00", "Spot", "Deposit", "BNB", "0.5"),
    *binance_trade("2024-03-15 12:00:07", "300 USDT", "0.005 BTC", "0.000005 BTC") * 2,
    *binance_trade("2024-03-15 12:00:07", "120.5 USDT", "0.002 BTC", "0.0002 BNB"),
    ("2024-04-01 09:00:01", "Spot", "Binance Convert", "USDT", "-70"),
    ("2024-04-01 09:00:02", "Spot", "Binance Convert", "ETH", "0.02"),
    ("2024-05-20 10:00:00", "Spot", "Simple Earn Flexible Subscription", "USDT", "-200"),
    *[("2024-05-21 00:00:09", "Earn", "Simple Earn Flexible Interest", "USDT", "0.0125")] * 2,
    ("2024-06-28 10:00:00", "Spot", "Simple Earn Flexible Redemption", "USDT", "200.025"),
    ("2024-07-14 18:00:30", "Spot", "Withdraw", "BTC", "-0.0102", "Withdraw fee is included"),
]
KRAKEN_YEAR = [
    ("2024-01-15 10:00:00", "D1", "deposit", "ZUSD", "5000"),
    ("2024-02-16 10:00:01", "T1", "trade/tradespot", "ZUSD", "-2600", "4.16", "", "-2600"),
    ("2024-02-16 10:00:01", "T1", "trade/tradespot", "XXBT", "0.05", "", "", "2601.5"),
    ("2024-03-17 10:00:02", "T2", "spend", "ZUSD", "-1000", "15"),
    ("2024-03-17 10:00:02", "T2", "receive", "DOT", "100"),
    ("2024-04-18 10:00:03", "S1", "transfer/spottostaking", "DOT", "-100"),
    ("2024-04-18 10:00:04", "S2", "transfer/stakingfromspot", "DOT28.S", "100"),
    ("2024-05-19 10:00:05", "R1", "staking", "DOT28.S", "0.75", "", "", "5.25"),
    ("2024-06-20 10:00:06", "W1", "withdrawal", "XXBT", "-0.03", "0.0002"),
]
COINBASE_YEAR = [
    ("2024-01-15 10:00:01", "Deposit", "USD", "2000", "$2,000.00", "$2,000.00", "$0.00"),
    ("2024-02-16 10:00:02", "Buy", "ETH", "0.5", "$1,400.00", "$1,420.50", "$20.50", "Bought 0.5 ETH for $1,420.50 USD"),
    ("2024-03-17 10:00:03", "Convert", "ETH", "0.3", "$1,080.00", "$1,092.00", "", "Converted 0.3 ETH to 1,080.25 USDC"),
    (
        *("2024-04-18 10:00:04", "Advance Trade Buy", "BTC", "0.01", "$600.00", "$603.60", "$3.60"),
        "Bought 0.01 BTC for 603.6 USDC on BTC-USDC at 60000 USDC/BTC",
    ),
    ("2024-05-19 10:00:05", "Sell", "ETH", "-0.1", "-$310.00", "-$305.00", "$5.00", "Sold 0.1 ETH for 305 USD"),
    ("2024-06-20 10:00:06", "Staking Income", "ETH", "0.001", "$3.50", "$3.50", "$0.00"),
    ("2024-07-21 10:00:07", "Pro Deposit", "BTC", "0.004", "$260.00", "$260.00", "$0.00"),
]  # fmt: skip
LEDGER_YEAR = [
    ("2024-07-14 18:20:00", "BTC", "IN", "0.01", "0.00031", "aa11", "10500.25"),
    ("2024-08-15 12:00:01", "BTC", "OUT", "0.0041", "0.0001", "bb22", "4510"),
    ("2024-09-16 12:00:02", "ETH", "IN", "1", "0.0004", "0xcc33", "45000", "Ether"),
    ("2024-09-17 12:00:03", "USDT", "IN", "500", "", "0xdd44", "9600", "Ether"),
    ("2024-10-18 12:00:04", "ETH", "FEES", "0.002", "0.002", "0xee55", "100", "Ether"),
    ("2024-10-18 12:00:04", "USDT", "OUT", "200", "", "0xee55", "3960", "Ether"),
]
TREZOR_YEAR = [
    ("2024-01-15 10:00:01", "RECV", "aa11", "0.5 BTC", "", "bc1qmine", "360,000.50"),
    ("2024-02-16 10:00:02", "SENT", "bb22", "0.1 BTC", "0.0002 BTC", "bc1qone", "88,000.00"),
    ("2024-02-16 10:00:02", "SENT", "bb22", "0.05 BTC", "", "bc1qtwo", "44,000.00"),
    ("2024-03-17 10:00:03", "SELF", "cc33", "0.3 BTC", "0.0001 BTC", "bc1qmine"),
]
# One file of each source that needs no name and no answer, each starting with its header.
YEARS = [
    binance_history(BINANCE_YEAR),
    kraken_ledger(KRAKEN_YEAR),
    coinbase_history(COINBASE_YEAR).split("\r\n", 3)[3],
    ledger_live(LEDGER_YEAR),
    trezor_suite(TREZOR_YEAR),
]
