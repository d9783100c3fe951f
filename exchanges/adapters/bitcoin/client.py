import time
from collections.abc import Sequence
from datetime import datetime

import msgspec

from exchanges.adapters.bitcoin import transactions
from exchanges.adapters.bitcoin.esplora import Esplora
from exchanges.adapters.bitcoin.keys import Wallet, read_wallet
from exchanges.adapters.bitcoin.scan import Scan
from exchanges.adapters.bitcoin.state import ScanState
from exchanges.capabilities.base import HistorySource
from exchanges.capabilities.watch_only import ScanStep
from exchanges.client.gate import Gate
from exchanges.errors import BadCredentials, ExchangeError, NotOffered
from exchanges.i18n import gettext_noop
from exchanges.records import Balance, Credentials, Listing, Page, Profile, Row

# The whole state is stored after each step, so a step makes several requests while the server is quick.
STEP_REQUESTS, STEP_SECONDS = 40, 1
_TRANSACTIONS = HistorySource("transactions", gettext_noop("Transactions"), transactions.read_row)


class BitcoinClient:
    history_sources: Sequence[HistorySource] = (_TRANSACTIONS,)

    def __init__(self, credentials: Credentials | None, *, gate: Gate) -> None:
        self._key = credentials.key if credentials else ""
        self._server = Esplora(credentials.server if credentials else "", gate)

    def close(self) -> None:
        self._server.close()

    def balances(self) -> Listing[Balance]:
        raise NotOffered("a wallet's balance comes from `scan`")

    def history(self, source: str, marker: str | None = None) -> Page:
        raise NotOffered("a wallet's history comes from `scan`")

    def profile(self) -> Profile:
        """Also proves that the server follows Bitcoin, and looks addresses up."""
        wallet = self._wallet()
        self._server.tip_height()
        self._server.totals(wallet.chains[0].address(0))
        return Profile(identity=wallet.identity)

    def scan(self, state: str, *, is_new_sync: bool, checks_all: bool, now: datetime) -> ScanStep:
        scan = Scan(self._wallet(), self._server, msgspec.json.decode(state or "{}", type=ScanState), now)
        if is_new_sync:
            scan.begin(checks_all=checks_all)
        error, is_finished, deadline = None, False, time.monotonic() + STEP_SECONDS
        try:
            for _ in range(STEP_REQUESTS):
                is_finished = not scan.advance()
                if is_finished or time.monotonic() > deadline:
                    break
        except ExchangeError as raised:
            error = raised
        balance = Balance(asset=transactions.ASSET, total=transactions.in_bitcoin(scan.balance))
        return ScanStep(
            state=msgspec.json.encode(scan.state).decode(),
            rows=tuple(scan.rows.values()),
            gone=frozenset(scan.gone),
            activity=gettext_noop("Addresses") if scan.state.to_check else _TRANSACTIONS.label,
            error=error,
            balances=Listing(rows=(Row(key=balance.asset, raw="", record=balance),)) if is_finished else None,
            oldest_check=scan.oldest_check if is_finished else None,
        )

    def _wallet(self) -> Wallet:
        if not self._key:
            raise BadCredentials("this call needs a key")
        return read_wallet(self._key)
