"""A Bitfinex user. The exchange wallet is the account's holdings; the other two change only when told to."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from itertools import count
from random import Random
from typing import Any

from ..clock import epoch_milliseconds
from ..identifiers import address
from ..keyring import KeyedAccount, Keyring
from ..money import Amount, exact, positive_amount, round_down
from ..records import LedgerEntry, Movement, Order, Side, Trade
from ..refusals import Reason, Refused
from ..venue import Venue
from .names import METHODS, V1_WALLETS, code, pair_name


@dataclass(frozen=True, slots=True)
class LedgerRow:
    id: int
    millisecond: int
    wallet: str
    asset: str
    amount: Decimal
    balance: Decimal
    words: str


class BitfinexAccount(KeyedAccount):
    def __init__(self, venue: Venue, *, name: str, client_id: str, keyring: Keyring[Any]) -> None:
        super().__init__(venue, name=name, client_id=client_id, keyring=keyring)
        # They rest until they are cancelled, and no position is kept.
        self.margin_orders: dict[str, Order] = {}
        self.margin_trades: list[Trade] = []
        self._rows: list[LedgerRow] = []
        self._row_ids = count(int(client_id) * 10**6)
        self._running: defaultdict[tuple[str, str], Decimal] = defaultdict(Decimal)
        self._last_entry: str | None = None

    def wallets(self) -> list[tuple[str, str, Decimal, Decimal]]:
        """Each wallet and asset, with its total and what is available."""
        with self.venue.lock:
            exchange = [("exchange", row.asset, row.total, row.available) for row in self.reported_balances()]
            others = [(*holding, total, total) for holding, total in self._running.items()]
            return exchange + [row for row in others if row[0] != "exchange"]

    def transfer(self, asset: str, amount: Amount, to: str, at: datetime | None = None) -> None:
        """Out of the exchange wallet."""
        amount, at = positive_amount(amount), self.venue.moment(at)
        names = f"{V1_WALLETS['exchange'].title()} to {V1_WALLETS[to].title()}"
        with self.venue.lock, exact():
            self.credit(asset, -amount, at=at, in_ledger=False)
            self.rows()
            for wallet, change in (("exchange", -amount), (to, amount)):
                self._add(
                    at,
                    wallet,
                    asset,
                    change,
                    f"Transfer of {_short(amount)} {code(asset)} from wallet {names}",
                )

    def pay_interest(self, asset: str, amount: Amount, at: datetime | None = None) -> None:
        with self.venue.lock, exact():
            self.rows()
            self._add(
                self.venue.moment(at), "funding", asset, positive_amount(amount), "Margin Funding Payment"
            )

    def trade_on_margin(self, symbol: str, side: Side, amount: Amount, at: datetime | None = None) -> None:
        """It is listed like any trade, and the ledger shows only its fee."""
        with self.venue.lock, exact():
            order = self._new_order(symbol, side, positive_amount(amount), None, at)
            price, signed = self.venue.price(symbol, order.at), order.amount * (1 if side == "buy" else -1)
            fee = round_down(order.amount * price * self.venue.taker_fee)
            trade_id, market = str(next(self.venue.trade_ids)), order.market
            trade = Trade(
                trade_id,
                order.id,
                order.at,
                market,
                side,
                price,
                signed,
                -signed * price,
                market.quote,
                fee,
                False,
            )
            self.margin_trades.append(trade)
            self.rows()
            self._add(order.at, "margin", market.quote, -fee, _fee_words(trade))

    def rest_margin_order(self, symbol: str, side: Side, amount: Decimal, price: Decimal | None) -> Order:
        if not any(wallet == "margin" and total > 0 for wallet, _, total, _ in self.wallets()):
            raise Refused(Reason.INSUFFICIENT_FUNDS, "The margin wallet is empty.")
        order = self._new_order(symbol, side, positive_amount(amount), price, None)
        self.margin_orders[order.id] = order
        return order

    def cancel_order(self, order_id: str) -> None:
        order = self.margin_orders.get(order_id)
        if order and order.status == "open":
            order.status, order.updated_at = "cancelled", self.venue.moment(None)
        else:
            super().cancel_order(order_id)

    def all_orders(self) -> dict[str, Order]:
        return self.orders | self.margin_orders

    def all_trades(self) -> list[Trade]:
        return [*self.trades.after(None, newest_first=False), *self.margin_trades]

    def all_movements(self) -> list[Movement]:
        self.list_due_movements()
        return [
            each
            for listed in (self.fundings, self.withdrawals)
            for each in listed.after(None, newest_first=False)
        ]

    def deposit_address(self, asset: str) -> str:
        return address(Random(f"{self.client_id}:{asset}"), asset)

    def rows(self) -> list[LedgerRow]:
        """Oldest first."""
        with self.venue.lock, exact():
            self.list_due_movements()
            for entry in self.ledger.after(self._last_entry, newest_first=False):
                self._last_entry = entry.id
                for asset, amount in entry.changes:
                    self._add(entry.at, "exchange", asset, amount, _words(entry, amount))
            return self._rows

    def _add(self, at: datetime, wallet: str, asset: str, amount: Decimal, words: str) -> None:
        # A row is dated when it is written, though its deposit may have been sent earlier.
        millisecond = max(epoch_milliseconds(at), self._rows[-1].millisecond if self._rows else 0)
        self._running[wallet, asset] += amount
        balance = self._running[wallet, asset]
        self._rows.append(LedgerRow(next(self._row_ids), millisecond, wallet, asset, amount, balance, words))


def _short(number: Decimal, places: int = 8) -> str:
    text = f"{round(abs(number), places).normalize():f}"
    return text if "." in text else f"{text}.0"


def _fee_words(trade: Trade) -> str:
    what = f"{_short(trade.base_change, 4)} {code(trade.market.base)} ({pair_name(trade.market)})"
    return f"Trading fees for {what} @ {_short(trade.price, 4)} on BFX (0.{1 if trade.is_maker else 2}%)"


def _words(entry: LedgerEntry, amount: Decimal) -> str:
    cause = entry.cause
    if isinstance(cause, Trade):
        base, quote = code(cause.market.base), code(cause.market.quote)
        fill = f"Exchange {_short(cause.base_change)} {base} for {quote} @ {_short(cause.price)}"
        return _fee_words(cause) if entry.operation == "fee" else fill
    if cause is None:
        return "Staking Payments" if entry.operation == "yield" else entry.operation.capitalize()
    method = METHODS.get(cause.asset, cause.asset)
    if entry.operation == "fee":
        return "Crypto Withdrawal fee"
    if cause.direction == "funding":
        return f"Deposit ({method}) #{cause.id}"
    return (
        f"{method.title()} Withdrawal #{cause.id}"
        if amount < 0
        else f"Canceled withdrawal request #{cause.id}"
    )
