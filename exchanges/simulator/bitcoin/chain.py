"""Transactions and blocks. Nothing is signed, and only the blocks that matter are kept."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime
from hashlib import sha256
from random import Random
from threading import RLock
from typing import NamedTuple

from ..clock import Clock, epoch_seconds
from ..identifiers import hexadecimal


class Output(NamedTuple):
    address: str
    satoshis: int


@dataclass(eq=False)
class Transaction:
    txid: str
    # A block's reward has none.
    inputs: list[Output]
    outputs: list[Output]
    # None while it is in the mempool.
    height: int | None = None
    time: int = 0

    @property
    def addresses(self) -> set[str]:
        return {each.address for each in (*self.inputs, *self.outputs)}


class Chain:
    def __init__(self, seed: int, clock: Clock) -> None:
        self.clock, self.lock = clock, RLock()
        self.random = Random(f"{seed}:bitcoin")
        self.height = 800_000
        self.mempool: list[Transaction] = []
        # Oldest first.
        self.by_address: defaultdict[str, list[Transaction]] = defaultdict(list)
        # The first height that each reorganisation replaced.
        self._forks: list[int] = []

    def hash_at(self, height: int) -> str:
        return sha256(f"{height}:{sum(fork <= height for fork in self._forks)}".encode()).hexdigest()

    def broadcast(self, inputs: list[Output], outputs: list[Output], txid: str = "") -> Transaction:
        with self.lock:
            transaction = Transaction(txid or hexadecimal(self.random, 64), inputs, outputs)
            self.mempool.append(transaction)
            for address in transaction.addresses:
                self.by_address[address].append(transaction)
            return transaction

    def mine(self, blocks: int = 1, at: datetime | None = None) -> None:
        """The first block takes the whole mempool."""
        with self.lock:
            if blocks:
                for transaction in self.mempool:
                    transaction.height, transaction.time = self.height + 1, epoch_seconds(at or self.clock())
                self.mempool, self.height = [], self.height + blocks

    def reorganise(self, depth: int, *, dropping: tuple[Transaction, ...] = ()) -> None:
        """Replaces the last blocks with one more, all empty. Their transactions go back to the mempool."""
        with self.lock:
            self._forks.append(fork := self.height - depth + 1)
            for transactions in self.by_address.values():
                transactions[:] = [each for each in transactions if each not in dropping]
                for each in transactions:
                    if each.height is not None and each.height >= fork:
                        each.height = None
                        self.mempool.append(each)
            self.height += 1
