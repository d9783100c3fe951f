"""An account's several wallets, and the addresses that fill them."""

from decimal import Decimal
from typing import Protocol, runtime_checkable

from exchanges.capabilities.orders import Receipt
from exchanges.client.http import Permit
from exchanges.records import Record

MARGIN_WALLET, FUNDING_WALLET = "margin", "funding"
# Only files name these.
EARN_WALLET, STAKING_WALLET, FUTURES_WALLET = "earn", "staking", "futures"


class WalletMove(Record, frozen=True, kw_only=True):
    """Stored as JSON, so a field is never renamed and a new one has a default."""

    asset: str
    amount: Decimal
    source: str
    target: str


@runtime_checkable
class MovesBetweenWallets(Protocol):
    def move_between_wallets(self, move: WalletMove, *, permit: Permit) -> Receipt: ...


@runtime_checkable
class RenewsAddresses(Protocol):
    def renew_address(self, asset: str, *, permit: Permit) -> Receipt:
        """From then on, `destination` returns the new address."""
