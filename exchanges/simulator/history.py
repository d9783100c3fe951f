"""A random but solvent history of any size."""

from __future__ import annotations

from random import Random
from typing import TYPE_CHECKING

from .clock import DAY, HOUR, from_epoch
from .markets import ASSETS, MARKETS, PESO, Market
from .records import Side

if TYPE_CHECKING:
    from .account import Account

_MOVED_ASSETS = (PESO, PESO, PESO, PESO, "BTC", "ETH", "XRP", "USDT")
_TRADES: list[tuple[Market, Side]] = [
    (market, side) for market in MARKETS.values() for side in ("buy", "sell")
]
_LARGEST_TRADE = 6_000
_LARGEST_WITHDRAWAL = 8_000
_SMALLEST_HOLDING = 400
_LONGEST_FUNDING_DELAY = 5 * HOUR


class HistoryMaker:
    """Sizes are chosen in whole pesos. Expects the venue's lock and the exact context."""

    def __init__(self, account: Account, random: Random) -> None:
        self._account = account
        self._prices = account.venue.prices
        self._random = random

    def make(self, trades: int, fundings: int, withdrawals: int, days: int, end: int) -> None:
        if min(trades, fundings, withdrawals) < 0 or days < 1:
            raise ValueError("Counts cannot be negative, and a history takes at least a day.")
        start = end - days * DAY
        if fundings:
            # Enough for every withdrawal and trading fee, even if no other funding follows.
            pesos = 50_000 + 60 * trades + _LARGEST_WITHDRAWAL * withdrawals
            self._account.fund(PESO, f"{pesos}.00", at=from_epoch(start))
        steps = [self._trade] * trades + [self._fund] * (fundings - 1) + [self._withdraw] * withdrawals
        self._random.shuffle(steps)
        seconds = sorted(self._random.randrange(start + _LONGEST_FUNDING_DELAY, end) for _ in steps)
        for step, second in zip(steps, seconds, strict=True):
            step(second)

    def _fund(self, second: int) -> None:
        asset = self._random.choice(_MOVED_ASSETS)
        amount = self._prices.amount_worth(100 * self._random.randrange(10, 400), asset, second)
        # A deposit is listed once it is confirmed but dated when it was sent, so the list is out of order.
        sent = second - self._random.randrange(_LONGEST_FUNDING_DELAY)
        self._account.fund(asset, amount, at=from_epoch(sent))

    def _withdraw(self, second: int) -> None:
        for asset in (self._random.choice(_MOVED_ASSETS), *ASSETS):
            if pesos := self._affordable(asset, _LARGEST_WITHDRAWAL, second):
                amount = self._prices.amount_worth(pesos, asset, second)
                self._account.withdraw(asset, amount, ASSETS[asset].withdrawal_fee, at=from_epoch(second))
                return
        raise ValueError(f"{self._account.name} has nothing to withdraw: ask for at least one funding.")

    def _trade(self, second: int) -> None:
        first_choice = self._random.randrange(len(_TRADES))
        for offset in range(len(_TRADES)):
            market, side = _TRADES[first_choice - offset]
            paying = market.quote if side == "buy" else market.base
            if pesos := self._affordable(paying, _LARGEST_TRADE, second):
                amount = self._prices.amount_worth(pesos, market.base, second)
                self._account.trade(market.symbol, side, amount, at=from_epoch(second))
                return
        raise ValueError(f"{self._account.name} has nothing to trade: ask for at least one funding.")

    def _affordable(self, asset: str, most: int, second: int) -> int:
        """Pesos' worth of `asset` to spend: at most half of the holding, and none of a tiny one."""
        holding = self._prices.whole_pesos(self._account.available(asset), asset, second)
        if holding < _SMALLEST_HOLDING:
            return 0
        return self._random.randint(_SMALLEST_HOLDING // 2, min(most, holding // 2))
