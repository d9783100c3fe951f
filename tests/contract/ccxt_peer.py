"""Run by the peer's own Python: trades at the simulator through ccxt, and prints what it reads."""

import json
import sys
from itertools import count

import ccxt

protocol, url, key, secret, symbol, price = json.load(sys.stdin)
name = {"bitfinex": "bitfinex", "bitfinex-v1": "bitfinex1", "bittrex": "bittrex"}[protocol]
peer = getattr(ccxt, name)({"apiKey": key, "secret": secret, "enableRateLimit": False})
peer.urls["api"] = dict.fromkeys(peer.urls["api"], f"{url}/api" if protocol == "bittrex" else url)
peer.number = str
# Its own nonce is the second or the millisecond, which two calls on loopback can share.
peer.nonce = count(1).__next__


def bittrex_markets(params):
    """This release lists them through v3, so the rows of v1.1 are put in that form."""
    rows = [
        {"baseCurrencySymbol": row["MarketCurrency"], "quoteCurrencySymbol": row["BaseCurrency"]}
        for row in peer.publicGetMarkets()["result"]
    ]
    return [row | {"status": "ONLINE"} for row in rows]


peer.v3publicGetMarkets = bittrex_markets
symbols = list(peer.load_markets())
assets = {asset for each in symbols for asset in each.split("/")}
resting, cancelled = (peer.create_order(symbol, "limit", "sell", 0.01, price)["id"] for _ in range(2))
peer.cancel_order(cancelled, symbol)

report = {"resting": resting, "cancelled": cancelled, "symbols": symbols}
if protocol == "bittrex":
    report["balances"] = {"exchange": peer.fetch_balance()["total"]}
    report["trades"] = peer.fetch_my_trades_v2()
    report["movements"] = peer.fetch_deposits() + peer.fetch_withdrawals()
else:
    wallets = ("exchange", "funding")
    report["balances"] = {wallet: peer.fetch_balance({"type": wallet})["total"] for wallet in wallets}
    report["trades"] = [trade for each in symbols for trade in peer.fetch_my_trades(each, None, 1000)]
    report["movements"] = [row for asset in assets for row in peer.fetch_deposits_withdrawals(asset)]
if protocol == "bitfinex":
    report["ledger"] = peer.fetch_ledger(None, None, 2500)
    report["candles"] = peer.fetch_ohlcv(symbol, "1d", 1735689600000, 5)
report["orders"] = peer.fetch_open_orders()
report["book"] = peer.fetch_order_book(symbol, 25)
report["address"] = peer.fetch_deposit_address("XRP", {"network": "RIPPLE"} if protocol == "bitfinex" else {})
json.dump(report, sys.stdout)
