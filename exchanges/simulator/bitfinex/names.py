from decimal import Decimal

from ..markets import Market

MARKETS = [
    Market("BTC", "USD", Decimal("10")),
    Market("ETH", "USD", Decimal("0.1")),
    Market("XRP", "USD", Decimal("0.0001")),
    Market("SOL", "USD", Decimal("0.01")),
    Market("LINK", "USD", Decimal("0.001")),
    Market("USDT", "USD", Decimal("0.0001")),
    Market("BTC", "USDT", Decimal("10")),
    Market("ETH", "BTC", Decimal("0.000001")),
]
METHODS = {
    "BTC": "BITCOIN",
    "ETH": "ETHEREUM",
    "XRP": "RIPPLE",
    "USDT": "TETHERUSE",
    "SOL": "SOL",
    "USD": "WIRE",
}
V1_WALLETS = {"exchange": "exchange", "margin": "trading", "funding": "deposit"}


def code(asset: str) -> str:
    return "UST" if asset == "USDT" else asset


def pair_name(market: Market) -> str:
    base, quote = code(market.base), code(market.quote)
    return f"{base}{quote}" if len(base) == len(quote) == 3 else f"{base}:{quote}"


PAIRS = {pair_name(market): market for market in MARKETS}
