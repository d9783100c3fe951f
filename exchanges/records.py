"""What exchanges report, in one shape for all of them.

Assets are upper case, times are aware UTC, and None means that the exchange did not say. History
records are stored as JSON, so a field is never renamed and a new one has a default. Their `id` is
empty where the source gives none.
"""

from datetime import datetime
from decimal import Decimal
from enum import StrEnum
from typing import Generic, TypeVar

from msgspec import Struct

T = TypeVar("T")

MAIN_WALLET = "exchange"


class Side(StrEnum):
    BUY = "buy"
    SELL = "sell"


class Direction(StrEnum):
    FUNDING = "funding"
    WITHDRAWAL = "withdrawal"


class MovementStatus(StrEnum):
    PENDING = "pending"
    COMPLETE = "complete"
    FAILED = "failed"
    OTHER = "other"


class OrderStatus(StrEnum):
    OPEN = "open"
    FILLED = "filled"
    CANCELLED = "cancelled"
    # No longer open, and the exchange does not say how it ended.
    CLOSED = "closed"


class EventKind(StrEnum):
    TRADE = "trade"
    FUNDING = "funding"
    WITHDRAWAL = "withdrawal"
    FEE = "fee"
    # Between the wallets of one account.
    TRANSFER = "transfer"
    # Interest, rewards and rebates.
    INCOME = "income"
    # A withdrawal's money, sent back by the bank.
    RETURN = "return"
    OTHER = "other"
    # No exchange reports this kind or the next: a person books them.
    ADJUSTMENT = "adjustment"
    OPENING = "opening"


class Flag(StrEnum):
    """What a person has yet to say about an event."""

    UNKNOWN_OPERATION = "unknown_operation"
    # A purchase or sale that was paid outside the exchange, so the source has only one side.
    MISSING_CASH = "missing_cash"
    # Several trades that the source does not tell apart.
    MIXED_TRADES = "mixed_trades"


class Record(Struct, frozen=True, omit_defaults=True):
    pass


class Credentials(Record, frozen=True):
    key: str
    secret: str
    client_id: str = ""
    # For a watch-only wallet: the public server that an owner has chosen.
    server: str = ""

    def __repr__(self) -> str:
        return "Credentials(hidden)"


class Pair(Record, frozen=True):
    base: str
    quote: str

    def __str__(self) -> str:
        return f"{self.base}/{self.quote}"


class Market(Record, frozen=True, kw_only=True):
    pair: Pair
    min_amount: Decimal | None = None
    max_amount: Decimal | None = None
    min_price: Decimal | None = None
    max_price: Decimal | None = None
    min_value: Decimal | None = None
    max_value: Decimal | None = None
    tick_size: Decimal | None = None


class Ticker(Record, frozen=True, kw_only=True):
    pair: Pair
    time: datetime
    last: Decimal | None
    bid: Decimal | None = None
    ask: Decimal | None = None
    high: Decimal | None = None
    low: Decimal | None = None
    volume: Decimal | None = None
    vwap: Decimal | None = None
    change: Decimal | None = None


class Candle(Record, frozen=True, kw_only=True):
    start: datetime
    open: Decimal
    high: Decimal
    low: Decimal
    close: Decimal
    volume: Decimal


class OrderBookLine(Record, frozen=True):
    price: Decimal
    amount: Decimal
    order_id: str = ""


class OrderBook(Record, frozen=True, kw_only=True):
    bids: tuple[OrderBookLine, ...]
    asks: tuple[OrderBookLine, ...]
    sequence: int | None = None
    time: datetime | None = None


class PublicTrade(Record, frozen=True, kw_only=True):
    id: str
    pair: Pair
    time: datetime
    taker_side: Side
    price: Decimal
    amount: Decimal


class Limit(Record, frozen=True, kw_only=True):
    name: str
    asset: str
    total: Decimal | None = None
    remaining: Decimal | None = None


class Verification(Record, frozen=True):
    name: str
    status: str


class Profile(Record, frozen=True, kw_only=True):
    """`identity` is empty where the protocol does not say whose key it is."""

    identity: str
    holder: str = ""
    status: str = ""
    limits: tuple[Limit, ...] = ()
    verifications: tuple[Verification, ...] = ()
    key_may_trade: bool | None = None
    key_may_withdraw: bool | None = None


class TradingFee(Record, frozen=True, kw_only=True):
    """Rates are fractions: 0.0065 is 0.65%. Without a pair they hold for every other market."""

    pair: Pair | None
    maker: Decimal | None
    taker: Decimal | None


class WithdrawalFee(Record, frozen=True):
    asset: str
    amount: Decimal


class Fees(Record, frozen=True, kw_only=True):
    trading: tuple[TradingFee, ...] = ()
    withdrawal: tuple[WithdrawalFee, ...] = ()

    def for_pair(self, pair: Pair) -> TradingFee | None:
        by_pair = {fee.pair: fee for fee in self.trading}
        return by_pair.get(pair) or by_pair.get(None)


class Balance(Record, frozen=True, kw_only=True):
    asset: str
    total: Decimal
    available: Decimal | None = None
    wallet: str = MAIN_WALLET


class Destination(Record, frozen=True, kw_only=True):
    asset: str
    label: str
    address: str
    tag: str = ""
    is_bank_account: bool = False
    network: str = ""


class Order(Record, frozen=True, kw_only=True):
    id: str
    pair: Pair
    side: Side
    type: str
    time: datetime
    raw_status: str
    price: Decimal | None = None
    amount: Decimal | None = None
    unfilled: Decimal | None = None
    client_id: str = ""
    status: OrderStatus = OrderStatus.OPEN
    stop: Decimal | None = None
    is_margin: bool = False

    @property
    def filled(self) -> Decimal | None:
        return None if self.amount is None or self.unfilled is None else self.amount - self.unfilled


class Worth(Record, frozen=True):
    """What a file says that an event's principal was worth at the time. It is positive."""

    amount: Decimal
    currency: str


class BalanceChange(Record, frozen=True):
    asset: str
    amount: Decimal
    wallet: str = MAIN_WALLET
    # The wallet's running balance after this change.
    balance: Decimal | None = None


class Trade(Record, frozen=True, kw_only=True, tag="trade"):
    """One fill. `amount` and `value` are positive and gross; a positive `fee` was paid."""

    id: str
    time: datetime
    pair: Pair
    side: Side
    amount: Decimal
    value: Decimal
    price: Decimal
    fee: Decimal
    fee_asset: str
    order_id: str = ""
    client_id: str = ""
    sequence: int = 0
    wallet: str = MAIN_WALLET
    # The trade sums all the fills of its order, which is all that some sources give.
    is_whole_order: bool = False
    # The source gives no total, so `value` is the amount times the price.
    is_value_computed: bool = False
    # A margin trade changes a position, and moves no coins except its fee.
    is_margin: bool = False
    # Fees in assets other than `fee_asset`, negative when paid.
    other_fees: tuple[BalanceChange, ...] = ()
    worth: Worth | None = None


class MovementDetails(Record, frozen=True, kw_only=True):
    method: str = ""
    network: str = ""
    counterparty: str = ""
    counterparty_account: str = ""
    bank: str = ""
    reference: str = ""
    concept: str = ""
    tracking_key: str = ""
    receipt_url: str = ""
    address: str = ""
    tag: str = ""
    tx_hash: str = ""
    # The bank's or the exchange's words for a failure or a return.
    reason: str = ""
    # Which of the holder's own bank accounts a deposit was sent to.
    receiving_account: str = ""
    counterparty_tax_id: str = ""
    # The coin sent on the network, if it differs from the booked asset: Bitso's dollars move as USDC.
    network_asset: str = ""
    # On a withdrawal that sends a deposit back: that deposit's id, or else its tracking key.
    refund_of: str = ""


class ReturnOf(Record, frozen=True, kw_only=True):
    """How a funding names the withdrawal that a bank has sent back. Either may be empty."""

    withdrawal_id: str = ""
    tracking_key: str = ""


class Movement(Record, frozen=True, kw_only=True, tag="movement"):
    """A funding or withdrawal. `amount` is positive: what the balance moves by once it is complete.

    A stated `fee` is paid besides, in `fee_asset` or else in `asset`.
    """

    id: str
    direction: Direction
    time: datetime
    asset: str
    amount: Decimal
    status: MovementStatus
    raw_status: str
    details: MovementDetails = MovementDetails()
    wallet: str = MAIN_WALLET
    fee: Decimal | None = None
    fee_asset: str = ""
    # A funding that is yield.
    is_income: bool = False
    # Set on a funding that the exchange marks as the return of a withdrawal.
    return_of: ReturnOf | None = None
    worth: Worth | None = None


class EventReference(Record, frozen=True):
    kind: EventKind
    id: str


class FillHint(Record, frozen=True, kw_only=True):
    """What a ledger row's text says of its fill. The numbers may be rounded."""

    pair: Pair
    amount: Decimal
    price: Decimal


class LedgerRow(Record, frozen=True, kw_only=True, tag="ledger"):
    """Signed changes to the balance. `refers_to` names the trade or movement that they belong to."""

    id: str
    time: datetime
    kind: EventKind
    raw_kind: str
    changes: tuple[BalanceChange, ...]
    refers_to: EventReference | None = None
    order_id: str = ""
    fill: FillHint | None = None
    # For a fee that names no event: the kind of event that it was charged for.
    fee_for: EventKind | None = None
    # The price, for a row that may be one side of a conversion with no named market.
    rate: Decimal | None = None
    worth: Worth | None = None
    flag: Flag | None = None


HistoryRecord = Trade | Movement | LedgerRow


class Row(Record, Generic[T], frozen=True, kw_only=True):
    """One row of a reply with its raw text: a `record`, or the `problem` that kept it from being read."""

    key: str
    raw: str
    record: T | None = None
    problem: str = ""


class Listing(Record, Generic[T], frozen=True, kw_only=True):
    rows: tuple[Row[T], ...]
    is_complete: bool = True

    @property
    def records(self) -> list[T]:
        return [row.record for row in self.rows if row.record is not None]

    @property
    def unreadable(self) -> list[Row[T]]:
        return [row for row in self.rows if row.record is None]


class Page(Listing[HistoryRecord], frozen=True, kw_only=True):
    """Part of a history, newest first. `next_marker` asks for older rows, and is None at the end."""

    next_marker: str | None = None
