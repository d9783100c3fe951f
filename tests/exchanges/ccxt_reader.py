"""Run by the peer's own Python: prints what ccxt makes of an account at the simulator."""

import json
import sys

import ccxt

url, key, secret = json.load(sys.stdin)
bitso = ccxt.bitso({"apiKey": key, "secret": secret, "enableRateLimit": False})
bitso.urls["api"] = {"rest": url}
bitso.number = str


def every_page(fetch):
    """ccxt sorts each page by time, so the marker is taken from the reply itself."""
    rows, query = [], {"limit": 100}
    while page := fetch(query):
        rows += page
        last = json.loads(bitso.last_http_response)["payload"][-1]
        query["marker"] = last.get("eid") or last.get("fid") or last["tid"]
    return rows


bitso.enableLastHttpResponse = True
symbols = list(bitso.load_markets())
report = {
    "balance": bitso.fetch_balance(),
    "trades": [
        trade
        for symbol in symbols
        for trade in every_page(lambda q, s=symbol: bitso.fetch_my_trades(s, None, 100, q))
    ],
    "deposits": every_page(lambda query: bitso.fetch_deposits(None, None, None, query)),
    "ledger": every_page(lambda query: bitso.fetch_ledger(None, None, None, query)),
    "orders": [order for symbol in symbols for order in bitso.fetch_open_orders(symbol)],
    "fees": bitso.fetch_trading_fees(),
    "address": bitso.fetch_deposit_address("XRP"),
    "candles": bitso.fetch_ohlcv("BTC/MXN", "1d", 1735689600000, 5),
}
json.dump(report, sys.stdout)
