from collections.abc import Iterable
from datetime import timedelta
from itertools import islice
from typing import Annotated, Any, Literal

from django.utils import timezone
from ninja import Query, Router, Schema
from pydantic import Field

from exchanges.capabilities.base import Client, GivesMarketData, require
from exchanges.models import Market
from exchanges.records import OrderBook
from exchanges.registry import exchanges_with_hosts, public_protocol
from exchanges.streams.order_book import Level, LiveOrderBook
from portfolio.books.valuation.rates import PRICE_FRESH_FOR
from portfolio.core.errors import Refusal
from portfolio.core.public_cache import get_or_fetch
from portfolio.dashboard.api import market_schemas, schemas
from portfolio.dashboard.api.base import MAX_PAGE_SIZE, ApiError, Paging, TokenRequest, by_id, fields_of
from portfolio.dashboard.markets.candles import INTERVALS, latest_candles

router = Router()

BOOK_TTL_SECONDS = 2
BOOK_FRESH_FOR = timedelta(seconds=15)
Exchange = Annotated[str, Field(pattern="^[a-z0-9]{0,32}$")]


class MarketQuery(Paging):
    exchange: Exchange = ""
    market: schemas.MarketName | None = None


class OneMarket(Schema):
    exchange: Annotated[Exchange, Field(description="Such as bitso.")]
    market: Annotated[schemas.MarketName, Field(description="Such as BTC/MXN.")]

    def find(self) -> Market:
        base, quote = self.market.split("/")
        served = Market.objects.filter(exchange__in=exchanges_with_hosts())
        if market := served.filter(exchange=self.exchange, base=base, quote=quote).first():
            return market
        raise ApiError(404, "not_found", f"No market {self.market} is known at {self.exchange!r}.")


class BookQuery(OneMarket):
    depth: Annotated[int, Field(ge=1, le=MAX_PAGE_SIZE, description="Prices on each side.")] = 50


class CandleQuery(OneMarket):
    interval: Literal["1m", "5m", "15m", "1h", "4h", "1d", "1w"]
    limit: Annotated[int, Field(ge=1, le=MAX_PAGE_SIZE, description="How many of the latest.")] = 100


def _unavailable(refusal: Refusal) -> ApiError:
    return ApiError(424, "exchange_unavailable", str(refusal))


@router.get("/markets", response=schemas.Page[schemas.Market])
def markets(request: TokenRequest, query: Query[MarketQuery]) -> Any:
    """The listed markets, with their last stored prices and their limits."""
    fresh_since = timezone.now() - PRICE_FRESH_FOR

    def serialize(market: Market) -> object:
        is_stale = market.observed_at is None or market.observed_at < fresh_since
        return fields_of(market, schemas.Market, market=str(market.pair), is_stale=is_stale)

    listed = Market.objects.filter(is_listed=True)
    if query.exchange:
        listed = listed.filter(exchange=query.exchange)
    if query.market:
        base, quote = query.market.split("/")
        listed = listed.filter(base=base, quote=quote)
    return by_id(listed, query, serialize)


@router.get("/book", response=market_schemas.OrderBook)
def book(request: TokenRequest, query: Query[BookQuery]) -> Any:
    """A market's best bids and asks, as deep as the exchange gives them. A reading is kept for 2 seconds."""
    market = query.find()

    def ask(client: Client) -> OrderBook:
        return require(client, GivesMarketData).order_book(market.pair)

    def side(levels: Iterable[Level]) -> list[object]:
        return [{"price": price, "amount": amount} for price, amount in islice(levels, query.depth)]

    protocol = public_protocol(market.exchange).name
    try:
        asked_at, snapshot = get_or_fetch(protocol, ask, key=f"book:{market.pk}", seconds=BOOK_TTL_SECONDS)
    except Refusal as refusal:
        raise _unavailable(refusal) from None
    levels = LiveOrderBook(snapshot)
    return {
        "exchange": market.exchange,
        "market": str(market.pair),
        "observed_at": asked_at,
        "is_stale": timezone.now() - asked_at > BOOK_FRESH_FOR,
        "is_truncated": any(
            next(islice(each, query.depth, None), None) for each in (levels.bids, levels.asks)
        ),
        "bids": side(levels.bids),
        "asks": side(levels.asks),
    }


@router.get("/candles", response=market_schemas.Candles)
def candles(request: TokenRequest, query: Query[CandleQuery]) -> Any:
    """A market's latest candles, oldest first. Each reading is kept for a minute."""
    market = query.find()
    try:
        # Always the most, so that every `limit` shares one call to the exchange.
        series = latest_candles(market, query.interval, count=MAX_PAGE_SIZE)
    except Refusal as refusal:
        raise _unavailable(refusal) from None
    length = INTERVALS[query.interval].length
    return {
        "exchange": market.exchange,
        "market": str(market.pair),
        "interval": query.interval,
        "observed_at": series.fetched_at,
        "is_stale": timezone.now() - series.fetched_at > PRICE_FRESH_FOR,
        "is_complete": series.is_complete and bool(series.candles),
        "items": [
            fields_of(candle, market_schemas.Candle, is_closed=candle.start + length <= series.fetched_at)
            for candle in series.candles[-query.limit :]
        ],
    }
