"""The files that Bitso, Bittrex, Bitfinex, Binance, Kraken and Ledger Live write for one person."""

from collections import Counter, defaultdict
from datetime import timedelta
from decimal import ROUND_DOWN, Decimal
from itertools import count
from zoneinfo import ZoneInfo

from tests.support import imports, other_files

ZONE = ZoneInfo("America/Mexico_City")
_PLACES = {"MXN": 2, "USD": 4, "USDT": 6}
_HEADERS = {
    "bitso-trades": imports.BITSO_TRADES,
    "bitso-fundings": "method,currency,gross,fee,net amount,timestamp,datetime",
    "bitso-withdrawals": "method,currency,amount,timestamp,datetime",
    "bittrex-orders": "OrderUuid,Exchange,Type,Quantity,Limit,CommissionPaid,Price,Opened,Closed",
    "bittrex-deposits": "Id,Amount,Currency,Confirmations,LastUpdated,TxId,CryptoAddress",
    "bittrex-withdrawals": "PaymentUuid,Currency,Amount,Address,Opened,Authorized,PendingPayment,TxCost,TxId,"
    "Canceled,InvalidAddress",
    "bitfinex-ledger": imports.BITFINEX_LEDGER,
    "bitfinex-movements": imports.BITFINEX_MOVEMENTS,
}


def cut(amount, asset):
    return Decimal(amount).quantize(Decimal(10) ** -_PLACES.get(asset, 8), ROUND_DOWN)


def _utc(at):
    return f"{at:%Y-%m-%d %H:%M:%S}"


class Venues:
    """The rows that each venue writes, by file, with the time of each."""

    def __init__(self):
        self.rows, self.held, self._ids = defaultdict(list), Counter(), count(41_000_001)

    def _add(self, file, at, *cells):
        self.rows[file].append((at, [f"{each:f}" if isinstance(each, Decimal) else each for each in cells]))

    def _bitso(self, report, at, *cells):
        local = f"{at.astimezone(ZONE):%m/%d/%Y %H:%M:%S}"
        self._add(f"bitso-{report}", at, *cells, int(at.timestamp()), local)

    def _bitfinex(self, at, words, asset, amount):
        self.held["Bitfinex ledger", asset] += amount
        figures = asset, amount, self.held["Bitfinex ledger", asset], f"{at:%d-%m-%y %H:%M:%S}"
        self._add("bitfinex-ledger", at, next(self._ids), f"{words} on wallet exchange", *figures, "exchange")

    def binance(self, at, operation, asset, amount, account="Spot", remark=""):
        self._add("binance", at, _utc(at), account, operation, asset, amount, remark)

    def kraken(self, at, kind, asset, amount, fee="", refid=None):
        code = {"BTC": "XXBT", "ETH": "XETH", "USD": "ZUSD"}.get(asset, asset)
        self._add("kraken", at, _utc(at), refid or f"R{next(self._ids)}", kind, code, amount, fee)

    def trade(self, venue, at, coin, amount, money, paid, price, fee, fee_asset):
        """`amount` and `paid` are signed, and leave the fee out."""
        side, size, total = "buy" if amount > 0 else "sell", abs(amount), abs(paid)
        for asset, change in ((coin, amount), (money, paid), (fee_asset, -fee)):
            self.held[venue, asset] += change
        if venue == "Bitso":
            sizes = size, price, total, fee, max(amount, paid) - fee
            self._bitso("trades", at, side, coin.lower(), money.lower(), *sizes)
        elif venue == "Bittrex":
            when, kind = f"{at:%m/%d/%Y %I:%M:%S %p}", f"LIMIT_{side.upper()}"
            order = f"{next(self._ids)}-aaaa-bbbb-cccc-dddddddddddd"
            self._add(
                "bittrex-orders", at, order, f"{money}-{coin}", kind, size, price, fee, total, when, when
            )
        elif venue == "Bitfinex":
            for asset, change in ((coin, amount), (money, paid)):
                self._bitfinex(at, f"Exchange {size:f} {coin} for {money} @ {price:f}", asset, change)
            words = f"Trading fees for {size:f} {coin} ({coin}{money}) @ {price:f} on BFX (0.2%)"
            self._bitfinex(at, words, fee_asset, -fee)
        elif venue == "Kraken":
            refid = f"T{next(self._ids)}"
            self.kraken(at, "trade/tradespot", money, paid, fee, refid)
            self.kraken(at, "trade/tradespot", coin, amount, "", refid)
        else:
            names = ("Buy", "Spend", "Fee") if amount > 0 else ("Sold", "Revenue", "Fee")
            for name, asset, whole in zip(names, (coin, money, fee_asset), (amount, paid, -fee), strict=True):
                # The order was filled in two parts.
                for part in (first := cut(whole / 3, asset), whole - first):
                    self.binance(at, f"Transaction {name}", asset, part)

    def deposit(self, venue, at, asset, amount, tx="", pesos=None):
        self.held[venue, asset] += amount
        number = next(self._ids)
        if venue == "Bitso":
            self._bitso("fundings", at, "spei" if asset == "MXN" else asset, asset.lower(), amount, 0, amount)
        elif venue == "Bittrex":
            self._add(
                "bittrex-deposits", at, number, amount, asset, 6, f"{at:%m/%d/%Y %I:%M:%S %p}", tx, "1Ad"
            )
        elif venue == "Bitfinex":
            self._bitfinex(at, f"Deposit (BITCOIN) #{number}", asset, amount)
            when = f"{at:%d-%m-%y %H:%M:%S}"
            self._add("bitfinex-movements", at, number, when, asset, "COMPLETED", amount, 0, "3Addr", tx)
        elif venue == "Kraken":
            self.kraken(at, "deposit", asset, amount)
        elif venue == "Binance":
            self.binance(at, "Deposit", asset, amount)
            self._add("binance-Deposit", at, _utc(at - timedelta(minutes=2)), asset, amount, tx)
        else:
            self._add("ledger", at, _utc(at), asset, "IN", amount, "0.00004", tx, pesos, asset)

    def withdraw(self, venue, at, asset, amount, fee, tx="", pesos=None, address="bc1qmine"):
        """`amount` arrives, and the fee comes on top."""
        self.held[venue, asset] -= amount + fee
        number = next(self._ids)
        if venue == "Bitso":
            self._bitso("withdrawals", at, "spei" if asset == "MXN" else asset, asset.lower(), amount + fee)
        elif venue == "Bittrex":
            rest = f"{at:%m/%d/%Y %I:%M:%S %p}", True, False, fee, tx, False, False
            self._add("bittrex-withdrawals", at, f"{number}-aaaa-bbbb", asset, amount, address, *rest)
        elif venue == "Bitfinex":
            self._bitfinex(at, f"Bitcoin Withdrawal #{number}", asset, -amount)
            self._bitfinex(at, "Crypto Withdrawal fee", asset, -fee)
            when = f"{at:%d-%m-%y %H:%M:%S}"
            self._add("bitfinex-movements", at, number, when, asset, "COMPLETED", -amount, -fee, address, tx)
        elif venue == "Kraken":
            self.kraken(at, "withdrawal", asset, -amount, fee)
        elif venue == "Binance":
            self.binance(at, "Withdraw", asset, -amount - fee, remark="Withdraw fee is included")
            self._add(
                "binance-Withdraw", at, _utc(at - timedelta(seconds=40)), asset, amount, fee, tx, address
            )
        else:
            self._add("ledger", at, _utc(at), asset, "OUT", amount + fee, fee, tx, pesos, asset)

    def files(self):
        """By name. Binance, Kraken and Bitfinex's ledger come a year at a time."""
        rows = {file: sorted(listed, key=lambda row: row[0]) for file, listed in self.rows.items()}
        whole = {file: [cells for _at, cells in listed] for file, listed in rows.items()}
        files = {f"{file}.csv": imports.as_file(header, whole[file]) for file, header in _HEADERS.items()}
        files["ledgerlive-operations.csv"] = other_files.ledger_live(whole["ledger"][::-1])
        del files["bitfinex-ledger.csv"]
        header, *kraken = other_files.kraken_ledger(whole["kraken"]).splitlines(keepends=True)
        for year in range(2018, 2027):
            of_year = {file: [cells for at, cells in rows[file] if at.year == year] for file in rows}
            if listed := of_year["bitfinex-ledger"]:
                files[f"bitfinex-ledger-{year}.csv"] = imports.as_file(imports.BITFINEX_LEDGER, listed)
            if listed := [line for line in kraken if f",{year}-" in line]:
                files[f"kraken-ledgers-{year}.csv"] = "".join([header, *listed])
            for what, file, build in (
                ("Transaction", "binance", lambda cells: other_files.binance_history(cells, "spanish")),
                ("Deposit", "binance-Deposit", other_files.binance_deposits),
                ("Withdraw", "binance-Withdraw", other_files.binance_withdrawals),
            ):
                if listed := of_year[file]:
                    files[other_files.binance_name(what).replace("abcd", str(year))] = build(listed)
        return files
