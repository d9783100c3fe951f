"""Bringing what is known of a wallet into line with the server, a request at a time.

An address's list is read only while its known transactions do not add up to the server's totals for it. So
a scan resumes anywhere, and a transaction that was read for one address need not be read for another.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import UTC, datetime

from exchanges.adapters.bitcoin import transactions
from exchanges.adapters.bitcoin.esplora import Esplora
from exchanges.adapters.bitcoin.keys import Chain, Wallet
from exchanges.adapters.bitcoin.rotation import first_unused, pick_addresses
from exchanges.adapters.bitcoin.state import Address, Reading, ScanState
from exchanges.client.parsing import CONTENT_KEY
from exchanges.errors import NotOffered, Refused, Unavailable
from exchanges.i18n import gettext_noop
from exchanges.records import HistoryRecord, Row

# A chain ends after this many unused addresses in a row (BIP 44).
GAP_LIMIT = 20
MAX_CHAIN_LENGTH = 20_000
# A server that lacks a transaction from deeper than this is wrong, and the books keep the transaction.
DEEPEST_REORGANISATION = 100
RETRY_AFTER_BLOCKS = 6

BEHIND = gettext_noop("The Bitcoin server is behind the blocks that Arqueo has seen. It may be catching up.")
TOO_LARGE = gettext_noop("The wallet has more than the 20,000 addresses in a chain that Arqueo follows.")


class Scan:
    """`rows` and `gone` gather what the books must take in together with `state`."""

    def __init__(self, wallet: Wallet, server: Esplora, state: ScanState, now: datetime) -> None:
        firsts = [chain.address(0) for chain in wallet.chains]
        if firsts != [chain[0].text for chain in state.chains]:
            chains, inherited = [[Address(text)] for text in firsts], {*state.transactions, *state.inherited}
            state = ScanState(chains=chains, to_check=firsts, is_checking_all=True, inherited=inherited)
        if state.url != server.url:
            # Another server may be a block behind the last one, but not behind the books.
            state.height = max((tx.height for tx in state.transactions.values()), default=0)
            state.url, state.tip_hash, state.needs_tip = server.url, "", True
        self.state, self._server, self._now = state, server, now
        self.rows: dict[str, Row[HistoryRecord]] = {}
        self.gone: set[str] = set()
        self._chains = wallet.chains
        self._addresses = {address.text: address for address in state.addresses()}
        self._chain_of = {each.text: index for index, chain in enumerate(state.chains) for each in chain}
        self._txids: defaultdict[str, set[str]] = defaultdict(set)
        for txid, tx in state.transactions.items():
            for text in tx.changes:
                self._txids[text].add(txid)
        self._behind: list[Address] = []

    def begin(self, *, checks_all: bool) -> None:
        self.state.needs_tip = True
        self.state.wants_all |= checks_all

    def advance(self) -> bool:
        """False once nothing is left to ask. Addresses come before lists, so that all change is known."""
        state = self.state
        if state.needs_tip:
            self._read_tip()
            self._plan()
        elif state.to_check:
            self._check(self._addresses[state.to_check[0]])
        elif address := self._next_behind():
            if self._newest_height(address) > address.checked_height:
                state.to_check.append(address.text)
            else:
                self._read_page(address)
        else:
            self.gone |= state.inherited - state.transactions.keys()
            state.inherited, state.reading = set(), None
            state.is_checking_all = state.pages_by_query = False
            return False
        return True

    @property
    def balance(self) -> int:
        """The server's totals, less what still waits for confirmations."""
        waiting = (tx for tx in self.state.transactions.values() if not tx.is_confirmed)
        return sum(each.balance for each in self._addresses.values()) - sum(
            sum(tx.changes.values()) for tx in waiting
        )

    @property
    def oldest_check(self) -> datetime | None:
        times = [
            each.checked_at for each in self._addresses.values() if each.checked_height < self.state.height
        ]
        return datetime.fromtimestamp(min(times), UTC) if times else None

    def _read_tip(self) -> None:
        state = self.state
        if self._server.tip_hash() == state.tip_hash:
            return
        if (height := self._server.tip_height()) < state.height:
            raise Unavailable(f"block {height} of {state.height}", advice=BEHIND)
        # Asked by height, since another block may have come meanwhile.
        tip_hash = self._server.hash_at(height)
        if state.height and (not state.tip_hash or self._server.hash_at(state.height) != state.tip_hash):
            floor = state.height - DEEPEST_REORGANISATION
            state.doubted |= {txid for txid, tx in state.transactions.items() if tx.height > floor}
            for address in self._addresses.values():
                address.checked_height, address.failed_height = -1, 0
            self._queue(self._addresses)
            state.reading, state.is_checking_all = None, True
        state.tip_hash, state.height = tip_hash, height
        state.doubted |= {
            txid
            for txid, tx in state.transactions.items()
            if not tx.is_confirmed and transactions.has_confirmations(tx.height, height)
        }

    def _plan(self) -> None:
        """Checks that are waiting for the request limit get no more added, or they might never end."""
        state = self.state
        for address in self._addresses.values():
            failed = address.failed_height
            if failed and (state.wants_all or state.height >= failed + RETRY_AFTER_BLOCKS):
                address.failed_height = 0
                self._queue([address.text])
        if not state.is_checking_all:
            if state.wants_all:
                self._queue_unchecked(self._addresses.values())
            elif not state.to_check:
                self._queue(pick_addresses(state, self._chains))
            state.is_checking_all = state.wants_all
        state.planned_height, state.needs_tip, state.wants_all = state.height, False, False

    def _queue(self, texts: Iterable[str]) -> None:
        self.state.to_check = list(dict.fromkeys([*self.state.to_check, *texts]))

    def _queue_unchecked(self, addresses: Iterable[Address]) -> None:
        self._queue(each.text for each in addresses if each.checked_height < self.state.height)

    def _check(self, address: Address) -> None:
        totals = self._server.totals(address.text)
        is_first_use = totals[0] > 0 and not address.count
        if totals != (address.count, address.balance):
            address.failed_height = 0
        address.count, address.balance = totals
        address.checked_height = max(self.state.height, self._newest_height(address))
        address.checked_at = int(self._now.timestamp())
        index = self._chain_of[address.text]
        self._extend(self._chains[index], index)
        if is_first_use:
            # A wallet that has given out one new address has often given out the next few.
            self._queue_unchecked(self.state.chains[index][-GAP_LIMIT:])
        self.state.to_check.remove(address.text)

    def _extend(self, chain: Chain, index: int) -> None:
        addresses = self.state.chains[index]
        length = 1 if chain.only_address else first_unused(addresses) + GAP_LIMIT
        if length > MAX_CHAIN_LENGTH + GAP_LIMIT:
            raise Refused(advice=TOO_LARGE)
        while len(addresses) < length:
            addresses.append(address := Address(chain.address(len(addresses))))
            self._addresses[address.text], self._chain_of[address.text] = address, index
            self.state.to_check.append(address.text)

    def _newest_height(self, address: Address) -> int:
        return max((self.state.transactions[txid].height for txid in self._txids[address.text]), default=0)

    def _adds_up(self, address: Address, txids: Collection[str]) -> bool:
        return len(txids) == address.count and address.balance == sum(
            self.state.transactions[txid].changes[address.text] for txid in txids
        )

    def _is_behind(self, address: Address) -> bool:
        txids = self._txids[address.text]
        is_settled = self._adds_up(address, txids) and self.state.doubted.isdisjoint(txids)
        return not (is_settled or address.failed_height)

    def _next_behind(self) -> Address | None:
        if (reading := self.state.reading) and self._is_behind(self._addresses[reading.address]):
            return self._addresses[reading.address]
        self.state.reading = None
        while self._behind and not self._is_behind(self._behind[-1]):
            self._behind.pop()
        if not self._behind:
            self._behind = list(filter(self._is_behind, reversed(self._addresses.values())))
        return self._behind[-1] if self._behind else None

    def _read_page(self, address: Address) -> None:
        state = self.state
        reading = state.reading = state.reading or Reading(address.text)
        try:
            page = self._server.transactions(address.text, reading.after, pages_by_query=state.pages_by_query)
        except NotOffered:
            state.pages_by_query = True
            return
        seen_before = len(reading.seen) + len(reading.unmined)
        for reply in page:
            raw = transactions.stored_text(reply, self._addresses, state.height)
            row = transactions.read_row(raw)
            if not row.key.startswith(CONTENT_KEY):
                reading.after = row.key
            if transactions.is_in_mempool(raw):
                reading.unmined.add(row.key)
            else:
                reading.seen.add(row.key)
                self._store(row)
        # Servers differ in the size of a page, so a short page is not the end.
        listed = reading.seen & self._txids[address.text]
        if len(reading.seen) + len(reading.unmined) == seen_before or len(listed) >= address.count:
            self._end_reading(address, reading, listed)

    def _store(self, row: Row[HistoryRecord]) -> None:
        self.rows[row.key] = row
        self.gone.discard(row.key)
        if row.record:
            self._forget(row.key)
            tx = self.state.transactions[row.key] = transactions.summary_of(row.raw)
            for text in tx.changes:
                self._txids[text].add(row.key)

    def _forget(self, txid: str) -> None:
        self.state.doubted.discard(txid)
        if tx := self.state.transactions.pop(txid, None):
            for text in tx.changes:
                self._txids[text].discard(txid)

    def _end_reading(self, address: Address, reading: Reading, listed: set[str]) -> None:
        """A transaction leaves the books only if the address's list and its totals both do without it."""
        state = self.state
        if self._adds_up(address, listed):
            for txid in self._txids[address.text] - listed:
                tx = state.transactions[txid]
                if txid in state.doubted or tx.height > state.height - DEEPEST_REORGANISATION:
                    self._queue(tx.changes.keys() - {address.text})
                    self._forget(txid)
                    self.rows.pop(txid, None)
                    self.gone.add(txid)
        state.reading = None
        if not self._is_behind(address):
            return
        if reading.is_second_try:
            # The books then differ from the server's totals, and say so.
            address.failed_height = max(state.height, 1)
        else:
            # A block may have come between the totals and the list.
            state.reading, state.pages_by_query = Reading(address.text, is_second_try=True), False
            self._queue([address.text])
