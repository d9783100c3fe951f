"""A Bitso user: an account with keys, permissions and a rate limit."""

from collections.abc import Collection
from dataclasses import dataclass
from random import Random

from ..keyring import KeyedAccount, Keyring
from ..markets import PESO
from ..rate_limit import RateLimit
from ..records import Direction
from ..venue import Venue
from .outlets import TransferDesk
from .transfers import invented_deposit
from .wire import Json


@dataclass(frozen=True, slots=True)
class Subscription:
    id: int
    callback_url: str
    events: tuple[Direction, ...]


@dataclass(slots=True)
class Remittance:
    wid: str
    sender: str
    name: str
    phone: str
    is_collected: bool = False


class BitsoAccount(KeyedAccount):
    def __init__(
        self,
        venue: Venue,
        *,
        name: str,
        client_id: str,
        keyring: Keyring["BitsoAccount"],
        endpoints: Collection[str],
    ) -> None:
        super().__init__(venue, name=name, client_id=client_id, keyring=keyring)
        self.rate_limit = RateLimit()
        self._denied: set[tuple[str, str | None]] = set()
        self.corruptions: dict[str, Json] = {}
        self.v3_callback_url: str | None = None
        self.subscriptions: dict[str, Subscription] = {}
        self._endpoints = endpoints
        self.transfers = TransferDesk(venue, Random(f"{venue.seed}:transfers:{client_id}"))
        # By reference.
        self.remittances: dict[str, Remittance] = {}
        self.phone = "0000000000"
        self.verifications = {
            "cellphone_number": "verified",
            "official_id": "verified",
            "proof_of_residency": "verified",
            "signed_contract": "submitted",
            "origin_of_funds": "unsubmitted",
        }
        # The type and the SHA-256 of each that was uploaded.
        self.documents: list[tuple[str, str]] = []

    @property
    def callback_urls(self) -> list[str]:
        return self.callback_urls_for("funding", "withdrawal")

    def callback_urls_for(self, *events: Direction) -> list[str]:
        with self.venue.lock:
            urls = [
                each.callback_url for each in self.subscriptions.values() if set(events) & set(each.events)
            ]
            return [url for url in dict.fromkeys([self.v3_callback_url, *urls]) if url is not None]

    def receive_spei(self) -> str:
        with self.venue.lock:
            amount, details = invented_deposit(self._random)
            return self.fund(PESO, amount, details=details)

    def deny(self, endpoint: str, key: str | None = None) -> None:
        """For one key, or for all. Denying "orders" stops placing and cancelling, but not looking up."""
        if endpoint not in self._endpoints:
            raise ValueError(f"There is no private endpoint {endpoint!r}.")
        with self.venue.lock:
            self._denied.add((endpoint, key))

    def allow(self, endpoint: str, key: str | None = None) -> None:
        """Undo a `deny` with the same arguments."""
        with self.venue.lock:
            self._denied.discard((endpoint, key))

    def denies(self, endpoint: str, key: str) -> bool:
        return not self._denied.isdisjoint({(endpoint, None), (endpoint, key)})

    def corrupt(self, row_id: str, /, **fields: object) -> None:
        """Override wire fields of a listed trade or movement. No fields restores the row."""
        with self.venue.lock:
            if row_id not in self.trades and row_id not in self.movements:
                raise ValueError(f"There is no trade or movement {row_id!r}.")
            self.corruptions[row_id] = fields
