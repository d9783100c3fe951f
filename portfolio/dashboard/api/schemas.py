"""What the API takes and gives. It is a public contract: add fields, never rename or remove one."""

from datetime import UTC, datetime
from decimal import Decimal
from typing import Annotated, Generic, Literal, TypeVar

from pydantic import (
    AfterValidator,
    AwareDatetime,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    WithJsonSchema,
)

from exchanges.amounts import plain, to_amount
from exchanges.capabilities.orders import OrderType, TimeInForce
from exchanges.client.parsing import EARLIEST_YEAR, LATEST_YEAR, MAX_ASSET_LENGTH
from exchanges.records import Side

T = TypeVar("T")


def _exact(value: object) -> Decimal:
    if not isinstance(value, str):
        raise ValueError('an amount is a string, such as "0.01"')
    return to_amount(value)


def _in_range(time: datetime) -> datetime:
    if not EARLIEST_YEAR <= time.year <= LATEST_YEAR:
        raise ValueError(f"the year is from {EARLIEST_YEAR} to {LATEST_YEAR}")
    return time


_DECIMAL = WithJsonSchema({"type": "string", "format": "decimal"})
Amount = Annotated[Decimal, PlainSerializer(plain), _DECIMAL]
GivenAmount = Annotated[Decimal, BeforeValidator(_exact), _DECIMAL]
Time = Annotated[
    datetime,
    PlainSerializer(lambda time: time.astimezone(UTC).isoformat()),
    WithJsonSchema({"type": "string", "format": "date-time"}),
]
GivenTime = Annotated[AwareDatetime, AfterValidator(_in_range)]
Id = Annotated[int, Field(ge=1, lt=2**63)]
_CODE = rf"[^\x00-\x20/]{{1,{MAX_ASSET_LENGTH}}}"
Asset = Annotated[str, Field(pattern=f"^{_CODE}$"), AfterValidator(str.upper)]
MarketName = Annotated[str, Field(pattern=f"^{_CODE}/{_CODE}$"), AfterValidator(str.upper)]


class Reply(BaseModel):
    model_config = ConfigDict(from_attributes=True)


class Problem(Reply):
    code: str
    detail: str


class Page(Reply, Generic[T]):
    items: list[T]
    next: str | None = Field(description="The `cursor` of the next page; null on the last.")


class Account(Reply):
    id: int
    name: str
    exchange: str
    book_state: Literal["reconciled", "differs", "unverified"]
    trading_allowed: bool
    synced_at: Time | None


class Balance(Reply):
    account_id: int
    wallet: str
    asset: str
    total: Amount
    available: Amount | None
    observed_at: Time | None = Field(
        description="Null if it is the sum of the books, which no exchange reported."
    )
    is_stale: bool


class Leg(Reply):
    wallet: str
    asset: str
    amount: Amount
    is_fee: bool


class Entry(Reply):
    id: int
    account_id: int
    time: Time
    kind: str
    external_id: str
    description: str
    market: str
    side: str
    price: Amount | None
    order_id: str
    legs: list[Leg]


class Movement(Reply):
    id: int
    account_id: int
    time: Time
    direction: Literal["funding", "withdrawal"]
    external_id: str
    asset: str
    amount: Amount
    fee: Amount | None = Field(description="On top of the amount.")
    status: Literal["pending", "complete", "failed", "other"]
    method: str
    counterparty: str
    counterparty_account: str
    reference: str
    concept: str
    tracking_key: str
    address: str
    tag: str
    tx_hash: str
    known_as: str = Field(description="The name that a member gave the counterparty.")
    invoice: str
    note: str
    reason: str = Field(description="The bank's or the exchange's words for a failure.")
    receiving_account: str = Field(description="The CLABE of this account that a deposit was sent to.")
    counterparty_tax_id: str = Field(description="The payer's RFC or CURP.")
    is_return: bool = Field(description="True if this incoming money is a returned withdrawal.")
    returned_at: Time | None = Field(description="When the money of a failed withdrawal came back.")


class Market(Reply):
    exchange: str
    market: str
    last: Amount | None
    bid: Amount | None
    ask: Amount | None
    volume: Amount | None
    observed_at: Time | None
    is_stale: bool
    tick_size: Amount | None
    min_amount: Amount | None
    min_value: Amount | None


class Order(Reply):
    id: int
    account_id: int
    time: Time
    external_id: str
    request_id: str | None = Field(description="Its Idempotency-Key; null if it was placed elsewhere.")
    market: str
    side: Side
    type: str
    amount: Amount | None
    price: Amount | None
    stop: Amount | None
    filled: Amount | None
    status: Literal["open", "filled", "cancelled", "closed"]
    cancel_asked_at: Time | None
    cancel_problem: str


class NewOrder(BaseModel):
    # A misspelled "price" must not turn a limit order into one at the market.
    model_config = ConfigDict(extra="forbid")

    account_id: Id
    market: MarketName = Field(description="Such as BTC/MXN.")
    side: Side
    type: OrderType
    amount: GivenAmount | None = Field(None, description="In the base asset.")
    value: GivenAmount | None = Field(None, description="In the quote asset, in place of `amount`.")
    price: GivenAmount | None = None
    stop: GivenAmount | None = None
    time_in_force: TimeInForce = TimeInForce.UNTIL_CANCELLED
    post_only: bool = False
    strict: bool = Field(False, description="Refuse it if there is any warning.")
    over_limit: bool = Field(
        False, description="Let it pass the account's limit, if an owner has allowed this token to."
    )
    accept_price: bool = Field(
        False, description="Send it though its price is over 5% on the losing side, or cannot be checked."
    )


class Placement(Reply):
    request_id: str
    state: str = Field(
        description="accepted, unknown, ready, sending, or a state in which it was not placed."
    )
    external_id: str
    order: Order | None
    problem: str
    warnings: list[str]


class CancelAll(BaseModel):
    # A filter that does not exist must not be taken for "everything".
    model_config = ConfigDict(extra="forbid")

    account_id: Id


class CancelAllResult(Reply):
    account_id: int
    request_id: str
    asked_at: Time
    order_count: int = Field(description="How many open orders are being cancelled.")
    is_complete: bool = Field(description="False if some orders may have been missed.")
    problem: str = Field(description="Why some may have been missed.")
    is_repeat: bool = Field(description="The key was used before, so this request cancelled nothing.")


class Disposal(Reply):
    account_id: int
    asset: str
    acquired: Time | None
    disposed: Time
    quantity: Amount
    proceeds: Amount | None
    cost: Amount | None
    fees: Amount | None
    gain: Amount | None
    kind: str
    flag: str = Field(description="Why it has no gain, if it has none.")


class GainsPage(Page[Disposal]):
    currency: str
    made_at: Time | None
    is_current: bool = Field(description="False while a worker catches up with the books: ask again.")
    open_items: int = Field(description="How many items of the checklist can still change these gains.")
