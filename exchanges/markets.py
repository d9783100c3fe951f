"""Keeping the stored markets and their latest prices current. Needs no account."""

import logging
from datetime import timedelta
from typing import TypeVar

from django.db import transaction
from django.utils import timezone

from exchanges.capabilities import Client
from exchanges.errors import ExchangeError
from exchanges.leases import Claim
from exchanges.models import Market
from exchanges.records import Listing
from exchanges.registry import PROTOCOLS
from exchanges.transport import public_client

T = TypeVar("T")
logger = logging.getLogger(__name__)

LISTING_AGE = timedelta(hours=24)
PRICE_SECONDS = 10
_PAIR = ["exchange", "base", "quote"]
_LIMITS = ["min_amount", "max_amount", "min_price", "max_price", "min_value", "max_value", "tick_size"]
_PRICES = ["last", "bid", "ask", "high", "low", "volume", "change"]


def refresh_markets(protocol: str) -> None:
    exchange = PROTOCOLS[protocol].exchange
    # Left to run out, so that however many accounts ask, the public budget pays once.
    if not Claim(f"prices:{exchange}", seconds=PRICE_SECONDS).take():
        return
    with public_client(protocol) as client:
        if not Market.objects.filter(exchange=exchange, listed_at__gt=timezone.now() - LISTING_AGE).exists():
            try:
                _refresh_listing(client, exchange)
            except ExchangeError as error:
                logger.info("The markets of %s were not listed: %s", exchange, error)
        _refresh_prices(client, exchange)


def _refresh_listing(client: Client, exchange: str) -> None:
    markets = {market.pair: market for market in _readable(client.markets())}
    now = timezone.now()
    rows = [
        Market(
            exchange=exchange,
            base=pair.base,
            quote=pair.quote,
            listed_at=now,
            **{name: getattr(market, name) for name in _LIMITS},
        )
        for pair, market in markets.items()
    ]
    if rows:
        with transaction.atomic():
            _upsert(rows, [*_LIMITS, "is_listed", "listed_at"])
            Market.objects.filter(exchange=exchange, listed_at__lt=now).update(is_listed=False)


def _refresh_prices(client: Client, exchange: str) -> None:
    asked_at = timezone.now()
    tickers = {ticker.pair: ticker for ticker in _readable(client.tickers())}
    rows = [
        Market(
            exchange=exchange,
            base=pair.base,
            quote=pair.quote,
            observed_at=min(ticker.time, asked_at),
            **{name: getattr(ticker, name) for name in _PRICES},
        )
        for pair, ticker in tickers.items()
    ]
    _upsert(rows, [*_PRICES, "observed_at"])


def _upsert(rows: list[Market], fields: list[str]) -> None:
    # One order for every writer, or two of them could deadlock on PostgreSQL.
    rows.sort(key=lambda row: (row.base, row.quote))
    Market.objects.bulk_create(rows, update_conflicts=True, unique_fields=_PAIR, update_fields=fields)


def _readable(listing: Listing[T]) -> list[T]:
    for row in listing.unreadable:
        logger.info("A market's row could not be read: %s", row.problem)
    return listing.records
