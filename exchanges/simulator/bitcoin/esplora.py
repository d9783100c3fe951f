"""An Esplora server. With `is_electrum`, it answers as a mempool server on an Electrum backend does."""

import re
from typing import Any
from urllib.parse import parse_qsl

from ..api_router import Api
from ..clock import HOUR, Clock
from ..figures import Figures
from ..json_api import json_reply
from ..messages import IncomingRequest, Reply, RequestKind
from ..rate_limit import RateLimit
from .chain import Chain, Output, Transaction
from .wallet import Wallet

_ROUTES = {
    "blocks/tip/height": "blocks/tip/height",
    "blocks/tip/hash": "blocks/tip/hash",
    "block-height": r"block-height/(\d+)",
    "address": r"address/(\w+)",
    "txs": r"address/(\w+)/txs",
    "txs/chain": r"address/(\w+)/txs/chain(?:/(\w+))?",
}
_PAGE, _ELECTRUM_PAGE, _MEMPOOL_PAGE = 25, 10, 50


def _text(body: object, status: int = 200) -> Reply:
    return Reply(status, str(body).encode(), "text/plain")


class Esplora(Api):
    protocol = "bitcoin"
    prefixes = ("/esplora",)
    endpoints = tuple(_ROUTES)
    figures = Figures(history={"txs": ("fee",), "txs/chain": ("fee",)})

    def __init__(self, *, seed: int, clock: Clock) -> None:
        self.chain = Chain(seed, clock)
        self.is_electrum = False
        # Requests an hour. A server at home has no limit, and Blockstream's is 700.
        self.public_limit = self.private_limit = None
        self._limit = RateLimit()

    def open_account(self, name: str, bip: int = 84) -> Wallet:
        return Wallet(self.chain, name, bip)

    def environment(self, url: str) -> dict[str, str]:
        return {"ARQUEO_BITCOIN_URL": url + self.prefixes[0]}

    def identify(self, incoming: IncomingRequest) -> RequestKind:
        return RequestKind(self._route(incoming)[0], private=False)

    def throttled(self) -> Reply:
        return _text("Too Many Requests", 429)

    def stale_nonce(self) -> Reply:
        return _text("Bad Request", 400)

    def answer(self, incoming: IncomingRequest) -> Reply:
        chain = self.chain
        with chain.lock:
            if not self._limit.admits(chain.clock(), self.public_limit, HOUR):
                return self.throttled()
            match self._route(incoming):
                case "blocks/tip/height", _:
                    return _text(chain.height)
                case "blocks/tip/hash", _:
                    return _text(chain.hash_at(chain.height))
                case "block-height", [height] if int(height) <= chain.height:
                    return _text(chain.hash_at(int(height)))
                case "address", [address]:
                    return json_reply(self._address(address))
                case "txs/chain", [address, after] if not self.is_electrum:
                    return self._page(_after(self._listed(address)[1], after, if_unknown=[])[:_PAGE])
                case "txs", [address]:
                    waiting, mined = self._listed(address)
                    if not self.is_electrum:
                        return self._page(waiting[:_MEMPOOL_PAGE] + mined[:_PAGE])
                    after = dict(parse_qsl(incoming.path.partition("?")[2])).get("after_txid", "")
                    return self._page(
                        _after(waiting + mined, after, if_unknown=waiting + mined)[:_ELECTRUM_PAGE]
                    )
            return _text("endpoint does not exist", 404)

    def _route(self, incoming: IncomingRequest) -> tuple[str, tuple[str, ...]]:
        path = incoming.path.partition("?")[0].removeprefix(f"{self.prefixes[0]}/")
        for endpoint, pattern in _ROUTES.items():
            if found := re.fullmatch(pattern, path):
                return endpoint, found.groups("")
        return "", ()

    def _listed(self, address: str) -> tuple[list[Transaction], list[Transaction]]:
        """Those in the mempool and those that are mined, each newest first."""
        every = sorted(self.chain.by_address.get(address, ()), key=lambda each: each.height or 0)[::-1]
        return [each for each in every if each.height is None], [each for each in every if each.height]

    def _address(self, address: str) -> dict[str, Any]:
        waiting, mined = self._listed(address)
        stats = {"chain_stats": self._stats(address, mined), "mempool_stats": self._stats(address, waiting)}
        return {"address": address, **stats}

    def _stats(self, address: str, transactions: list[Transaction]) -> dict[str, int]:
        funded = [coin.satoshis for each in transactions for coin in each.outputs if coin.address == address]
        spent = [coin.satoshis for each in transactions for coin in each.inputs if coin.address == address]
        return {
            # Electrum knows only the balance.
            "funded_txo_count": 0 if self.is_electrum else len(funded),
            "funded_txo_sum": sum(funded) - sum(spent) * self.is_electrum,
            "spent_txo_count": 0 if self.is_electrum else len(spent),
            "spent_txo_sum": 0 if self.is_electrum else sum(spent),
            "tx_count": len(transactions),
        }

    def _page(self, transactions: list[Transaction]) -> Reply:
        return json_reply([self._transaction(each) for each in transactions])

    def _transaction(self, tx: Transaction) -> dict[str, Any]:
        status: dict[str, Any] = {"confirmed": tx.height is not None}
        if tx.height is not None:
            status |= {
                "block_height": tx.height,
                "block_hash": self.chain.hash_at(tx.height),
                "block_time": tx.time,
            }
        inputs = [{"prevout": _output(coin), "is_coinbase": False} for coin in tx.inputs]
        fee = sum(coin.satoshis for coin in tx.inputs) - sum(coin.satoshis for coin in tx.outputs)
        return {
            "txid": tx.txid,
            "vin": inputs or [{"prevout": None, "is_coinbase": True}],
            "vout": [_output(coin) for coin in tx.outputs],
            "fee": max(fee, 0),
            "status": status,
        }


def _output(coin: Output) -> dict[str, Any]:
    return ({"scriptpubkey_address": coin.address} if coin.address else {}) | {"value": coin.satoshis}


def _after(transactions: list[Transaction], txid: str, *, if_unknown: list[Transaction]) -> list[Transaction]:
    ids = [each.txid for each in transactions]
    return transactions[ids.index(txid) + 1 :] if txid in ids else if_unknown if txid else transactions
