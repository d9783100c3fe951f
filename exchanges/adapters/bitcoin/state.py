"""What a scan knows of a wallet and what it has yet to ask, stored between requests."""

from collections.abc import Iterator

from msgspec import Struct

from exchanges.adapters.bitcoin.transactions import Transaction


class Address(Struct, array_like=True):
    text: str
    # The server's totals: mined transactions, and the balance in satoshis.
    count: int = 0
    balance: int = 0
    # When they were read: the chain's height, and seconds since 1970.
    checked_height: int = -1
    checked_at: int = 0
    # The height at which its list last failed to add up to those totals, or 0.
    failed_height: int = 0


class Reading(Struct):
    """One pass down one address's list."""

    address: str
    after: str = ""
    seen: set[str] = set()
    unmined: set[str] = set()
    is_second_try: bool = False


class ScanState(Struct):
    url: str = ""
    chains: list[list[Address]] = []
    transactions: dict[str, Transaction] = {}
    tip_hash: str = ""
    height: int = 0
    # The height at which addresses were last picked for checking.
    planned_height: int = 0

    needs_tip: bool = True
    wants_all: bool = False
    is_checking_all: bool = False
    to_check: list[str] = []
    # Transactions to read again, since their block or their confirmations may have changed.
    doubted: set[str] = set()
    reading: Reading | None = None
    pages_by_query: bool = False
    # Booked under an earlier form of the key, which may have covered other addresses.
    inherited: set[str] = set()

    def addresses(self) -> Iterator[Address]:
        return (address for chain in self.chains for address in chain)
