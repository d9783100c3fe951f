from exchanges.bitfinex.exports import BITFINEX_EXPORTS
from exchanges.bitfinex.protocol import BITFINEX, BITFINEX_V1
from exchanges.bitso.exports import BITSO_EXPORTS
from exchanges.bitso.protocol import BITSO
from exchanges.bitso_v2.protocol import BITSO_V2
from exchanges.bittrex.exports import BITTREX_EXPORTS
from exchanges.bittrex.protocol import BITTREX
from exchanges.files.koinly import UNIVERSAL
from exchanges.protocols import ExchangeProtocol

# Of each exchange's versions, the newest comes first, and gives the exchange its label.
PROTOCOLS = {protocol.name: protocol for protocol in (BITSO, BITSO_V2, BITFINEX, BITFINEX_V1, BITTREX)}
EXPORTERS = (BITSO_EXPORTS, BITFINEX_EXPORTS, BITTREX_EXPORTS, UNIVERSAL)


def versions_of(exchange: str) -> list[ExchangeProtocol]:
    return [protocol for protocol in PROTOCOLS.values() if protocol.exchange == exchange]


EXCHANGES = {protocol.exchange: versions_of(protocol.exchange)[0] for protocol in PROTOCOLS.values()}


def public_protocol(exchange: str) -> ExchangeProtocol:
    """The version that serves the exchange's market data: the newest whose host the operator has named,
    so that an override leaves nothing going to production, or else the newest.
    """
    return next((each for each in versions_of(exchange) if each.is_overridden), EXCHANGES[exchange])


def exchanges_with_hosts() -> dict[str, ExchangeProtocol]:
    serving = {exchange: public_protocol(exchange) for exchange in EXCHANGES}
    return {exchange: protocol for exchange, protocol in serving.items() if protocol.has_host}
