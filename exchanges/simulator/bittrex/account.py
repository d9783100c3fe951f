from collections.abc import Callable
from decimal import Decimal
from typing import Any

from ..keyring import KeyedAccount, Keyring
from ..markets import Market
from ..records import Order
from ..venue import Venue

MARKETS = {
    f"{market.quote}-{market.base}": market
    for market in (
        Market("BTC", "USDT", Decimal("1")),
        Market("ETH", "USDT", Decimal("0.1")),
        Market("XRP", "USDT", Decimal("0.0001")),
        Market("BTC", "USD", Decimal("1")),
        Market("ETH", "BTC", Decimal("0.000001")),
    )
}


def market_name(market: Market) -> str:
    return f"{market.quote}-{market.base}"


class BittrexAccount(KeyedAccount):
    def __init__(self, venue: Venue, *, name: str, client_id: str, keyring: Keyring[Any]) -> None:
        super().__init__(venue, name=name, client_id=client_id, keyring=keyring)
        self.order_listeners: list[Callable[[Order], object]] = []

    def _adjust_hold(self, order: Order) -> None:
        super()._adjust_hold(order)
        for listener in self.order_listeners:
            listener(order)
