"""What the accounts of one simulated exchange share."""

from datetime import UTC, datetime
from decimal import Decimal
from itertools import count
from threading import RLock

from .books.live import Books
from .clock import Clock, epoch_seconds
from .market_data import MarketData
from .markets import find_market
from .prices import Prices


class Venue:
    def __init__(self, *, seed: int, clock: Clock, maker_fee: Decimal, taker_fee: Decimal) -> None:
        self.seed = seed
        self.clock = clock
        self.maker_fee = maker_fee
        self.taker_fee = taker_fee
        self.prices = Prices(seed)
        self.market_data = MarketData(seed, self.prices)
        self.books = Books(seed, clock, self.prices, self.market_data)
        self.lock = RLock()
        self.trade_ids = count(40_000_001)
        # True: a pending withdrawal has already left the total. False: it stays in it, locked.
        self.pending_withdrawals_leave_total = True

    def price(self, market: str, at: datetime | None = None) -> Decimal:
        return self.prices.at(find_market(market), epoch_seconds(self.moment(at)))

    def second(self) -> int:
        return epoch_seconds(self.clock())

    def moment(self, at: datetime | None) -> datetime:
        """`at` in UTC, or now."""
        if at is None:
            at = self.clock()
        if at.tzinfo is None:
            raise ValueError(f"{at} has no time zone.")
        return at.astimezone(UTC)
