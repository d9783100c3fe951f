"""What happens in an account, in no exchange's spelling."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Literal

from .markets import Market
from .money import round_down

Side = Literal["buy", "sell"]
Direction = Literal["funding", "withdrawal"]
Change = tuple[str, Decimal]

SIDES: tuple[Side, Side] = ("buy", "sell")
OPPOSITE: dict[Side, Side] = {"buy": "sell", "sell": "buy"}

COMPLETE = "complete"
FAILED = "failed"


@dataclass(frozen=True, slots=True)
class Balance:
    asset: str
    total: Decimal
    locked: Decimal
    available: Decimal
    pending_in: Decimal
    pending_out: Decimal


@dataclass(slots=True)
class Trade:
    """`base_change` and `quote_change` are signed and leave the fee out."""

    id: str
    order_id: str
    at: datetime
    market: Market
    side: Side
    price: Decimal
    base_change: Decimal
    quote_change: Decimal
    fee_asset: str
    fee: Decimal
    is_maker: bool


@dataclass(frozen=True, slots=True)
class Movement:
    """`amount` is positive and includes the fee."""

    id: str
    direction: Direction
    at: datetime
    asset: str
    amount: Decimal
    fee: Decimal
    details: Mapping[str, object]
    status: str
    ever_completed: bool = False


@dataclass(slots=True)
class Order:
    id: str
    at: datetime
    updated_at: datetime
    market: Market
    side: Side
    price: Decimal
    amount: Decimal
    unfilled: Decimal

    @property
    def paying_asset(self) -> str:
        return self.market.quote if self.side == "buy" else self.market.base

    @property
    def held(self) -> Decimal:
        return round_down(self.unfilled * self.price) if self.side == "buy" else self.unfilled


@dataclass(slots=True)
class LedgerEntry:
    id: str
    operation: str
    at: datetime
    changes: tuple[Change, ...]
    cause: Trade | Movement | None
