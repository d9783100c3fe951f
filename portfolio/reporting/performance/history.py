"""What the books were worth at the end of each day, and how much of the change was gain.

It is made from the daily rollups, so its cost grows with the days and not with the entries.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from django.db.models import Exists, OuterRef, Subquery
from django.utils import timezone

from exchanges.amounts import ZERO
from portfolio.books.labels.labelling import active_labels
from portfolio.books.labels.own_wallets import wallet_moves
from portfolio.books.ledger.bulk_reads import plain_rows
from portfolio.books.ledger.returns import round_trips
from portfolio.books.valuation.daily_quotes import PRICE_TTL
from portfolio.models import Coin, DailyRollup, Entry, EntryLabel, Leg, Portfolio
from portfolio.reporting.prices.daily_prices import ONE, RATES, DailyRates, Quote

# The share of a day's value that missing history or missing prices may put in doubt.
TOLERATED_GAP = Decimal("0.05")
# Every other kind brings money in or takes it out, so what Arqueo cannot explain is never a return.
_EARNING = (Entry.Kind.TRADE, Entry.Kind.INCOME, Entry.Kind.FEE)


class Shortfalls:
    """Follows balances below zero from day to day, to tell dust from a gap that spoils the value."""

    def __init__(self) -> None:
        # By account and asset: the largest shortfall that was dust on the last day with a price.
        self._dust: defaultdict[int, dict[str, Decimal]] = defaultdict(dict)

    def note(self, account_id: int, asset: str, balance: Decimal) -> None:
        if balance < 0:
            self._dust[account_id].setdefault(asset, ZERO)
        else:
            self._dust[account_id].pop(asset, None)

    def serious(
        self, balances: Mapping[int, dict[str, Decimal]], prices: dict[str, Decimal], *, tolerated: Decimal
    ) -> frozenset[int]:
        """The accounts with shortfalls, if together these put more than `tolerated` in doubt."""
        errors = {}
        for account_id, dust in self._dust.items():
            amounts, error = balances[account_id], ZERO
            for asset in dust.keys() & prices.keys():
                error -= amounts[asset] * prices[asset]
                dust[asset] = tolerated / prices[asset] if prices[asset] else -amounts[asset]
            if any(-amounts[asset] > dust[asset] for asset in dust.keys() - prices.keys()):
                # An unpriced shortfall may have paid for all that the account holds.
                held = (amount * prices.get(asset, ZERO) for asset, amount in amounts.items() if amount > 0)
                error = max(error, sum(held, ZERO))
            if error:
                errors[account_id] = error
        return frozenset(errors if sum(errors.values()) > tolerated else ())


@dataclass(frozen=True, slots=True)
class Day:
    day: date
    held: dict[str, Decimal]
    prices: dict[str, Decimal]
    # Priced assets only. An asset that loses its price flows out, and later back in, at its last price.
    value: Decimal
    gain: Decimal
    # The net flow, and the value of all that came in.
    flow: Decimal
    inflow: Decimal
    # The accounts whose negative balances make the day's value meaningless, and the assets they held.
    short_accounts: frozenset[int] = frozenset()
    overstated: frozenset[str] = frozenset()
    # Much of the day's value went into, or came out of, assets with no price.
    lacks_prices: bool = False
    # By asset, deposits less withdrawals. Gaps in the prices or the history make the rest of `flow`.
    moved: dict[str, Decimal] = field(default_factory=dict)


def _sums() -> defaultdict[str, Decimal]:
    return defaultdict(Decimal)


@dataclass
class _Changes:
    by_account: defaultdict[int, defaultdict[str, Decimal]] = field(
        default_factory=lambda: defaultdict(_sums)
    )
    in_transit: defaultdict[str, Decimal] = field(default_factory=_sums)
    earned: defaultdict[str, Decimal] = field(default_factory=_sums)
    came_in: defaultdict[str, Decimal] = field(default_factory=_sums)
    flowed: set[str] = field(default_factory=set)
    # By account and asset: the net change, and the turnover.
    traded: defaultdict[int, defaultdict[str, Decimal]] = field(default_factory=lambda: defaultdict(_sums))
    turnover: defaultdict[int, defaultdict[str, Decimal]] = field(default_factory=lambda: defaultdict(_sums))
    # Pairs of assets that an own transfer turned into each other, one for one.
    at_par: set[tuple[str, str]] = field(default_factory=set)

    def moved(self) -> dict[str, Decimal]:
        net = _sums()
        for sign, groups in (
            (1, (*self.by_account.values(), self.in_transit)),
            (-1, (*self.traded.values(), self.earned)),
        ):
            for amounts in groups:
                for asset, amount in amounts.items():
                    net[asset] += sign * amount
        return {asset: amount for asset, amount in net.items() if amount}

    def quotes(self) -> Iterator[Quote]:
        """An account that traded only one pair shows that pair's average price."""
        for turnover in self.turnover.values():
            if len(turnover) == 2 and all(turnover.values()):
                (base, amount), (quote, paid) = turnover.items()
                yield base, quote, RATES.divide(paid, amount)
        yield from ((*pair, ONE) for pair in sorted(self.at_par))


class _UnpricedHoldings:
    """Holdings whose last price has grown too old to use."""

    def __init__(self) -> None:
        # By asset: the amount held since its price expired, and that last price.
        self._held: dict[str, tuple[Decimal, Decimal]] = {}

    def follow(self, before: Day, prices: dict[str, Decimal]) -> tuple[Decimal, Decimal]:
        """For holdings that have a price again, returns their last value and their gain since."""
        for asset in (before.held.keys() & before.prices.keys()) - prices.keys():
            self._held[asset] = before.held[asset], before.prices[asset]
        worth = gain = ZERO
        for asset in list(self._held):
            amount, price = self._held.pop(asset)
            amount = max(min(amount, before.held.get(asset, ZERO)), ZERO)
            if asset in prices:
                worth += amount * price
                gain += amount * (prices[asset] - price)
            elif amount:
                self._held[asset] = amount, price
        return worth, gain


class ValueHistory:
    """The public attributes are complete only after `days` has been iterated to its end."""

    def __init__(self, portfolio: Portfolio, currency: str) -> None:
        # Assets held on some day with no price at all.
        self.unpriced: set[str] = set()
        # Assets valued on some day at an earlier day's price.
        self.estimated: set[str] = set()
        # Assets with a negative balance on some day.
        self.short: set[str] = set()
        # The fewest days whose prices would leave nothing out.
        self.missing_prices: defaultdict[str, list[date]] = defaultdict(list)
        self._shortfalls = Shortfalls()
        # By asset, its last price so far and that price's day.
        self._latest: dict[str, tuple[date, Decimal]] = {}
        self._marked = {coin.asset: coin for coin in portfolio.coins.exclude(mark="").exclude(asset=currency)}
        self._portfolio, self._rates = portfolio, DailyRates(portfolio, currency)

    def days(self) -> Iterator[Day]:
        changes = self._changes()
        today = timezone.localdate(timezone=self._portfolio.zone)
        balances: defaultdict[int, defaultdict[str, Decimal]] = defaultdict(_sums)
        latest = self._latest
        lapsed = _UnpricedHoldings()
        held, before, nothing = _sums(), Day(today, {}, {}, ZERO, ZERO, ZERO, ZERO), _Changes()
        for ordinal in range(min(changes, default=date.max).toordinal(), today.toordinal() + 1):
            day = date.fromordinal(ordinal)
            changed = changes.get(day, nothing)
            rates = self._rates.rates_on(day, changed.quotes())
            latest.update((asset, (day, rate)) for asset, rate in rates.items())
            prices = {asset: rate for asset, (seen, rate) in latest.items() if day - seen <= PRICE_TTL}
            self._apply_marks(day, prices)
            self._apply_changes(changed, balances, held)
            holdings = {asset: amount for asset, amount in held.items() if amount}
            self._note_gaps(
                day, {*holdings, *changed.flowed} - rates.keys() - self._marked.keys(), prices, changed
            )
            came_back, gained_meanwhile = lapsed.follow(before, prices)
            value, gain = _worth(holdings, prices), _gain(before, changed, prices) + gained_meanwhile
            flow = value - before.value - gain
            inflow = max(_worth(changed.came_in, prices) + came_back, flow, ZERO)
            short = self._shortfalls.serious(balances, prices, tolerated=value * TOLERATED_GAP)
            overstated = {asset for each in short for asset, amount in balances[each].items() if amount > 0}
            lacks_prices = _unmeasured(before, changed, prices) > max(value, before.value) * TOLERATED_GAP
            gaps = short, frozenset(overstated), lacks_prices
            before = Day(day, holdings, prices, value, gain, flow, inflow, *gaps, changed.moved())
            yield before

    def _apply_marks(self, day: date, prices: dict[str, Decimal]) -> None:
        """From the day of its mark, a worthless coin is a loss, and a hidden one has flowed out."""
        for asset, coin in self._marked.items():
            if coin.marked_on and day >= coin.marked_on:
                prices.pop(asset, None)
                if coin.mark == Coin.Mark.WORTHLESS:
                    prices[asset] = ZERO

    def _apply_changes(
        self, changed: _Changes, balances: Mapping[int, dict[str, Decimal]], held: dict[str, Decimal]
    ) -> None:
        """A balance below zero only shows that history is missing, so it counts as zero."""
        for account_id, amounts in changed.by_account.items():
            for asset, amount in amounts.items():
                old = balances[account_id][asset]
                new = balances[account_id][asset] = old + amount
                held[asset] += max(new, ZERO) - max(old, ZERO)
                if new < 0:
                    self.short.add(asset)
                if (new < 0 or old < 0) and (asset not in self._marked or asset in self._latest):
                    self._shortfalls.note(account_id, asset, new)
        for asset, amount in changed.in_transit.items():
            held[asset] += amount

    def _note_gaps(self, day: date, assets: set[str], prices: dict[str, Decimal], changed: _Changes) -> None:
        for asset in assets:
            (self.estimated if asset in prices else self.unpriced).add(asset)
            asked = self.missing_prices[asset]
            is_covered = asset in prices or (asked and day - asked[-1] <= PRICE_TTL)
            if asset in changed.flowed or not is_covered:
                asked.append(day)

    def _changes(self) -> dict[date, _Changes]:
        changes: defaultdict[date, _Changes] = defaultdict(_Changes)
        rollups = DailyRollup.objects.filter(account__portfolio=self._portfolio)
        columns = rollups.values_list("day", "account", "asset", "kind", "inflow", "outflow", "fees")
        for day, account_id, asset, kind, *sums in plain_rows(columns):
            (inflow, outflow, fees), changed = map(Decimal, sums), changes[day]
            changed.by_account[account_id][asset] += inflow + outflow + fees
            changed.earned[asset] += fees
            if kind == "trade":
                changed.traded[account_id][asset] += inflow + outflow
                if inflow or outflow:
                    changed.turnover[account_id][asset] += inflow - outflow
            elif kind in _EARNING:
                changed.earned[asset] += inflow + outflow
            elif kind != "transfer" and (inflow or outflow):
                changed.came_in[asset] += inflow
                changed.flowed.add(asset)
        self._apply_transfers_and_labels(changes)
        self._keep_own_wallets(changes)
        self._drop_keyless(changes)
        return changes

    def _keep_own_wallets(self, changes: defaultdict[date, _Changes]) -> None:
        """Coins in a person's own wallet are still held, so going there and back is no flow."""
        for move in wallet_moves(self._portfolio, presume_returns=True):
            changed = changes[move.time.astimezone(self._portfolio.zone).date()]
            changed.in_transit[move.asset] += move.change
            changed.came_in[move.asset] += min(move.change, ZERO)

    def _drop_keyless(self, changes: defaultdict[date, _Changes]) -> None:
        """An account whose key was removed counts as withdrawn on its last known day."""
        for account in self._portfolio.accounts.filter(connection=None, closed_at=None):
            if account.balances_at:
                days, left = [day for day in changes if account.pk in changes[day].by_account], _sums()
                for day in days:
                    for asset, amount in changes[day].by_account[account.pk].items():
                        left[asset] += amount
                last = changes[max([account.balances_at.astimezone(self._portfolio.zone).date(), *days])]
                for asset, amount in left.items():
                    last.by_account[account.pk][asset] -= amount

    def _apply_transfers_and_labels(self, changes: defaultdict[date, _Changes]) -> None:
        """An own transfer or a returned withdrawal is no flow, and a label overrules its entry's kind."""
        zone = self._portfolio.zone
        transfers = self._portfolio.own_transfers.filter(is_active=True)
        trips = round_trips(self._portfolio)
        for asset, received_asset, sent, received, *times in (
            *transfers.values_list("asset", "received_asset", "sent", "received", "time", "received_at"),
            *((each.asset, "", each.sent, each.received, each.sent_at, each.returned_at) for each in trips),
        ):
            left, arrived = (changes[time.astimezone(zone).date()] for time in times)
            left.earned[asset] -= sent - received
            left.in_transit[asset] += received
            arrived.in_transit[asset] -= received
            arrived.came_in[received_asset or asset] -= received
            if received_asset:
                arrived.earned[asset] -= received
                arrived.earned[received_asset] += received
                for changed in (left, arrived):
                    changed.at_par.add((received_asset, asset))
        returned = {
            (each.account_id, event) for each in trips for event in (each.withdrawal_event, each.return_event)
        }
        labels = active_labels().filter(account__portfolio=self._portfolio).exclude(name="")
        entry = Entry.objects.filter(account=OuterRef("account"), event=OuterRef("event"))
        legs = Leg.objects.filter(
            entry__in=labels.values(entry_id=Subquery(entry.values("id"))), is_fee=False
        )
        is_income = Exists(
            labels.filter(
                account=OuterRef("entry__account"),
                event=OuterRef("entry__event"),
                name=EntryLabel.Name.INCOME,
            )
        )
        columns = legs.annotate(is_income=is_income).values_list(
            "entry__time", "entry__kind", "asset", "amount", "is_income", "entry__account", "entry__event"
        )
        for time, kind, asset, amount, is_earned, account_id, event in columns:
            if is_earned != (kind in _EARNING) and (account_id, event) not in returned:
                changed, earned = changes[time.astimezone(zone).date()], amount if is_earned else -amount
                changed.earned[asset] += earned
                if amount > 0:
                    changed.came_in[asset] -= earned


def _worth(amounts: dict[str, Decimal], prices: dict[str, Decimal]) -> Decimal:
    return sum((amount * prices[asset] for asset, amount in amounts.items() if asset in prices), ZERO)


def _unmeasured(before: Day, changed: _Changes, prices: dict[str, Decimal]) -> Decimal:
    """The value of holdings that lost or gained a price, and of trades with one unpriced side."""
    lost = {asset: price for asset, price in before.prices.items() if asset not in prices}
    found = {asset: price for asset, price in prices.items() if asset not in before.prices}
    half_priced = (turnover for turnover in changed.turnover.values() if not turnover.keys() <= prices.keys())
    return sum((_worth(turnover, prices) for turnover in half_priced), _worth(before.held, lost | found))


def _gain(before: Day, changed: _Changes, prices: dict[str, Decimal]) -> Decimal:
    moves = {asset: prices[asset] - price for asset, price in before.prices.items() if asset in prices}
    gain = _worth(before.held, moves) + _worth(changed.earned, prices)
    for account_id, traded in changed.traded.items():
        # Without both its sides and their prices, a trade would look like a total loss or a windfall.
        assets = changed.turnover[account_id].keys()
        if len(assets) > 1 and assets <= prices.keys():
            gain += _worth(traded, prices)
    return gain
