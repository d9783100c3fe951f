from exchanges.bitso_v2.client import BitsoV2Client
from exchanges.bitso_v2.stream import BitsoV2Stream
from exchanges.bitso_v2.trading import RULES
from exchanges.bitso_v2.withdrawals import RAILS
from exchanges.protocols import ExchangeProtocol
from exchanges.text import gettext_noop

BITSO_V2 = ExchangeProtocol(
    name="bitso-v2",
    exchange="bitso",
    label="Bitso v2",
    make_client=lambda credentials, gate: BitsoV2Client(credentials, gate=gate),
    stream=BitsoV2Stream(),
    order_rules=RULES,
    rails=RAILS,
    needs_client_id=True,
    has_shut_down=True,
    key_steps=(
        gettext_noop("Get a key and its secret from whoever runs that host."),
        gettext_noop("Have the account's client id at hand: this API signs every request with it."),
        gettext_noop("For an account on bitso.com, choose Bitso instead."),
    ),
)
