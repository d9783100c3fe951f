from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import partial

import msgspec

from exchanges.adapters.bitso import account_parsers, history_parsers, market_parsers
from exchanges.adapters.bitso.assumptions import BitsoAssumptions
from exchanges.adapters.bitso.bitcoin_transfers import BitsoBitcoinTransfers
from exchanges.adapters.bitso.lookups import BitsoLookups
from exchanges.adapters.bitso.market_parsers import book_name
from exchanges.adapters.bitso.paging import PAGE_SIZE, next_marker
from exchanges.adapters.bitso.remittances import BitsoRemittances
from exchanges.adapters.bitso.replies import is_unknown_endpoint
from exchanges.adapters.bitso.rfq import RfqSession, read_conversion
from exchanges.adapters.bitso.session import BitsoSession
from exchanges.adapters.bitso.trading import BitsoTrading
from exchanges.adapters.bitso.urls import rfq_url, v3_url, v4_url
from exchanges.adapters.bitso.verification import BitsoVerification
from exchanges.adapters.bitso.webhook_registration import BitsoWebhooks
from exchanges.adapters.bitso.withdrawals import BitsoWithdrawals
from exchanges.capabilities.base import HistorySource
from exchanges.client.gate import Gate
from exchanges.client.parsing import EPOCH, decode_as, read_listing, read_object, read_rows, split_list
from exchanges.client.session import BaseClient, Session
from exchanges.errors import ExchangeError, NotOffered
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
)

OPEN_ORDERS_SIZE = 500
CANDLE_SECONDS = (60, 300, 900, 1800, 3600, 14400, 43200, 86400, 604800)

TRADES = HistorySource("user_trades", gettext_noop("Trades"), history_parsers.read_trade)
FUNDINGS = HistorySource(
    "fundings", gettext_noop("Deposits"), history_parsers.read_funding, Direction.FUNDING
)
WITHDRAWALS = HistorySource(
    "withdrawals", gettext_noop("Withdrawals"), history_parsers.read_withdrawal, Direction.WITHDRAWAL
)
LEDGER = HistorySource("ledger", gettext_noop("Ledger"), history_parsers.read_ledger_row, is_optional=True)
CONVERSIONS = HistorySource(
    "conversions", gettext_noop("Conversions"), read_conversion, is_optional=True, is_unordered=True
)
# Conversions come last: how far they are read depends on whether the others add up to the balance.
_SOURCES = {source.name: source for source in (TRADES, FUNDINGS, WITHDRAWALS, LEDGER, CONVERSIONS)}


class _Balances(msgspec.Struct):
    balances: msgspec.Raw


class BitsoClient(
    BitsoTrading,
    BitsoWithdrawals,
    BitsoBitcoinTransfers,
    BitsoRemittances,
    BitsoVerification,
    BitsoLookups,
    BitsoWebhooks,
    BitsoAssumptions,
    BaseClient,
):
    """Bitso's v3 REST API."""

    history_sources: Sequence[HistorySource] = tuple(_SOURCES.values())
    home_asset = "MXN"
    lookup_size = 25
    _default_url = staticmethod(v3_url)

    def _open(self, url: str, credentials: Credentials | None, gate: Gate) -> Sequence[Session]:
        self._url = url
        self._session = BitsoSession(url, credentials, gate)
        self._v4 = BitsoSession(v4_url(url), credentials, gate, is_v4=True)
        self._rfq = RfqSession(rfq_url(url), credentials, gate, v3=self._session)
        return [self._session, self._v4, self._rfq]

    def markets(self) -> Listing[Market]:
        return read_listing(self._session.public("available_books"), market_parsers.parse_market, "books")

    def ticker(self, pair: Pair) -> Ticker:
        payload = self._session.public("ticker", {"book": book_name(pair)})
        return read_object(payload, market_parsers.parse_ticker, what="ticker")

    def tickers(self) -> Listing[Ticker]:
        payload = self._session.public("ticker")
        return read_listing(payload, market_parsers.parse_ticker, "tickers", may_be_one=True)

    def order_book(self, pair: Pair, *, aggregate: bool = True) -> OrderBook:
        query = {"book": book_name(pair), "aggregate": "true" if aggregate else "false"}
        payload = self._session.public("order_book", query)
        return read_object(payload, market_parsers.parse_order_book, what="order book")

    def public_trades(self, pair: Pair) -> Listing[PublicTrade]:
        payload = self._session.public("trades", {"book": book_name(pair), "limit": PAGE_SIZE})
        return read_listing(payload, market_parsers.parse_public_trade, "trades")

    def candles(self, pair: Pair, *, seconds: int, start: datetime, end: datetime) -> Listing[Candle]:
        if seconds not in CANDLE_SECONDS:
            raise ValueError(f"Bitso's candles last one of {CANDLE_SECONDS} seconds, not {seconds}")
        start_ms, end_ms = ((moment - EPOCH) // timedelta(milliseconds=1) for moment in (start, end))
        payload = self._session.public(
            "ohlc", {"book": book_name(pair), "time_bucket": seconds, "start": start_ms, "end": end_ms}
        )
        return read_listing(payload, market_parsers.parse_candle, "candles")

    def profile(self) -> Profile:
        payload = self._session.private("account_status")
        return read_object(payload, account_parsers.parse_profile, what="account status")

    def balances(self) -> Listing[Balance]:
        reply = decode_as(_Balances, self._session.private("balance"), problem="balance: no list of balances")
        return read_listing(reply.balances, account_parsers.parse_balance, "balances")

    def fees(self) -> Fees:
        return read_object(self._session.private("fees"), account_parsers.parse_fees, what="fees")

    def open_orders(self) -> Listing[Order]:
        payload = self._session.private("open_orders", {"limit": OPEN_ORDERS_SIZE})
        rows = read_listing(payload, account_parsers.parse_order, "open orders").rows
        # This list has no known paging, so a full page may be incomplete.
        return Listing(rows=rows, is_complete=len(rows) < OPEN_ORDERS_SIZE)

    def destination(self, asset: str) -> Destination:
        payload = self._session.private("funding_destination", {"fund_currency": asset.lower()})
        parse = partial(account_parsers.parse_deposit_details, asset=asset.upper())
        return read_object(payload, parse, what="funding destination")

    def history(self, source: str, marker: str | None = None) -> Page:
        """One page of one of `history_sources`. Pages can overlap."""
        listed = _SOURCES[source]
        if listed is CONVERSIONS:
            return self._rfq.conversions(marker)
        query: dict[str, str | int] = {"limit": PAGE_SIZE}
        if marker:
            query["marker"] = marker
        try:
            payload = self._session.private(source, query)
        except ExchangeError as error:
            if listed.is_optional and is_unknown_endpoint(error):
                raise NotOffered(error.detail, code=error.code) from None
            raise
        rows = read_rows(split_list(payload, what=source), listed.read_row)
        marker = next_marker(rows, overlap=listed.direction is None)
        return Page(rows=rows, next_marker=marker, is_complete=marker is None)

    def movements_by_id(self, direction: Direction, ids: Sequence[str]) -> Page:
        if not ids:
            return Page(rows=())
        source, name = (FUNDINGS, "fids") if direction is Direction.FUNDING else (WITHDRAWALS, "wids")
        payload = self._session.private(source.name, {name: ",".join(ids)})
        raws = split_list(payload, what=source.name, may_be_one=True)
        return Page(rows=tuple(row for row in read_rows(raws, source.read_row) if row.key in ids))
