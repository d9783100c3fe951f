from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from functools import partial
from typing import TypeVar

import msgspec

from exchanges.adapters.balances import summed_by_asset
from exchanges.adapters.bittrex import parsers
from exchanges.adapters.bittrex.session import OPEN_FILLS, BittrexSession
from exchanges.adapters.bittrex.symbols import asset_of, market_name
from exchanges.adapters.bittrex.trading import BittrexTrading
from exchanges.adapters.bittrex.urls import rest_url
from exchanges.adapters.bittrex.withdrawals import BittrexWithdrawals
from exchanges.capabilities.base import HistorySource
from exchanges.client.gate import Gate
from exchanges.client.parsing import Fields, only_row, read_listing, read_object, read_rows, split_list
from exchanges.client.session import BaseClient, Session
from exchanges.errors import UnreadableReply
from exchanges.i18n import gettext_noop
from exchanges.records import (
    Balance,
    Candle,
    Credentials,
    Destination,
    Direction,
    Fees,
    Listing,
    Market,
    Order,
    OrderBook,
    Page,
    Pair,
    Profile,
    PublicTrade,
    Ticker,
    Trade,
    WithdrawalFee,
)

T = TypeVar("T")

ORDERS = HistorySource("orders_filled", gettext_noop("Trades"), parsers.read_order)
DEPOSITS = HistorySource("deposits", gettext_noop("Deposits"), parsers.read_deposit, Direction.FUNDING)
WITHDRAWALS = HistorySource(
    "withdrawals", gettext_noop("Withdrawals"), parsers.read_withdrawal, Direction.WITHDRAWAL
)
_LISTS = {
    ORDERS.name: (ORDERS, "account/getorderhistory"),
    DEPOSITS.name: (DEPOSITS, "account/getdeposithistory"),
    WITHDRAWALS.name: (WITHDRAWALS, "account/getwithdrawalhistory"),
}


class BittrexClient(BittrexTrading, BittrexWithdrawals, BaseClient):
    """Bittrex's v1.1 REST API, which has shut down: it needs a `url`, or ARQUEO_BITTREX_URL."""

    history_sources: Sequence[HistorySource] = (ORDERS, DEPOSITS, WITHDRAWALS)
    home_asset = "BTC"
    _default_url = staticmethod(rest_url)

    def _open(self, url: str, credentials: Credentials | None, gate: Gate) -> Sequence[Session]:
        self._session = BittrexSession(url, credentials, gate)
        self._shared_addresses: dict[str, str] | None = None
        return [self._session]

    def markets(self) -> Listing[Market]:
        """Only the active markets."""
        rows = read_listing(self._session.public("getmarkets"), parsers.parse_market, "markets").rows
        return Listing(
            rows=tuple(row for row in rows if row.problem or parsers.is_active(Fields.decode(row.raw)))
        )

    def currencies(self) -> Listing[WithdrawalFee]:
        return read_listing(self._session.public("getcurrencies"), parsers.parse_currency, "currencies")

    def ticker(self, pair: Pair) -> Ticker:
        """Only the last price, bid and ask. Bittrex gives no time, so the time of the call is used."""
        parse = partial(parsers.parse_ticker, pair=pair, time=datetime.now(UTC))
        return _one(self._session.public("getticker", {"market": market_name(pair)}), parse, "ticker")

    def summary(self, pair: Pair) -> Ticker:
        result = self._session.public("getmarketsummary", {"market": market_name(pair)})
        return _one(result, parsers.parse_summary, "summary")

    def tickers(self) -> Listing[Ticker]:
        return read_listing(self._session.public("getmarketsummaries"), parsers.parse_summary, "summaries")

    def candles(self, pair: Pair, *, seconds: int, start: datetime, end: datetime) -> Listing[Candle]:
        """v1.1 has no candles."""
        return Listing(rows=())

    def order_book(self, pair: Pair, *, aggregate: bool = True) -> OrderBook:
        """Always by price: Bittrex does not show single orders."""
        result = self._session.public("getorderbook", {"market": market_name(pair), "type": "both"})
        return _one(result, parsers.parse_order_book, "order book")

    def public_trades(self, pair: Pair) -> Listing[PublicTrade]:
        result = self._session.public("getmarkethistory", {"market": market_name(pair)})
        return read_listing(result, partial(parsers.parse_public_trade, pair=pair), "trades")

    def profile(self) -> Profile:
        """No call says whose key it is, or what it may do."""
        return Profile(identity="")

    def balances(self) -> Listing[Balance]:
        result = self._session.private("account/getbalances")
        return summed_by_asset(read_listing(result, parsers.parse_balance, "balances").rows)

    def balance(self, asset: str) -> Balance:
        result = self._session.private("account/getbalance", {"currency": asset.upper()})
        return _one(result, parsers.parse_balance, "balance")

    def fees(self) -> Fees:
        """No call gives the commission."""
        return Fees(withdrawal=tuple(self.currencies().records))

    def destination(self, asset: str) -> Destination:
        if self._shared_addresses is None:
            listing = read_listing(
                self._session.public("getcurrencies"), parsers.parse_shared_address, "currencies"
            )
            self._shared_addresses = dict(listing.records)
        result = self._session.private("account/getdepositaddress", {"currency": asset.upper()})
        parse = partial(
            parsers.parse_deposit_details, shared_address=self._shared_addresses.get(asset_of(asset), "")
        )
        destination = _one(result, parse, "deposit address")
        if destination.asset != asset_of(asset):
            raise UnreadableReply(f"deposit address: it is for {destination.asset}")
        return destination

    def open_orders(self) -> Listing[Order]:
        return read_listing(self._session.private("market/getopenorders"), parsers.parse_order, "open orders")

    def history(self, source: str, marker: str | None = None) -> Page:
        """All that Bittrex gives of `orders_filled`, `deposits` or `withdrawals`: it has no paging.

        No list has single fills, so an open order counts with what it has filled so far. Its row in the
        order history, which is read second, takes its place under the same key.
        """
        listed, endpoint = _LISTS[source]
        results = (
            [self._session.private("market/getopenorders", budget=OPEN_FILLS)] if listed is ORDERS else []
        )
        results.append(self._session.private(endpoint))
        raws = [raw for result in results for raw in split_list(result, what=source)]
        rows = {row.key: row for row in read_rows(raws, listed.read_row)}.values()
        return Page(rows=tuple(row for row in rows if not isinstance(row.record, Trade) or row.record.amount))


def _one(result: msgspec.Raw, parse: Callable[[Fields], T], what: str) -> T:
    """Accepts both forms: Bittrex sent an object where its reference shows a list of one."""
    return read_object(only_row(result, what=what), parse, what=what)
