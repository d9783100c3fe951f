"""A person's wallet, which holds its private key and so derives its addresses as a real one does."""

from collections.abc import Collection
from datetime import datetime, timedelta
from decimal import Decimal

from embit import bip32, script
from embit.networks import NETWORKS

from .chain import Chain, Output, Transaction

# By BIP: how an address is made of a key, and how the extended public key is written.
_KINDS = {
    44: (script.p2pkh, "xpub"),
    49: (lambda key: script.p2sh(script.p2wpkh(key)), "ypub"),
    84: (script.p2wpkh, "zpub"),
    86: (script.p2tr, "xpub"),
}
RECEIVING, CHANGE = 0, 1
_SETTLED = 6


def _satoshis(amount: str | Decimal) -> int:
    return int(Decimal(amount).scaleb(8))


class Wallet:
    secret = client_id = ""

    def __init__(self, chain: Chain, name: str, bip: int) -> None:
        self.chain, self.name = chain, name
        self._script, version = _KINDS[bip]
        account = bip32.HDKey.from_seed(chain.random.randbytes(32)).derive(f"m/{bip}h/0h/0h")
        self._branches = [account.child(RECEIVING), account.child(CHANGE)]
        self.key: str = account.to_public(NETWORKS["main"][version]).to_base58()
        self._given_out: list[list[str]] = [[], []]
        self._own: set[str] = set()
        self._coins: list[tuple[Transaction, Output]] = []

    def address(self, index: int, branch: int = RECEIVING) -> str:
        address: str = self._script(self._branches[branch].child(index).get_public_key()).address()
        self._own.add(address)
        return address

    def new_address(self, branch: int = RECEIVING) -> str:
        self._given_out[branch].append(address := self.address(len(self._given_out[branch]), branch))
        return address

    def stranger(self) -> str:
        return str(script.Script(b"\x00\x14" + self.chain.random.randbytes(20)).address())

    def totals(self) -> dict[str, Decimal]:
        """What the mined transactions leave."""
        changes = (
            sign * coin.satoshis
            for address in self._own
            for each in self.chain.by_address[address]
            if each.height is not None
            for sign, coins in ((1, each.outputs), (-1, each.inputs))
            for coin in coins
            if coin.address == address
        )
        return {"BTC": Decimal(sum(changes)).scaleb(-8)}

    def fund(
        self,
        asset: str,
        amount: str | Decimal,
        *,
        to: str = "",
        txid: str = "",
        at: datetime | None = None,
        confirmations: int = _SETTLED,
    ) -> Transaction:
        assert asset == "BTC"
        paid, change = Output(to or self.new_address(), _satoshis(amount)), Output(self.stranger(), 70_000)
        source = Output(self.stranger(), paid.satoshis + change.satoshis + 900)
        return self._send([source], [change, paid], txid, at, confirmations)

    def withdraw(
        self,
        asset: str,
        amount: str | Decimal,
        fee: str | Decimal,
        *,
        to: str = "",
        at: datetime | None = None,
        confirmations: int = _SETTLED,
    ) -> Transaction:
        """Spends the oldest coins, and sends what is left of them to a new change address."""
        assert asset == "BTC"
        inputs, left = [], -_satoshis(amount) - _satoshis(fee)
        while left < 0:
            origin, coin = self._coins.pop(0)
            # A reorganisation may have dropped it.
            if origin in self.chain.by_address[coin.address]:
                inputs.append(coin)
                left += coin.satoshis
        change = [Output(self.new_address(CHANGE), left)] if left else []
        return self._send(
            inputs, [Output(to or self.stranger(), _satoshis(amount)), *change], "", at, confirmations
        )

    def make_history(
        self,
        trades: int = 0,
        fundings: int = 40,
        withdrawals: int = 30,
        days: int = 730,
        markets: Collection[str] = (),
    ) -> None:
        """Half of the deposits go to the first address, so that its list has many pages."""
        if trades or markets:
            raise ValueError("A wallet makes no trades.")
        random, start = self.chain.random, self.chain.clock() - timedelta(days=days)
        are_deposits = [True] * (fundings - 1) + [False] * withdrawals
        random.shuffle(are_deposits)
        first = self.new_address()
        for index, is_deposit in enumerate([True, *are_deposits]):
            at = start + timedelta(days=days) * index / (fundings + withdrawals)
            if is_deposit:
                amount = Decimal(random.randrange(200_000, 3_000_000)).scaleb(-8)
                self.fund("BTC", amount, to=first if index % 2 == 0 else "", at=at)
            else:
                held = sum(coin.satoshis for _, coin in self._coins)
                paid, fee = min(held // 4, random.randrange(100_000, 2_000_000)), min(held // 4, 1_410)
                self.withdraw("BTC", Decimal(paid).scaleb(-8), Decimal(fee).scaleb(-8), at=at)

    def _send(
        self, inputs: list[Output], outputs: list[Output], txid: str, at: datetime | None, confirmations: int
    ) -> Transaction:
        transaction = self.chain.broadcast(inputs, outputs, txid)
        self._coins += [(transaction, coin) for coin in outputs if coin.address in self._own]
        self.chain.mine(confirmations, at)
        return transaction
