from exchanges.adapters.kraken.exports import FORMATS
from exchanges.capabilities.protocols import Source

SOURCE = Source(exchange="kraken", label="Kraken", formats=FORMATS, files_state_balances=True)
