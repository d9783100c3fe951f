"""How a source describes itself to the registry."""

import os
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import cast

from exchanges.capabilities.base import Client, HistorySource, ListsHistoryByAsset
from exchanges.capabilities.orders import OrderRules
from exchanges.capabilities.prices import PriceService
from exchanges.capabilities.watch_only import WalletRules
from exchanges.capabilities.webhooks import DeliveryFormat
from exchanges.capabilities.withdrawals import Rail
from exchanges.client.gate import Gate
from exchanges.client.hosts import LOOPBACK_ONLY
from exchanges.files.formats import ExportFormat, ExportSource
from exchanges.records import Credentials
from exchanges.streams.account_channel import AccountChannel
from exchanges.streams.stream import Stream

_NO_ORDERS = OrderRules(types=())


@dataclass(frozen=True, kw_only=True)
class ExchangeProtocol:
    """One version of one exchange's API. Versions of an exchange share `exchange`, and its identities."""

    name: str
    exchange: str
    label: str
    # Called as `client_class(credentials, gate=gate)`. Its methods decide the protocol's capabilities.
    client_class: Callable[..., Client]
    # Raises HostNotAllowed if the environment names no usable host.
    base_url: Callable[[], str]
    key_steps: tuple[str, ...]
    stream: Stream | None = None
    order_rules: OrderRules = _NO_ORDERS
    account_channel: AccountChannel | None = None
    rails: tuple[Rail, ...] = ()
    has_older_withdrawal_calls: bool = False
    deliveries: DeliveryFormat | None = None
    # Set for a watch-only wallet, whose key is a public key and whose client is a `ScansWallet`.
    wallet: WalletRules | None = None
    needs_secret: bool = True
    needs_client_id: bool = False
    # A protocol that has shut down has no default host.
    has_shut_down: bool = False
    # Capabilities whose API has shut down, while the rest of the protocol goes on.
    shut_down_capabilities: tuple[type, ...] = ()

    def make_client(self, credentials: Credentials | None, gate: Gate) -> Client:
        return self.client_class(credentials, gate=gate)

    def offers(self, capability: type) -> bool:
        """Looks at the client's class, so it builds no client and needs no host."""
        return isinstance(self.client_class, capability) and not self.is_capability_shut_down(capability)

    def history_sources(self, assets: Collection[str] = ()) -> list[HistorySource]:
        client = self.client_class
        by_asset = client.history_sources_for(assets) if isinstance(client, ListsHistoryByAsset) else ()
        return [*cast(Client, client).history_sources, *by_asset]

    def history_source(self, name: str) -> HistorySource | None:
        client = self.client_class
        assets = client.assets_of_history_source(name) if isinstance(client, ListsHistoryByAsset) else ()
        return next((source for source in self.history_sources(assets) if source.name == name), None)

    @property
    def url_variable(self) -> str:
        return f"ARQUEO_{self.name.upper().replace('-', '_')}_URL"

    @property
    def is_overridden(self) -> bool:
        return bool(os.environ.get(self.url_variable))

    @property
    def is_offered(self) -> bool:
        return self.is_overridden or not self.has_shut_down

    def is_capability_shut_down(self, capability: type) -> bool:
        """A capability that has shut down is offered only on a host that the operator names."""
        return capability in self.shut_down_capabilities and not self.is_overridden

    @property
    def has_host(self) -> bool:
        """In the demo and in tests, the default host does not count."""
        return self.is_overridden or not (self.has_shut_down or os.environ.get(LOOPBACK_ONLY))


@dataclass(frozen=True, kw_only=True)
class Source(ExportSource):
    """An exchange, wallet or program whose history Arqueo reads, through an API, from files or both."""

    # The newest version first.
    protocols: tuple[ExchangeProtocol, ...] = ()
    formats: tuple[ExportFormat, ...] = ()
    # How to export the conversions made in the exchange's app, if no call lists them.
    conversions_file_steps: tuple[str, ...] = ()
    # Wallets that appear in the history but never in the list of balances.
    unreported_wallets: tuple[str, ...] = ()
    # Its files have every wallet's running balance, so they prove the books with no balance typed in.
    files_state_balances: bool = False
    price_service: PriceService | None = None
    # It keeps several accounts, and names each file after one of them.
    has_a_file_for_each_account: bool = False
    # Turns a movement's method and asset into words that a person would say.
    method_name: Callable[[str, str], str] = lambda method, asset: method

    @property
    def has_shut_down(self) -> bool:
        return bool(self.protocols) and all(protocol.has_shut_down for protocol in self.protocols)
