from exchanges.adapters.bitfinex import trading, urls
from exchanges.adapters.bitfinex.account_channel import BitfinexAccountChannel
from exchanges.adapters.bitfinex.client import BitfinexClient
from exchanges.adapters.bitfinex.exports import FORMATS
from exchanges.adapters.bitfinex.stream import BitfinexStream
from exchanges.adapters.bitfinex.v1 import trading as v1_trading
from exchanges.adapters.bitfinex.v1.client import BitfinexV1Client
from exchanges.adapters.bitfinex.withdrawal_methods import RAILS, method_name
from exchanges.capabilities.protocols import ExchangeProtocol, Source
from exchanges.i18n import gettext_noop

_KEY_STEPS = (
    gettext_noop("On bitfinex.com, open Account, then API Keys, and create a new key."),
    gettext_noop("Use it for Arqueo alone. Sharing a key with another program makes calls fail."),
    gettext_noop("Allow it to read Account Info, Account History, Orders and Wallets."),
    gettext_noop("To see margin and lending, also let it read Margin Trading and Margin Funding."),
    gettext_noop(
        "Allow writing Orders only if you will trade from Arqueo, and Withdrawals only for payouts."
    ),
    gettext_noop(
        "Allow writing Margin Trading, Margin Funding and Wallets only to claim, lend or move funds."
    ),
)

BITFINEX = ExchangeProtocol(
    name=urls.V2,
    exchange="bitfinex",
    label="Bitfinex",
    client_class=BitfinexClient,
    base_url=lambda: urls.rest_url(urls.V2),
    stream=BitfinexStream(urls.V2),
    account_channel=BitfinexAccountChannel(urls.V2),
    order_rules=trading.RULES,
    rails=RAILS,
    key_steps=_KEY_STEPS,
)
BITFINEX_V1 = ExchangeProtocol(
    name=urls.V1,
    exchange="bitfinex",
    label="Bitfinex v1",
    client_class=BitfinexV1Client,
    base_url=lambda: urls.rest_url(urls.V1),
    stream=BitfinexStream(urls.V1),
    account_channel=BitfinexAccountChannel(urls.V1),
    order_rules=v1_trading.RULES,
    rails=RAILS,
    key_steps=_KEY_STEPS,
)
SOURCE = Source(
    exchange="bitfinex",
    label="Bitfinex",
    protocols=(BITFINEX, BITFINEX_V1),
    formats=FORMATS,
    method_name=method_name,
)
