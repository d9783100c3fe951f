"""The count and totals of what is filtered: from the daily rollups where the filter allows."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db.models import QuerySet

from exchanges.amounts import ZERO
from portfolio.books.ledger.bulk_reads import plain_rows
from portfolio.books.ledger.bulk_writes import batches
from portfolio.core import numbers
from portfolio.dashboard.activity.search import EntryQuery
from portfolio.dashboard.activity.selection import Selection
from portfolio.models import DailyRollup, Entry, Leg, Movement, Portfolio
from portfolio.reporting.prices.daily_prices import ONE, DailyRates

# A search, a side or a status has no rollup, so its rows are read one by one.
MAX_SUMMED_ROWS = 50_000


class _Change(NamedTuple):
    day: date
    asset: str
    kind: str
    amount: Decimal
    is_fee: bool


@dataclass
class Sums:
    """Each is positive, unless rebates outweigh the fees."""

    received: Decimal = ZERO
    returned: Decimal = ZERO
    sent: Decimal = ZERO
    fees: Decimal = ZERO

    def add(self, change: _Change, rate: Decimal | int = 1) -> None:
        amount = change.amount * rate
        if change.is_fee:
            self.fees -= amount
        elif amount < 0:
            self.sent -= amount
        elif change.kind == Entry.Kind.RETURN:
            self.returned += amount
        else:
            self.received += amount

    @property
    def net(self) -> Decimal:
        return self.received + self.returned - self.sent - self.fees


@dataclass
class Totals:
    count: int
    # There may be more rows than `count`.
    is_count_partial: bool = False
    is_too_long: bool = False
    # Movements in the count that are in no sum, because they are not in the books.
    unbooked: int = 0
    by_asset: list[tuple[str, Sums]] = field(default_factory=list)
    # In the reporting currency, at each day's price. It leaves out the `unpriced` assets on days without one.
    value: Sums = field(default_factory=Sums)
    unpriced: list[str] = field(default_factory=list)
    has_trades: bool = False
    uses_prices: bool = False

    @property
    def shown_count(self) -> str:
        return numbers.amount(Decimal(self.count))

    @property
    def has_returns(self) -> bool:
        return any(sums.returned for _, sums in self.by_asset)


def totals_of(selection: Selection, whole_list: Sequence[Entry | Movement] | None = None) -> Totals:
    """`whole_list` spares a second search when every chosen row is already at hand."""
    portfolio, query = selection.portfolio, selection.entries
    if query is None:
        totals = Totals(selection.movements.count())
        totals.is_too_long = totals.count > MAX_SUMMED_ROWS
        return _summed(totals, _of_movements(selection.movements, portfolio), portfolio)
    ids: Collection[int] | None = None
    if whole_list is not None:
        ids = [each.pk for each in whole_list if isinstance(each, Entry)]
        unbooked = len(whole_list) - len(ids)
    else:
        unbooked = selection.movements.count()
        if query.search.words or query.side:
            ids = query.ids(MAX_SUMMED_ROWS + 1)
    is_too_long = ids is not None and len(ids) > MAX_SUMMED_ROWS
    if is_too_long and query.search.words:
        return Totals(MAX_SUMMED_ROWS, is_count_partial=True, is_too_long=True)
    count = query.count_ignoring_words() if ids is None or is_too_long else len(ids)
    changes = (
        change
        for change in (_of_rollups(query) if ids is None else _of_entries(ids, portfolio))
        if query.asset in (None, "", change.asset)
        # A move between one account's wallets neither brings nor takes anything.
        and (change.kind != Entry.Kind.TRANSFER or change.is_fee or query.kind == Entry.Kind.TRANSFER)
    )
    return _summed(Totals(count + unbooked, is_too_long=is_too_long, unbooked=unbooked), changes, portfolio)


def _summed(totals: Totals, changes: Iterable[_Change], portfolio: Portfolio) -> Totals:
    if totals.is_too_long:
        return totals
    by_day: defaultdict[date, list[_Change]] = defaultdict(list)
    for change in changes:
        by_day[change.day].append(change)
    currency = portfolio.currency
    priced_days = {day for day, some in by_day.items() if any(each.asset != currency for each in some)}
    prices = DailyRates(portfolio, currency, days=priced_days)
    by_asset: defaultdict[str, Sums] = defaultdict(Sums)
    value, unpriced = Sums(), set()
    for day, some in by_day.items():
        rates = prices.rates_on(day) if day in priced_days else {currency: ONE}
        for change in some:
            by_asset[change.asset].add(change)
            totals.has_trades |= change.kind == Entry.Kind.TRADE
            if change.asset in rates:
                value.add(change, rates[change.asset])
            else:
                unpriced.add(change.asset)
    totals.by_asset = sorted(by_asset.items(), key=lambda item: (item[0] != currency, item[0]))
    totals.uses_prices = bool(priced_days)
    totals.value, totals.unpriced = value, sorted(unpriced)
    return totals


def _of_rollups(query: EntryQuery) -> Iterator[_Change]:
    zone = query.portfolio.zone
    conditions = {
        "account": query.account_id,
        "asset": query.asset,
        "kind__in": query.chosen_kinds,
        "day__gte": query.since and query.since.astimezone(zone).date(),
        "day__lt": query.until and query.until.astimezone(zone).date(),
    }
    rollups = DailyRollup.objects.filter(
        account__portfolio=query.portfolio, **{name: value for name, value in conditions.items() if value}
    )
    for day, asset, kind, *sums in plain_rows(
        rollups.values_list("day", "asset", "kind", "inflow", "outflow", "fees")
    ):
        for stored, is_fee in zip(sums, (False, False, True), strict=True):
            if amount := Decimal(stored):
                yield _Change(day, asset, kind, amount, is_fee)


def _of_entries(ids: Collection[int], portfolio: Portfolio) -> Iterator[_Change]:
    zone, columns = portfolio.zone, ("entry__time", "asset", "entry__kind", "amount", "is_fee")
    for batch in batches(ids):
        legs = Leg.objects.filter(entry__in=batch).order_by()
        for time, asset, kind, amount, is_fee in legs.values_list(*columns):
            yield _Change(time.astimezone(zone).date(), asset, kind, amount, is_fee)


def _of_movements(movements: QuerySet[Movement], portfolio: Portfolio) -> Iterator[_Change]:
    zone, columns = portfolio.zone, ("time", "asset", "direction", "is_return", "amount", "fee")
    for time, asset, direction, is_return, amount, fee in movements.values_list(*columns):
        day, kind = time.astimezone(zone).date(), Entry.Kind.RETURN if is_return else direction
        yield _Change(day, asset, kind, amount if direction == Movement.Direction.FUNDING else -amount, False)
        if fee:
            yield _Change(day, asset, kind, -fee, True)
