from collections.abc import Callable
from dataclasses import dataclass

from exchanges.books.stream import Stream
from exchanges.capabilities import Client
from exchanges.gate import Gate
from exchanges.orders import OrderRules
from exchanges.records import Credentials
from exchanges.webhooks import DeliveryFormat


@dataclass(frozen=True, kw_only=True)
class ExchangeProtocol:
    """One version of one exchange's API. Versions of an exchange share `exchange`, and its identities."""

    name: str
    exchange: str
    label: str
    make_client: Callable[[Credentials | None, Gate], Client]
    key_steps: tuple[str, ...]
    stream: Stream
    order_rules: OrderRules
    deliveries: DeliveryFormat | None = None
