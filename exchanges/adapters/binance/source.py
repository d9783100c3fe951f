from exchanges.adapters.binance.candles import SERVICE
from exchanges.adapters.binance.exports import FORMATS
from exchanges.capabilities.protocols import Source

SOURCE = Source(exchange="binance", label="Binance", formats=FORMATS, price_service=SERVICE)
