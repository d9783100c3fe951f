from urllib.parse import urlsplit

from exchanges.adapters.bitcoin import esplora, keys
from exchanges.adapters.bitcoin.client import BitcoinClient
from exchanges.capabilities.protocols import ExchangeProtocol, Source
from exchanges.capabilities.watch_only import WalletRules
from exchanges.i18n import gettext_noop

PROTOCOL = ExchangeProtocol(
    name="bitcoin",
    exchange="bitcoin",
    label="Bitcoin",
    client_class=BitcoinClient,
    base_url=esplora.server_url,
    key_steps=(
        gettext_noop("In your wallet's app, open the account's details or settings."),
        gettext_noop(
            "Copy its extended public key, which starts with xpub, ypub or zpub. "
            "For a multisignature wallet, copy its descriptor."
        ),
        gettext_noop(
            "A single address works too, but change that goes to another address then counts as a payment."
        ),
    ),
    needs_secret=False,
    wallet=WalletRules(
        servers={name: urlsplit(url).netloc for name, url in esplora.SERVERS.items()},
        host_of=esplora.host_of,
        check_key=keys.read_wallet,
        overlap=keys.overlap,
    ),
)
SOURCE = Source(exchange="bitcoin", label="Bitcoin", protocols=(PROTOCOL,))
