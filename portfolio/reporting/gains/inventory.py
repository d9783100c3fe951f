"""Every asset's lots, and what each disposal takes from them."""

from collections import defaultdict
from datetime import date, datetime
from decimal import Decimal
from operator import itemgetter

import msgspec

from exchanges.amounts import ZERO
from portfolio.books.ledger.bulk_reads import PlainEntry
from portfolio.core.tallies import add_to
from portfolio.models import Disposal
from portfolio.reporting.gains.entry_prices import EntryPrices
from portfolio.reporting.gains.lots import SMALLEST, Lot, Pool, share
from portfolio.reporting.gains.years import Held, Removal, YearRecord

MISSING_PRICE, UNKNOWN_COST, UNLABELLED = "missing_price", "unknown_cost", "unlabelled"
SALE, PAYMENT, FEE, TRANSFER_FEE, WITHDRAWAL = Disposal.Kind.values
# The kinds of disposal that use up lots with no gain or loss.
_REMOVALS = frozenset(Removal.values)
# A kind of disposal that moves lots to another asset, with their cost and date.
CARRIED = "carried"
# The order of disposals within one second. They run after all of that second's lots are open.
_DISPOSAL_ORDER = {CARRIED: -1, FEE: 1, TRANSFER_FEE: 2}


class LotDisposal(msgspec.Struct, gc=False):
    """What one entry used up of one lot. Unless it has a flag, gain = proceeds - cost - fees."""

    asset: str
    acquired: datetime | None
    disposed: datetime
    quantity: Decimal
    proceeds: Decimal | None
    cost: Decimal | None
    fees: Decimal | None
    gain: Decimal | None
    kind: str
    flag: str
    year: int
    account_id: int
    entry_id: int
    lot_entry_id: int | None
    # The part of `cost` that is the purchase's fees. Only runs at the official rate have it.
    buy_fees: Decimal | None
    # The days whose official dollar rates went into the proceeds and the cost.
    rate_day: date | None
    lot_rate_day: date | None


class Inventory:
    """The half of the engine that uses up lots. The other half says what each entry means."""

    def __init__(self, method: str, currency: str, prices: EntryPrices, *, splits_fees: bool) -> None:
        """Only the Mexican worksheet needs `splits_fees`, which slows a run by a tenth."""
        self._splits_fees = splits_fees
        self.pools: defaultdict[str, Pool] = defaultdict(lambda: Pool(method))
        # Only the years that have entries.
        self.years: defaultdict[int, YearRecord] = defaultdict(YearRecord)
        # By asset and year, the last disposal that can have a gain.
        self.last_disposals: defaultdict[str, dict[int, datetime]] = defaultdict(dict)
        # By account and asset, the first time that more left than every lot held, and how much in all.
        self.uncovered: dict[tuple[int, str], tuple[datetime, Decimal]] = {}
        self.prices, self._currency = prices, currency
        self._day, self._year, self._cash = date.min, YearRecord(), ZERO
        self._pending: list[tuple[int, PlainEntry, str, Decimal, Decimal | None, Decimal | None, str]] = []
        # By entry, the asset that its lots become.
        self._carried_to: dict[int, str] = {}

    def _dispose(
        self,
        entry: PlainEntry,
        asset: str,
        quantity: Decimal,
        proceeds: Decimal | None,
        fees: Decimal | None,
        kind: str,
    ) -> None:
        if quantity > ZERO and asset != self._currency:
            self._pending.append((_DISPOSAL_ORDER.get(kind, 0), entry, asset, quantity, proceeds, fees, kind))

    def _use_lots(self) -> list[LotDisposal]:
        pieces, year, rate_days = [], self._day.year, self.prices.rate_days
        if len(self._pending) > 1:
            self._pending.sort(key=itemgetter(0))
        for _, entry, asset, left, proceeds, fees, kind in self._pending:
            if kind == CARRIED:
                self._carry(entry, asset, left)
                continue
            if kind not in _REMOVALS:
                self.last_disposals[asset][year] = entry.time
            for lot, quantity, cost in self.pools[asset].take(left):
                if lot is None:
                    since, missing = self.uncovered.get((entry.account_id, asset), (entry.time, ZERO))
                    self.uncovered[entry.account_id, asset] = since, missing + quantity
                if kind in _REMOVALS:
                    add_to(self._year.removed.setdefault(kind, {}), asset, quantity, cost)
                    self._note_flow(asset, -quantity, cost)
                    continue
                lot_proceeds = paid = gain = None
                if proceeds is not None:
                    proceeds -= (lot_proceeds := share(proceeds, quantity, left))
                if fees is not None:
                    fees -= (paid := share(fees, quantity, left) if fees else ZERO)
                left -= quantity
                if lot_proceeds is None or paid is None:
                    flag = UNLABELLED if kind == WITHDRAWAL else MISSING_PRICE
                elif cost is None:
                    flag = lot.flag if lot else UNKNOWN_COST
                else:
                    flag, gain = "", lot_proceeds - cost - paid
                if flag:
                    self._year.left_out += (lot_proceeds or ZERO) - (cost or ZERO) - (paid or ZERO)
                acquired, lot_id = (lot.acquired, lot.entry_id) if lot else (None, None)
                buy_fees = None
                if self._splits_fees and lot and cost is not None:
                    buy_fees = lot.fee_fraction and (cost * lot.fee_fraction).quantize(SMALLEST)
                pieces.append(
                    LotDisposal(
                        asset,
                        acquired,
                        entry.time,
                        quantity,
                        lot_proceeds,
                        cost,
                        paid,
                        gain,
                        kind,
                        flag,
                        year,
                        entry.account_id,
                        entry.id,
                        lot_id,
                        buy_fees,
                        rate_days.get(entry.id),
                        rate_days.get(lot.entry_id) if lot else None,
                    )
                )
        self._pending.clear()
        return pieces

    def _carry(self, entry: PlainEntry, asset: str, quantity: Decimal) -> None:
        pool = self.pools[self._carried_to.pop(entry.id)]
        for lot, piece, cost in self.pools[asset].take(quantity):
            lot = lot or Lot(entry.id, entry.time, piece, None, UNKNOWN_COST)
            pool.add_older(Lot(lot.entry_id, lot.acquired, piece, cost, lot.flag, lot.fee_fraction))

    def _note_flow(self, asset: str, amount: Decimal, value: Decimal | None) -> None:
        if asset == self._currency:
            value = amount
        elif value is None:
            value = self.prices.estimate(amount, asset, self._day) or ZERO
            self._year.left_out -= value.copy_sign(amount)
        add_to(self._year.flows, asset, amount, value.copy_sign(amount))

    def _close_year(self) -> None:
        self._year.cash = self._cash
        for asset, pool in self.pools.items():
            if pool.quantity or pool.without_cost:
                self._year.closing[asset] = Held(pool.quantity, pool.cost, pool.without_cost)
