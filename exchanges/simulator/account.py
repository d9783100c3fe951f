"""One user's money at a simulated exchange. An operation happens whole or raises and changes nothing."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from random import Random

from .clock import epoch_seconds
from .history import HistoryMaker
from .identifiers import hexadecimal, letters
from .listing import Listing
from .markets import Market, find_market
from .money import ZERO, Amount, exact, plain, positive_amount, round_down, signed_amount
from .records import COMPLETE, FAILED, Balance, Change, Direction, LedgerEntry, Movement, Order, Side, Trade
from .venue import Venue


class Account:
    def __init__(self, venue: Venue, *, name: str, client_id: str) -> None:
        self.venue = venue
        self.name = name
        self.client_id = client_id
        self.trades: Listing[Trade] = Listing()
        self.fundings: Listing[Movement] = Listing()
        self.withdrawals: Listing[Movement] = Listing()
        self.ledger: Listing[LedgerEntry] = Listing()
        self.open_orders: dict[str, Order] = {}
        self._random = Random(f"{venue.seed}:account:{client_id}")
        self._lagging: list[Trade] = []
        self._settled: defaultdict[str, Decimal] = defaultdict(Decimal)
        self._in_orders: defaultdict[str, Decimal] = defaultdict(Decimal)
        self._pending_in: defaultdict[str, Decimal] = defaultdict(Decimal)
        self._pending_out: defaultdict[str, Decimal] = defaultdict(Decimal)

    def balances(self) -> list[Balance]:
        """One for each asset that the account has held or is waiting for."""
        with self.venue.lock, exact():
            return [self._balance(asset) for asset in sorted({*self._settled, *self._pending_in})]

    def totals(self) -> dict[str, Decimal]:
        return {balance.asset: balance.total for balance in self.balances()}

    def available(self, asset: str) -> Decimal:
        with self.venue.lock, exact():
            return self._available(asset)

    def fund(
        self,
        asset: str,
        amount: Amount,
        status: str = COMPLETE,
        at: datetime | None = None,
        details: Mapping[str, object] | None = None,
    ) -> str:
        return self._move("funding", asset, positive_amount(amount), ZERO, status, at, details)

    def withdraw(
        self,
        asset: str,
        amount: Amount,
        fee: Amount = ZERO,
        status: str = COMPLETE,
        at: datetime | None = None,
        details: Mapping[str, object] | None = None,
    ) -> str:
        """`amount` includes the fee. The ledger shows nothing until the withdrawal is complete."""
        amount, fee = positive_amount(amount), signed_amount(fee)
        if not 0 <= fee < amount:
            raise ValueError(f"A fee of {plain(fee)} does not fit in a withdrawal of {plain(amount)}.")
        return self._move("withdrawal", asset, amount, fee, status, at, details)

    def set_status(self, movement_id: str, status: str, at: datetime | None = None) -> None:
        """Leaving `complete` adds reversing ledger rows. Any status but that and `failed` is pending."""
        with self.venue.lock, exact():
            for movements in (self.fundings, self.withdrawals):
                if movement_id in movements:
                    self._change_status(movements[movement_id], status, self.venue.moment(at))
                    return
        raise ValueError(f"There is no movement {movement_id!r}.")

    def trade(
        self,
        market: str,
        side: Side,
        amount: Amount,
        price: Amount | None = None,
        at: datetime | None = None,
        listed: bool = True,
    ) -> str:
        """Take liquidity. Unless `listed`, only the balance shows it until `list_lagging_trades`."""
        with self.venue.lock, exact():
            order = self._new_order(find_market(market), side, amount, price, at)
            return self._fill(order, order.amount, order.at, is_maker=False, listed=listed)

    def place_order(
        self, market: str, side: Side, amount: Amount, price: Amount, at: datetime | None = None
    ) -> str:
        with self.venue.lock, exact():
            order = self._new_order(find_market(market), side, amount, price, at)
            self._in_orders[order.paying_asset] += order.held
            self.open_orders[order.id] = order
            return order.id

    def fill_order(
        self, order_id: str, amount: Amount, listed: bool = True, at: datetime | None = None
    ) -> str:
        amount, at = positive_amount(amount), self.venue.moment(at)
        with self.venue.lock, exact():
            order = self.open_orders.get(order_id)
            if order is None:
                raise ValueError(f"There is no open order {order_id!r}.")
            if amount > order.unfilled:
                raise ValueError(f"Only {plain(order.unfilled)} of the order is unfilled.")
            rest = replace(order, unfilled=order.unfilled - amount, updated_at=at)
            self._in_orders[order.paying_asset] -= order.held - rest.held
            if rest.unfilled:
                self.open_orders[order_id] = rest
            else:
                del self.open_orders[order_id]
            return self._fill(order, amount, at, is_maker=True, listed=listed)

    def list_lagging_trades(self) -> None:
        with self.venue.lock, exact():
            for trade in self._lagging:
                self._list(trade)
            self._lagging.clear()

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
            self._require(asset, -amount)
            self._settled[asset] += amount
            if in_ledger:
                self._write(operation, at, None, (asset, amount))

    def make_history(
        self,
        trades: int = 500,
        fundings: int = 40,
        withdrawals: int = 30,
        days: int = 730,
        until: datetime | None = None,
    ) -> None:
        """Add exactly so many completed events. They end at the last UTC midnight, so a seed repeats."""
        if until is None:
            until = self.venue.moment(None).replace(hour=0, minute=0, second=0, microsecond=0)
        with self.venue.lock, exact():
            maker = HistoryMaker(self, Random(self._random.getrandbits(64)))
            maker.make(trades, fundings, withdrawals, days, epoch_seconds(self.venue.moment(until)))

    def _available(self, asset: str) -> Decimal:
        held = self._in_orders.get(asset, ZERO) + self._pending_out.get(asset, ZERO)
        return self._settled.get(asset, ZERO) - held

    def _balance(self, asset: str) -> Balance:
        available = self._available(asset)
        pending_out = self._pending_out.get(asset, ZERO)
        locked = self._in_orders.get(asset, ZERO)
        if not self.venue.pending_withdrawals_leave_total:
            locked += pending_out
        pending_in = self._pending_in.get(asset, ZERO)
        return Balance(asset, available + locked, locked, available, pending_in, pending_out)

    def _require(self, asset: str, amount: Decimal) -> None:
        available = self._available(asset)
        if amount > available:
            raise ValueError(
                f"{self.name} needs {plain(amount)} {asset} and has {plain(available)} available."
            )

    def _write(self, operation: str, at: datetime, cause: Trade | Movement | None, *changes: Change) -> None:
        entry = LedgerEntry(hexadecimal(self._random, 32), operation, at, changes, cause)
        self.ledger.add(entry.id, entry, group=operation)

    def _new_order(
        self, market: Market, side: Side, amount: Amount, price: Amount | None, at: datetime | None
    ) -> Order:
        if side not in ("buy", "sell"):
            raise ValueError(f"A side is 'buy' or 'sell', not {side!r}.")
        amount, at = positive_amount(amount), self.venue.moment(at)
        price = self.venue.prices.at(market, epoch_seconds(at)) if price is None else positive_amount(price)
        order = Order(letters(self._random, 16), at, at, market, side, price, amount, unfilled=amount)
        self._require(order.paying_asset, order.held)
        return order

    def _fill(self, order: Order, amount: Decimal, at: datetime, *, is_maker: bool, listed: bool) -> str:
        market, value = order.market, round_down(amount * order.price)
        is_buy = order.side == "buy"
        fee_rate = self.venue.maker_fee if is_maker else self.venue.taker_fee
        trade = Trade(
            id=str(next(self.venue.trade_ids)),
            order_id=order.id,
            at=at,
            market=market,
            side=order.side,
            price=order.price,
            base_change=amount if is_buy else -amount,
            quote_change=-value if is_buy else value,
            fee_asset=market.base if is_buy else market.quote,
            fee=round_down((amount if is_buy else value) * fee_rate),
            is_maker=is_maker,
        )
        self._settled[market.base] += trade.base_change
        self._settled[market.quote] += trade.quote_change
        self._settled[trade.fee_asset] -= trade.fee
        if listed:
            self._list(trade)
        else:
            self._lagging.append(trade)
        return trade.id

    def _list(self, trade: Trade) -> None:
        market = trade.market
        self.trades.add(trade.id, trade, group=market.symbol)
        self._write(
            "trade", trade.at, trade, (market.base, trade.base_change), (market.quote, trade.quote_change)
        )
        if trade.fee:
            self._write("fee", trade.at, trade, (trade.fee_asset, -trade.fee))

    def _move(
        self,
        direction: Direction,
        asset: str,
        amount: Decimal,
        fee: Decimal,
        status: str,
        at: datetime | None,
        details: Mapping[str, object] | None,
    ) -> str:
        at = self.venue.moment(at)
        with self.venue.lock, exact():
            movement_id = hexadecimal(self._random, 32)
            # It starts as failed, the one status with no effect to undo.
            movement = Movement(movement_id, direction, at, asset, amount, fee, dict(details or {}), FAILED)
            self._change_status(movement, status, at)
            (self.fundings if direction == "funding" else self.withdrawals).add(movement_id, movement)
            return movement_id

    def _change_status(self, movement: Movement, status: str, at: datetime) -> None:
        asset, amount = movement.asset, movement.amount
        settling = (status == COMPLETE) - (movement.status == COMPLETE)
        waiting = _is_pending(status) - _is_pending(movement.status)
        if movement.direction == "funding":
            self._require(asset, -settling * amount)
            pending, sign = self._pending_in, settling
        else:
            self._require(asset, (settling + waiting) * amount)
            pending, sign = self._pending_out, -settling
        if waiting:
            pending[asset] += waiting * amount
        if settling:
            self._settled[asset] += sign * amount
            self._write(movement.direction, at, movement, (asset, sign * (amount - movement.fee)))
            if movement.fee:
                self._write("fee", at, movement, (asset, sign * movement.fee))
            movement.ever_completed = True
        movement.status = status


def _is_pending(status: str) -> bool:
    return status not in (COMPLETE, FAILED)
