"""Every source that Arqueo knows. All other lists of exchanges derive from this one."""

from importlib import import_module

from exchanges.capabilities.base import GivesMarketData
from exchanges.capabilities.protocols import ExchangeProtocol, Source

# Each is a folder of `exchanges/adapters` whose `source.py` defines `SOURCE`.
FOLDERS = (
    "bitso",
    "bitfinex",
    "bittrex",
    "bitcoin",
    "binance",
    "kraken",
    "coinbase",
    "ledger_live",
    "trezor",
    "koinly",
)

SOURCES: list[Source] = [import_module(f"exchanges.adapters.{folder}.source").SOURCE for folder in FOLDERS]
EXCHANGES = {source.exchange: source for source in SOURCES if source.exchange}
PROTOCOLS = {protocol.name: protocol for source in SOURCES for protocol in source.protocols}
EXPORTERS = [source for source in SOURCES if source.formats]
# The general source of prices, which an owner may turn on.
PRICE_SOURCE = next(source for source in SOURCES if source.price_service)


def versions_of(exchange: str) -> list[ExchangeProtocol]:
    return [protocol for protocol in PROTOCOLS.values() if protocol.exchange == exchange]


def public_protocol(exchange: str) -> ExchangeProtocol:
    """The version that serves the exchange's market data.

    A version whose host the operator has overridden wins, so that no call is left going to production.
    """
    versions = versions_of(exchange)
    return next((each for each in versions if each.is_overridden), versions[0])


def market_data_protocols() -> dict[str, ExchangeProtocol]:
    """By exchange, for the exchanges that give market data."""
    serving = {name: public_protocol(name) for name, source in EXCHANGES.items() if source.protocols}
    return {name: protocol for name, protocol in serving.items() if protocol.offers(GivesMarketData)}


def exchanges_with_hosts() -> dict[str, ExchangeProtocol]:
    """The `market_data_protocols` that have a host to call."""
    return {name: protocol for name, protocol in market_data_protocols().items() if protocol.has_host}
