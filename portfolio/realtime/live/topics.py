"""Subscriptions: `price:bitso:BTC/MXN`, or `book:bitso:BTC/MXN`, with `:3` to group by 10³."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

from exchanges.models import Market
from exchanges.records import Pair
from exchanges.registry import market_data_protocols

ORDER_BOOK, PRICE = "book", "price"
MAX_TOPICS_PER_SOCKET = 50
MAX_ORDER_BOOKS_PER_SOCKET = 4
_TOPIC = re.compile(r"(book|price):([a-z0-9-]+):([^/:\s\0]{1,32})/([^/:\s\0]{1,32})(?::(0|-?[1-9][0-9]?))?")


@dataclass(frozen=True)
class Topic:
    kind: str
    exchange: str
    pair: Pair
    exponent: int | None = None

    def __str__(self) -> str:
        grouping = "" if self.exponent is None else f":{self.exponent}"
        return f"{self.kind}:{self.exchange}:{self.pair}{grouping}"


@lru_cache(maxsize=4096)
def parse_topic(text: str) -> Topic | None:
    match = _TOPIC.fullmatch(text)
    if not (match and match[2] in market_data_protocols()) or (match[5] and match[1] != ORDER_BOOK):
        return None
    return Topic(match[1], match[2], Pair(match[3], match[4]), int(match[5]) if match[5] else None)


def price_topics(markets: Iterable[Market]) -> str:
    """For a page's `data-prices`. Markets beyond the limit follow the tickers, which are read each minute."""
    topics = [str(Topic(PRICE, market.exchange, market.pair)) for market in markets]
    return " ".join(topics[: MAX_TOPICS_PER_SOCKET - MAX_ORDER_BOOKS_PER_SOCKET])
