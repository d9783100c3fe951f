"""A wallet that is watched through its public key, on a server that lists each address by itself."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Protocol, runtime_checkable

from exchanges.errors import ExchangeError
from exchanges.records import Balance, HistoryRecord, Listing, Row

MAX_WALLET_KEY_LENGTH = 4000


@dataclass(frozen=True, kw_only=True)
class WalletRules:
    # The names of the public servers, by the value of `Credentials.server`.
    servers: Mapping[str, str]
    # The host that a wallet with this `Credentials.server` calls. Empty if it has none.
    host_of: Callable[[str], str]
    # Raises Refused, which never quotes the text, for anything but a public key that can be watched.
    check_key: Callable[[str], object]
    # Whether one of two keys is an address of the other.
    overlap: Callable[[str, str], bool]


@dataclass(frozen=True, kw_only=True)
class ScanStep:
    """What a few requests brought. Store all of it in one transaction, even if there is an `error`."""

    state: str
    # Each replaces any earlier row with its key.
    rows: tuple[Row[HistoryRecord], ...]
    # The keys of rows that are no longer in the chain.
    gone: frozenset[str]
    # An untranslated name for the work that is left.
    activity: str
    error: ExchangeError | None = None
    # The next two are set once the scan is finished.
    balances: Listing[Balance] | None = None
    # None if every address was checked after the newest block.
    oldest_check: datetime | None = None


@runtime_checkable
class ScansWallet(Protocol):
    """No single call gives a wallet's balance or history, so a sync calls `scan` in their place."""

    def scan(self, state: str, *, is_new_sync: bool, checks_all: bool, now: datetime) -> ScanStep:
        """Goes on from the last step's `state`. Without `checks_all`, a sync checks only some addresses."""
