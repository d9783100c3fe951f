"""One row of a mapped table as records, and the trades that take several rows."""

from collections.abc import Iterator
from datetime import timedelta
from decimal import Decimal

from msgspec.structs import replace

from exchanges.adapters.swaps import Money, trade_of, trade_of_legs
from exchanges.amounts import ZERO
from exchanges.files.assembly import Assembled, Part, event_of, grouped, runs
from exchanges.files.cells import Cells
from exchanges.files.formats import NOT_A_MARKET, checked_amount
from exchanges.files.mapped.mapping import ASSET_COLUMNS, FeeSide, Meaning, Role, TableMapping, pair_in
from exchanges.files.messages import BadRow
from exchanges.i18n import gettext_noop
from exchanges.records import (
    BalanceChange,
    Direction,
    EventKind,
    Flag,
    HistoryRecord,
    LedgerRow,
    Movement,
    MovementDetails,
    MovementStatus,
    Pair,
    Side,
    Worth,
)

TRADES = (Meaning.BUY, Meaning.SELL, Meaning.TRADE)
_INWARD = (Meaning.DEPOSIT, Meaning.BUY, Meaning.INCOME, Meaning.OTHER_IN)
_OUTWARD = (Meaning.WITHDRAWAL, Meaning.SELL, Meaning.FEE, Meaning.OTHER_OUT)
_MOVEMENTS = (Meaning.DEPOSIT, Meaning.WITHDRAWAL, Meaning.MOVEMENT)
_KINDS = {Meaning.INCOME: EventKind.INCOME, Meaning.FEE: EventKind.FEE}
_NO_DIRECTION = gettext_noop("the mapping does not say whether that is money in or out")
_OTHER_SIGN = gettext_noop("its sign does not fit the row's type or the rest of its column")
_NO_MATCH = gettext_noop("the row's other numbers give another result")


def read_row(mapping: TableMapping, cells: Cells) -> list[HistoryRecord]:
    return _Row(mapping, cells).records()


class _Row:
    def __init__(self, mapping: TableMapping, cells: Cells) -> None:
        self._mapping, self._cells = mapping, cells
        # The amount's column, where one column has money both in and out.
        self._amount = Role.SIGNED_AMOUNT if Role.SIGNED_AMOUNT in mapping.columns else Role.AMOUNT
        self._meaning = mapping.types.get(cells.word(self._column(Role.TYPE)))
        if Role.TYPE not in mapping.columns:
            is_priced = self._has(Role.PRICE) or self._has(Role.TOTAL)
            self._meaning = Meaning.TRADE if is_priced else Meaning.MOVEMENT

    def _column(self, role: Role) -> str:
        return self._mapping.columns.get(role, "")

    def _has(self, role: Role) -> bool:
        return self._cells.has(self._column(role))

    def _text(self, role: Role) -> str:
        return self._cells.text(self._column(role))

    def _number(self, role: Role) -> Decimal:
        """Statements write a dash for nothing."""
        return ZERO if self._text(role) in ("", "-") else self._cells.amount(self._column(role))

    def _size(self, role: Role) -> Decimal:
        """Against its column's sign, a number may be a refund, which must not be booked as a payment."""
        number = self._number(role)
        if number and (number < 0) != (role in self._mapping.negative):
            raise self._cells.bad(self._column(role), _OTHER_SIGN)
        return abs(number)

    def _asset(self, role: Role) -> str:
        own, shared = ASSET_COLUMNS[role]
        if self._has(own):
            return self._cells.asset(self._column(own))
        if asset := self._mapping.asset_in_heading(role):
            return asset
        if shared is Role.PAIR and self._has(shared):
            return self._asset_in_pair(is_quote=own is Role.QUOTE_ASSET)
        # Raises BadRow if the column that should name the asset is empty.
        column = self._column(shared) or self._column(own)
        return self._cells.asset(column) if column else self._cells.unstated()

    def _asset_in_pair(self, *, is_quote: bool) -> str:
        column = self._column(Role.PAIR)
        if self._meaning not in TRADES and self._text(Role.PAIR).isalnum() and len(self._text(Role.PAIR)) < 6:
            return self._cells.asset(column)
        pair: Pair = self._cells.parsed(column, pair_in, NOT_A_MARKET)
        return pair.quote if is_quote != self._mapping.is_quote_first else pair.base

    def _money(self, role: Role, amount: Decimal) -> Money | None:
        return Money(self._asset(role), amount) if amount else None

    def records(self) -> list[HistoryRecord]:
        cells, status = self._cells, self._column(Role.STATUS)
        is_booked = self._mapping.is_booked_by_status.get(cells.word(status)) if status else True
        if is_booked is None:
            raise cells.bad(status, gettext_noop("the mapping does not say whether to book that status"))
        if not is_booked or self._meaning is Meaning.SKIP:
            cells.why_unbooked = gettext_noop("your mapping leaves out their type or status")
            return []
        self._time = cells.time(self._column(Role.DATE))
        sent, received = self._sides()
        if sent and received:
            return [self._trade(sent, received)]
        if not (moved := sent or received):
            return self._fee_alone()
        fee = self._fee(moved.asset)
        change = self._before_fee(moved, fee, is_in=not sent).amount * (-1 if sent else 1)
        return self._one_sided(Money(moved.asset, change), fee)

    def _sides(self) -> tuple[Money | None, Money | None]:
        """What was sent and what was received, both positive."""
        if self._amount not in self._mapping.columns:
            for role in (Role.SENT, Role.RECEIVED):
                if self._has(ASSET_COLUMNS[role][0]) and self._column(role) and not self._has(role):
                    raise self._cells.bad(self._column(role), "")
            sent, received = self._size(Role.SENT), self._size(Role.RECEIVED)
            return self._money(Role.SENT, sent), self._money(Role.RECEIVED, received)
        if not (amount := self._number(self._amount)):
            return None, None
        is_priced = self._meaning in TRADES and self._mapping.has_prices
        if self._amount is Role.AMOUNT or is_priced:
            amount = self._directed(amount)
        size = self._money(self._amount, abs(amount))
        paid = self._paid(abs(amount)) if is_priced else None
        return (paid, size) if amount > 0 else (size, paid)

    def _directed(self, amount: Decimal) -> Decimal:
        if self._meaning in _INWARD and amount < 0:
            raise self._cells.bad(self._column(self._amount), _OTHER_SIGN)
        if self._meaning in _OUTWARD:
            return -abs(amount)
        if self._meaning not in _INWARD and amount > 0 and self._amount is Role.AMOUNT:
            raise self._cells.bad(self._column(Role.TYPE), _NO_DIRECTION)
        return amount

    def _paid(self, size: Decimal) -> Money:
        total, computed = abs(self._number(Role.TOTAL)), checked_amount(size * abs(self._number(Role.PRICE)))
        role = Role.TOTAL if total or Role.PRICE not in self._mapping.columns else Role.PRICE
        # A price may be rounded, and a total may hold the fee.
        margin = computed / 50 + abs(self._number(Role.FEE)) + Decimal("0.01")
        if total and computed and abs(total - computed) > margin:
            raise self._cells.bad(self._column(role), _NO_MATCH)
        if not (paid := self._money(role, total or computed)):
            raise self._cells.bad(self._column(role), gettext_noop("not above zero"))
        return paid

    def _fee(self, usual_asset: str) -> Money | None:
        if not (amount := self._size(Role.FEE)):
            return None
        if self._has(Role.FEE_ASSET):
            return Money(self._cells.asset(self._column(Role.FEE_ASSET)), amount)
        return Money(self._mapping.asset_in_heading(Role.FEE) or usual_asset, amount)

    def _before_fee(self, money: Money, fee: Money | None, *, is_in: bool) -> Money:
        if not (fee and fee.asset == money.asset and self._mapping.amounts_include_fee):
            return money
        if not is_in and fee.amount > money.amount:
            raise self._cells.bad(self._column(Role.FEE), _NO_MATCH)
        return Money(money.asset, money.amount + (fee.amount if is_in else -fee.amount))

    def _trade(self, sent: Money, received: Money) -> HistoryRecord:
        if self._mapping.has_prices:
            is_sale = sent.asset == self._asset(self._amount)
        else:
            is_sale = trade_of(self._time, sent, received).side is Side.SELL
        is_fee_received = {FeeSide.QUOTE: is_sale, FeeSide.RECEIVED: True}.get(self._mapping.fee_side)
        fee = self._fee((received if is_fee_received else sent).asset)
        # An amount times a price never holds the fee.
        is_computed = self._mapping.has_prices and not self._number(Role.TOTAL)
        if is_sale or not is_computed:
            sent = self._before_fee(sent, fee, is_in=False)
        if not (is_sale and is_computed):
            received = self._before_fee(received, fee, is_in=True)
        return trade_of(self._time, sent, received, [fee] if fee else [], worth=self._worth())

    def _fee_alone(self) -> list[HistoryRecord]:
        amounts = [role for role in (self._amount, Role.SENT, Role.RECEIVED) if self._column(role)]
        may_be_fee = self._meaning is Meaning.FEE or Role.TYPE not in self._mapping.columns
        if not (any(map(self._has, amounts)) or (may_be_fee and self._size(Role.FEE))):
            raise BadRow(gettext_noop("it has no amount"))
        is_named = self._has(Role.FEE_ASSET) or self._mapping.asset_in_heading(Role.FEE)
        return self._fee_rows(
            self._fee("" if is_named or not self._size(Role.FEE) else self._asset(amounts[0]))
        )

    def _one_sided(self, change: Money, fee: Money | None) -> list[HistoryRecord]:
        meaning, is_in = self._meaning, change.amount > 0
        if not change.amount:
            return self._fee_rows(fee)
        row = replace(self._ledger_row(EventKind.OTHER, change), worth=self._worth())
        if meaning in TRADES and not self._mapping.has_prices:
            return [replace(row, kind=EventKind.TRADE), *self._fee_rows(fee)]
        if meaning in (_OUTWARD if is_in else _INWARD) or meaning not in (*_MOVEMENTS, *_KINDS):
            return [replace(row, flag=Flag.UNKNOWN_OPERATION), *self._fee_rows(fee)]
        if meaning in _KINDS:
            return [replace(row, kind=_KINDS[meaning]), *self._fee_rows(fee)]
        movement = Movement(
            id="",
            direction=Direction.FUNDING if is_in else Direction.WITHDRAWAL,
            time=self._time,
            asset=change.asset,
            amount=abs(change.amount),
            status=MovementStatus.COMPLETE,
            raw_status="",
            details=MovementDetails(
                concept=self._text(Role.DESCRIPTION),
                address=self._text(Role.ADDRESS),
                tx_hash=self._cells.link(self._column(Role.TX_HASH)),
            ),
            fee=fee.amount if fee else None,
            fee_asset=fee.asset if fee and fee.asset != change.asset else "",
            worth=row.worth,
        )
        return [movement]

    def _fee_rows(self, fee: Money | None) -> list[HistoryRecord]:
        return [self._ledger_row(EventKind.FEE, Money(fee.asset, -fee.amount))] if fee else []

    def _ledger_row(self, kind: EventKind, change: Money) -> LedgerRow:
        name = self._text(Role.TYPE) or self._text(Role.DESCRIPTION)
        return LedgerRow(id="", time=self._time, kind=kind, raw_kind=name, changes=(BalanceChange(*change),))

    def _worth(self) -> Worth | None:
        currency = self._text(Role.WORTH_CURRENCY) or self._mapping.asset_in_heading(Role.WORTH)
        return self._cells.worth(self._column(Role.WORTH), currency)


def assemble(parts: Iterator[Part]) -> Iterator[Assembled]:
    """Joins the rows that are each one side of a trade, with the fees of the same moment."""
    for run in runs(parts, timedelta(seconds=1)):
        of_trades = [part for part in run if _is(part, EventKind.TRADE) or _is(part, EventKind.FEE)]
        moments = grouped(of_trades, lambda record: record.time)
        if any(len(_signs(moment)) == 1 for moment in moments):
            moments = [of_trades]
        for group in (group for moment in moments for group in _trades_in(moment)):
            yield event_of(group, _records_of) if _signs(group) else Assembled(group, [group[0].record])
        others = (part for part in run if not (_is(part, EventKind.TRADE) or _is(part, EventKind.FEE)))
        yield from (Assembled([part], [part.record]) for part in others)


def _is(part: Part, kind: EventKind) -> bool:
    return isinstance(part.record, LedgerRow) and part.record.kind is kind


def _signs(parts: list[Part]) -> set[bool]:
    return {part.record.changes[0].amount > 0 for part in parts if _is(part, EventKind.TRADE)}


def _trades_in(parts: list[Part]) -> list[list[Part]]:
    """Several trades of one moment are told apart if each has its two rows together."""
    legs = [part for part in parts if _is(part, EventKind.TRADE)]
    pairs = [legs[at : at + 2] for at in range(0, len(legs), 2)]
    if len(pairs) == 1 or not all(len(_signs(pair)) == 2 for pair in pairs):
        return [parts]
    trades = {leg.line: pair for pair in pairs for leg in pair}
    alone = []
    for fee in (part for part in parts if _is(part, EventKind.FEE)):
        if fee.line in trades:
            trades[fee.line].append(fee)
        else:
            alone.append([fee])
    return [*pairs, *alone]


def _records_of(rows: list[LedgerRow]) -> list[HistoryRecord]:
    legs = [replace(row, kind=EventKind.OTHER) for row in rows if row.kind is EventKind.TRADE]
    return trade_of_legs(legs, [row for row in rows if row.kind is EventKind.FEE])
