from exchanges.adapters.trezor.exports import FORMATS
from exchanges.capabilities.protocols import Source

SOURCE = Source(exchange="trezor", label="Trezor Suite", formats=FORMATS, has_a_file_for_each_account=True)
