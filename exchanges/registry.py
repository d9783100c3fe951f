from exchanges.bitso.protocol import BITSO

PROTOCOLS = {protocol.name: protocol for protocol in (BITSO,)}
# The first protocol of each exchange serves its public market data.
EXCHANGES = {protocol.exchange: protocol for protocol in reversed(PROTOCOLS.values())}
