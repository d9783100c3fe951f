from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from functools import partial
from typing import Self, TypeVar

import msgspec

from exchanges.amounts import plain
from exchanges.bittrex import parsers
from exchanges.bittrex.session import OPEN_FILLS, BittrexSession
from exchanges.bittrex.symbols import asset_of, market_name
from exchanges.bittrex.urls import rest_url
from exchanges.bittrex.withdrawals import BittrexWithdrawals
from exchanges.capabilities import HistorySource
from exchanges.errors import Refused, UnreadableReply
from exchanges.gate import Gate, LocalGate
from exchanges.hosts import checked_url
from exchanges.http import Permit
from exchanges.orders import OrderRules, OrderTerms, OrderType, Receipt, TimeInForce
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
    Row,
    Side,
    Ticker,
    Trade,
    WithdrawalFee,
)
from exchanges.text import gettext_noop
from exchanges.wire import Fields, read_listing, read_object, read_rows, split_list, text_of

T = TypeVar("T")

RULES = OrderRules(
    types=(OrderType.LIMIT,),
    times_in_force=(TimeInForce.UNTIL_CANCELLED, TimeInForce.IMMEDIATE_OR_CANCEL),
    charges_fee_in_quote=True,
)
ORDERS = HistorySource("orders_filled", gettext_noop("Trades"), parsers.read_order)
DEPOSITS = HistorySource("deposits", gettext_noop("Fundings"), parsers.read_deposit, Direction.FUNDING)
WITHDRAWALS = HistorySource(
    "withdrawals", gettext_noop("Withdrawals"), parsers.read_withdrawal, Direction.WITHDRAWAL
)
_LISTS = {
    ORDERS.name: (ORDERS, "account/getorderhistory"),
    DEPOSITS.name: (DEPOSITS, "account/getdeposithistory"),
    WITHDRAWALS.name: (WITHDRAWALS, "account/getwithdrawalhistory"),
}
_UNKNOWN_ORDER = ("INVALID_ORDER", "UUID_INVALID", "ORDER_NOT_FOUND")


class BittrexClient(BittrexWithdrawals):
    """Bittrex's v1.1 REST API, which has shut down: it needs a `url`, or ARQUEO_BITTREX_URL."""

    history_sources: Sequence[HistorySource] = (ORDERS, DEPOSITS, WITHDRAWALS)
    home_asset = "BTC"

    def __init__(
        self, credentials: Credentials | None = None, *, url: str | None = None, gate: Gate | None = None
    ) -> None:
        url = checked_url(url, name="url") if url else rest_url()
        self._session = BittrexSession(url, credentials, gate or LocalGate())
        self._shared_addresses: dict[str, str] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._session.close()

    def markets(self) -> Listing[Market]:
        """Those that are active."""
        rows = read_listing(self._session.public("getmarkets"), parsers.parse_market, "markets").rows
        return Listing(
            rows=tuple(row for row in rows if row.problem or parsers.is_active(Fields.decode(row.raw)))
        )

    def currencies(self) -> Listing[WithdrawalFee]:
        return read_listing(self._session.public("getcurrencies"), parsers.parse_currency, "currencies")

    def ticker(self, pair: Pair) -> Ticker:
        """Only the last price, the bid and the ask. Bittrex gives no time, so it is that of the call."""
        parse = partial(parsers.parse_ticker, pair=pair, time=datetime.now(UTC))
        return _one(self._session.public("getticker", {"market": market_name(pair)}), parse, "ticker")

    def summary(self, pair: Pair) -> Ticker:
        result = self._session.public("getmarketsummary", {"market": market_name(pair)})
        return _one(result, parsers.parse_summary, "summary")

    def tickers(self) -> Listing[Ticker]:
        return read_listing(self._session.public("getmarketsummaries"), parsers.parse_summary, "summaries")

    def candles(self, pair: Pair, *, seconds: int, start: datetime, end: datetime) -> Listing[Candle]:
        """v1.1 has none."""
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
        listing = read_listing(
            self._session.private("account/getbalances"), parsers.parse_balance, "balances"
        )
        by_asset: dict[str, Row[Balance]] = {}
        for row in listing.rows:
            name = row.record.asset if row.record else row.key
            by_asset[name] = _added(by_asset[name], row) if name in by_asset else row
        return Listing(rows=tuple(by_asset.values()))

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
            parsers.parse_destination, shared_address=self._shared_addresses.get(asset_of(asset), "")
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

    def place_order(self, terms: OrderTerms, *, client_id: str, permit: Permit) -> Receipt:
        """Bittrex takes no client id."""
        if terms.amount is None or terms.price is None or not _is_plain_limit(terms):
            raise ValueError("Bittrex takes only plain limit orders, with an amount and a price")
        query = {
            "market": market_name(terms.pair),
            "quantity": plain(terms.amount),
            "rate": plain(terms.price),
        }
        if terms.time_in_force is TimeInForce.IMMEDIATE_OR_CANCEL:
            query["timeInForce"] = "IOC"
        endpoint = "market/buylimit" if terms.side is Side.BUY else "market/selllimit"
        result = self._session.instruct(endpoint, query, permit)
        return Receipt(id=_one(result, lambda row: row.id("uuid"), "order"), raw=text_of(result))

    def cancel_order(self, order_id: str) -> str:
        try:
            return text_of(self._session.private("market/cancel", {"uuid": order_id}))
        except Refused as error:
            if error.detail == "ORDER_NOT_OPEN":
                return error.detail
            raise

    def order(self, order_id: str) -> Order | None:
        try:
            result = self._session.private("account/getorder", {"uuid": order_id})
        except Refused as error:
            if error.detail in _UNKNOWN_ORDER:
                return None
            raise
        raws = [] if bytes(result) == b"null" else split_list(result, what="order", may_be_one=True)
        orders = [read_object(raw, parsers.parse_order, what="order") for raw in raws]
        return next((order for order in orders if order.id == order_id), None)


def _is_plain_limit(terms: OrderTerms) -> bool:
    has_extras = terms.is_post_only or terms.is_hidden or terms.is_margin
    return terms.type in RULES.types and terms.time_in_force in RULES.times_in_force and not has_extras


def _one(result: msgspec.Raw, parse: Callable[[Fields], T], what: str) -> T:
    """The service sent an object where its reference shows a list of one."""
    raws = split_list(result, what=what, may_be_one=True)
    if len(raws) != 1:
        raise UnreadableReply(f"{what}: {len(raws)} rows instead of one")
    return read_object(raws[0], parse, what=what)


def _added(first: Row[Balance], second: Row[Balance]) -> Row[Balance]:
    """One asset can be listed under its former code and its present one."""
    assert first.record
    assert second.record
    free = first.record.available, second.record.available
    total = Balance(
        asset=first.record.asset,
        total=first.record.total + second.record.total,
        available=None if free[0] is None or free[1] is None else free[0] + free[1],
    )
    return Row(key=first.key, raw=f"[{first.raw},{second.raw}]", record=total)
