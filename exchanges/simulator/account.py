"""One user's money at a simulated exchange. An operation happens whole or raises and changes nothing."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal
from random import Random

from .clock import epoch_seconds
from .history import HistoryMaker
from .holdings import Holdings
from .identifiers import hexadecimal, letters
from .lag import Backlog, StatusChange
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
        self.movements: dict[str, Movement] = {}
        self.movement_listeners: list[Callable[[Movement], object]] = []
        # A movement changes `movements` and the money at once, and the listings this much later.
        self.api_lag_seconds: float = 0
        self._random = Random(f"{venue.seed}:account:{client_id}")
        self._lagging: list[Trade] = []
        self._holdings = Holdings()
        self._backlog = Backlog()

    def balances(self) -> list[Balance]:
        """One for each asset that the account has held or is waiting for."""
        with self.venue.lock, exact():
            return self._holdings.balances(self.venue.pending_withdrawals_leave_total)

    def reported_balances(self) -> list[Balance]:
        """The balances without the movements that the listings do not show yet."""
        with self.venue.lock, exact():
            return self._backlog.taken_from(self._holdings).balances(
                self.venue.pending_withdrawals_leave_total
            )

    def list_due_movements(self) -> None:
        with self.venue.lock:
            for change in self._backlog.release(self.venue.moment(None)):
                movement = change.movement
                (self.fundings if movement.direction == "funding" else self.withdrawals).put(
                    movement.id, movement
                )
                for entry in change.entries:
                    self.ledger.add(entry.id, entry, group=entry.operation)

    def totals(self) -> dict[str, Decimal]:
        return {balance.asset: balance.total for balance in self.balances()}

    def available(self, asset: str) -> Decimal:
        with self.venue.lock, exact():
            return self._holdings.available(asset)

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
            if movement_id not in self.movements:
                raise ValueError(f"There is no movement {movement_id!r}.")
            movement, at = self.movements[movement_id], self.venue.moment(at)
            if status != movement.status:
                self._change_status(movement, status, at)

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
            self._holdings.in_orders[order.paying_asset] += order.held
            self.open_orders[order.id] = order
            self.venue.books.place(order)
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
            self._holdings.in_orders[order.paying_asset] -= order.held - rest.held
            if rest.unfilled:
                self.open_orders[order_id] = rest
            else:
                del self.open_orders[order_id]
            trade_id = self._fill(order, amount, at, is_maker=True, listed=listed)
            self.venue.books.fill(rest, amount, int(trade_id))
            return trade_id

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
            self._holdings.settled[asset] += amount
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

    def _require(self, asset: str, amount: Decimal) -> None:
        available = self._holdings.available(asset)
        if amount > available:
            raise ValueError(
                f"{self.name} needs {plain(amount)} {asset} and has {plain(available)} available."
            )

    def _entry(
        self, operation: str, at: datetime, cause: Trade | Movement | None, *changes: Change
    ) -> LedgerEntry:
        return LedgerEntry(hexadecimal(self._random, 32), operation, at, changes, cause)

    def _write(self, operation: str, at: datetime, cause: Trade | None, *changes: Change) -> None:
        entry = self._entry(operation, at, cause, *changes)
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
        self._holdings.settled[market.base] += trade.base_change
        self._holdings.settled[market.quote] += trade.quote_change
        self._holdings.settled[trade.fee_asset] -= trade.fee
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
            return movement_id

    def _change_status(self, movement: Movement, status: str, at: datetime) -> None:
        asset, amount = movement.asset, movement.amount
        settling = (status == COMPLETE) - (movement.status == COMPLETE)
        waiting = _is_pending(status) - _is_pending(movement.status)
        is_funding = movement.direction == "funding"
        self._require(asset, (-settling if is_funding else settling + waiting) * amount)
        sign = settling if is_funding else -settling
        movement = replace(movement, status=status, ever_completed=movement.ever_completed or bool(settling))
        entries = []
        if settling:
            entries.append(
                self._entry(movement.direction, at, movement, (asset, sign * (amount - movement.fee)))
            )
            if movement.fee:
                entries.append(self._entry("fee", at, movement, (asset, sign * movement.fee)))
        due = self.venue.moment(None) + timedelta(seconds=self.api_lag_seconds)
        is_new_asset = asset not in self._holdings.assets()
        self._backlog.add(StatusChange(movement, sign * amount, waiting * amount, entries, is_new_asset, due))
        self._holdings.move(movement, settled=sign * amount, pending=waiting * amount)
        self.movements[movement.id] = movement
        self.list_due_movements()
        for listener in self.movement_listeners:
            listener(movement)


def _is_pending(status: str) -> bool:
    return status not in (COMPLETE, FAILED)
