from exchanges.adapters.ledger_live.exports import FORMATS
from exchanges.capabilities.protocols import Source

SOURCE = Source(exchange="ledger_live", label="Ledger Live", formats=FORMATS)
