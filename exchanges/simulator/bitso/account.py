"""A Bitso user: an account with keys, permissions and a rate limit."""

from collections.abc import Collection

from ..account import Account
from ..rate_limit import RateLimit
from ..venue import Venue
from .keys import Keyring
from .wire import Json


class BitsoAccount(Account):
    def __init__(
        self, venue: Venue, *, name: str, client_id: str, keyring: Keyring, endpoints: Collection[str]
    ) -> None:
        super().__init__(venue, name=name, client_id=client_id)
        self.rate_limit = RateLimit()
        self.denied: set[str] = set()
        self.corruptions: dict[str, Json] = {}
        self._keyring = keyring
        self._endpoints = endpoints
        self.key, self.secret = self.new_key()

    def new_key(self) -> tuple[str, str]:
        with self.venue.lock:
            return self._keyring.issue(self)

    def revoke(self, key: str) -> None:
        with self.venue.lock:
            self._keyring.revoke(self, key)

    def deny(self, endpoint: str) -> None:
        if endpoint not in self._endpoints:
            raise ValueError(f"There is no private endpoint {endpoint!r}.")
        with self.venue.lock:
            self.denied.add(endpoint)

    def corrupt(self, row_id: str, /, **fields: object) -> None:
        """Override wire fields of a listed trade or movement. No fields restores the row."""
        with self.venue.lock:
            if not any(row_id in rows for rows in (self.trades, self.fundings, self.withdrawals)):
                raise ValueError(f"There is no trade or movement {row_id!r}.")
            self.corruptions[row_id] = fields
