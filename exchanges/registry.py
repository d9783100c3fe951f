from exchanges.bitso.protocol import BITSO

PROTOCOLS = {protocol.name: protocol for protocol in (BITSO,)}
