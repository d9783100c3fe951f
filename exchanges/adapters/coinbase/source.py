from exchanges.adapters.coinbase.exports import FORMATS
from exchanges.capabilities.protocols import Source

SOURCE = Source(exchange="coinbase", label="Coinbase", formats=FORMATS)
