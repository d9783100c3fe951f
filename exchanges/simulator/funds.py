"""An account's balances and ledger, which its trades and its movements both change."""

from datetime import datetime
from decimal import Decimal
from random import Random

from .holdings import Holdings
from .identifiers import hexadecimal
from .listing import Listing
from .money import Amount, exact, plain, signed_amount
from .records import Balance, Change, LedgerEntry, Movement, Trade
from .refusals import Reason, Refused
from .venue import Venue


class Funds:
    def __init__(self, venue: Venue, *, name: str, client_id: str) -> None:
        self.venue = venue
        self.name = name
        self.client_id = client_id
        self.ledger: Listing[LedgerEntry] = Listing()
        self._random = Random(f"{venue.seed}:account:{client_id}")
        self._holdings = Holdings()

    def balances(self) -> list[Balance]:
        """One for each asset that the account has held or is waiting for."""
        with self.venue.lock, exact():
            return self._holdings.balances(self.venue.pending_withdrawals_leave_total)

    def totals(self) -> dict[str, Decimal]:
        return {balance.asset: balance.total for balance in self.balances()}

    def available(self, asset: str) -> Decimal:
        with self.venue.lock, exact():
            return self._holdings.available(asset)

    def credit(
        self,
        asset: str,
        amount: Amount,
        operation: str = "yield",
        at: datetime | None = None,
        in_ledger: bool = True,
    ) -> None:
        """A signed change that is neither a trade nor a movement."""
        amount, at = signed_amount(amount), self.venue.moment(at)
        with self.venue.lock, exact():
            self.require(asset, -amount)
            self._holdings.settled[asset] += amount
            if in_ledger:
                self._write(operation, at, None, (asset, amount))

    def require(self, asset: str, amount: Decimal) -> None:
        available = self._holdings.available(asset)
        if amount > available:
            message = f"{self.name} needs {plain(amount)} {asset} and has {plain(available)} available."
            raise Refused(Reason.INSUFFICIENT_FUNDS, message, asset=asset)

    def _entry(
        self, operation: str, at: datetime, cause: Trade | Movement | None, *changes: Change
    ) -> LedgerEntry:
        return LedgerEntry(hexadecimal(self._random, 32), operation, at, changes, cause)

    def _write(self, operation: str, at: datetime, cause: Trade | None, *changes: Change) -> None:
        entry = self._entry(operation, at, cause, *changes)
        self.ledger.add(entry.id, entry, group=operation)
