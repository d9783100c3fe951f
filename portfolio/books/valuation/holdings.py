"""What accounts hold and what that is worth now. An asset without a price is unpriced, never zero."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from decimal import Decimal

from django.conf import settings

from exchanges.amounts import ZERO
from exchanges.models import Market
from portfolio.books.labels.own_wallets import in_own_wallets
from portfolio.books.valuation.current_prices import CurrentPrices
from portfolio.books.valuation.rates import PRICE_FRESH_FOR, Rate, oldest_origin
from portfolio.models import Account, BookedTotal, MarginState, ReportedBalance

POSITIONS_FRESH_FOR = timedelta(minutes=2)
# The share of an account's value that its balances below zero may be worth, as dust.
TOLERATED_SHORTFALL = Decimal("0.01")


def balance_fresh_for() -> timedelta:
    """One sync may be late or fail before a balance is called stale."""
    interval: timedelta = settings.SYNC_INTERVAL
    return 2 * interval + timedelta(minutes=1)


@dataclass(frozen=True)
class Freshness:
    at: datetime
    stale_at: datetime

    @classmethod
    def of(cls, at: datetime | None, fresh_for: timedelta) -> "Freshness | None":
        return cls(at, at + fresh_for) if at else None

    @classmethod
    def oldest(cls, times: Iterable["Freshness | None"]) -> "Freshness | None":
        known = [freshness for freshness in times if freshness]
        return cls(min(each.at for each in known), min(each.stale_at for each in known)) if known else None


def position_freshness(state: MarginState) -> Freshness | None:
    return Freshness.of(state.observed_at, POSITIONS_FRESH_FOR if state.has_exposure else balance_fresh_for())


@dataclass(frozen=True)
class Holding:
    asset: str
    amount: Decimal
    locked: Decimal
    rate: Rate | None

    @property
    def value(self) -> Decimal | None:
        return self.rate.value_of(self.amount) if self.rate else None

    @property
    def value_day_before(self) -> Decimal | None:
        """What the same amount was worth 24 hours before its price was read."""
        rate = self.rate
        return rate.value_of(self.amount) * rate.day_before if rate and rate.day_before else None

    @property
    def price_freshness(self) -> Freshness | None:
        return Freshness.of(self.rate.observed_at, PRICE_FRESH_FOR) if self.rate else None


@dataclass(frozen=True)
class Valuation:
    holdings: list[Holding]
    balance_freshness: Freshness | None
    # Some amounts come from files, and no exchange has reported them.
    has_booked_amounts: bool = False
    # What closing the open positions would add to each asset. No balance shows it yet.
    unrealised: Sequence[Holding] = ()
    lacks_positions: bool = False
    # Negative balances from files. They mean missing history, not debt, so totals leave them out.
    shortfalls: Sequence[Holding] = ()
    # Accounts whose value would be a guess, and their holdings. Totals leave these out too.
    left_out: Sequence[Account] = ()
    uncounted: Sequence[Holding] = ()
    # Coins sent to a wallet that is no account. Only a combined valuation counts them in its `holdings`.
    in_own_wallets: Sequence[Holding] = ()
    # Coins that a person has hidden. Totals leave them out.
    hidden: Sequence[Holding] = ()

    @property
    def own_wallets_value(self) -> Decimal | None:
        values = [each.value for each in self.in_own_wallets if each.value is not None]
        return sum(values, ZERO) if values else None

    @property
    def of_own_wallets(self) -> "Valuation":
        return Valuation(list(self.in_own_wallets), None)

    @property
    def has_rows(self) -> bool:
        return bool(self.holdings or self.shortfalls or self.uncounted)

    @property
    def unrealised_value(self) -> Decimal:
        return sum((each.value or ZERO for each in self.unrealised), ZERO)

    @property
    def total(self) -> Decimal | None:
        """None until a balance has been read, and when nothing that is held has a price."""
        values = [holding.value for holding in self.holdings if holding.value is not None]
        is_known = self.balance_freshness or self.has_booked_amounts
        return sum(values, self.unrealised_value) if is_known and (values or not self.has_rows) else None

    @property
    def markets(self) -> list[Market]:
        """The markets whose prices the valuation uses, the largest share first."""
        return list(
            dict.fromkeys(market for each in self.holdings if each.rate for market in each.rate.markets)
        )

    @property
    def unpriced(self) -> list[str]:
        return list(
            dict.fromkeys(each.asset for each in (*self.holdings, *self.unrealised) if each.rate is None)
        )

    @property
    def worthless(self) -> list[str]:
        return [each.asset for each in self.holdings if each.rate and each.rate.is_worthless]

    @property
    def not_live(self) -> list[Holding]:
        """The holdings that are valued at a daily price, the oldest price first."""
        dated = [(each.rate.daily.at, each) for each in self.holdings if each.rate and each.rate.daily]
        return [each for _, each in sorted(dated, key=lambda pair: pair[0])]

    @property
    def freshness(self) -> Freshness | None:
        """Of the balances and the markets. Daily prices are never fresh, and `not_live` names them."""
        prices = (holding.price_freshness for holding in (*self.holdings, *self.unrealised))
        return Freshness.oldest([self.balance_freshness, *prices])


@dataclass(frozen=True)
class ValuedAccount:
    account: Account
    valuation: Valuation


def value_accounts(accounts: Sequence[Account], currency: str) -> list[ValuedAccount]:
    if not accounts:
        return []
    prices = CurrentPrices(accounts[0].portfolio, currency)
    renames = {name: prices.renames(name) for name in {each.exchange for each in accounts}}
    rates = {name: prices.at(name) for name in renames}
    exchanges = {each.pk: each.exchange for each in accounts}
    held = defaultdict(list)
    reporting = [each for each in accounts if not each.is_offline]
    for balance in ReportedBalance.objects.filter(account__in=reporting).exclude(total=ZERO):
        asset, ratio = renames[exchanges[balance.account_id]].resolve(balance.asset)
        held[balance.account_id].append((asset, balance.total * ratio, (balance.locked or ZERO) * ratio))
    booked: defaultdict[tuple[int, str], Decimal] = defaultdict(Decimal)
    for total in BookedTotal.objects.filter(account__in=[each for each in accounts if each.is_offline]):
        booked[total.account_id, total.asset] += total.amount
    short = defaultdict(list)
    for (account_id, asset), amount in booked.items():
        if amount > 0:
            held[account_id].append((asset, amount, ZERO))
        elif amount < 0:
            short[account_id].append(Holding(asset, amount, ZERO, rates[exchanges[account_id]].get(asset)))
    exposed = MarginState.objects.filter(account__in=reporting, has_exposure=True).in_bulk()
    valued = [
        ValuedAccount(
            account,
            Valuation(
                _by_asset(Holding(*row, rates[account.exchange].get(row[0])) for row in held[account.pk]),
                Freshness.of(None if account.closed_at else account.balances_at, balance_fresh_for()),
                has_booked_amounts=account.is_offline,
                shortfalls=_by_asset(short[account.pk]),
            ),
        )
        for account in accounts
    ]
    valued = [
        _with_positions(each, exposed[each.account.pk], rates[each.account.exchange])
        if each.account.pk in exposed
        else each
        for each in valued
    ]
    valued = [
        _exclude_from_total(each) if _is_value_unreliable(each, prices.hidden) else each for each in valued
    ]
    away = defaultdict(list)
    for account_id, asset, amount in in_own_wallets(accounts[0].portfolio):
        if account_id in exchanges:
            away[account_id].append(Holding(asset, amount, ZERO, rates[exchanges[account_id]].get(asset)))
    return [
        ValuedAccount(
            each.account, _hide(replace(each.valuation, in_own_wallets=away[each.account.pk]), prices.hidden)
        )
        for each in valued
    ]


def _hide(valuation: Valuation, assets: Collection[str]) -> Valuation:
    parts = (valuation.holdings, valuation.uncounted, valuation.in_own_wallets)
    holdings, uncounted, away = ([each for each in part if each.asset not in assets] for part in parts)
    hidden = _by_asset(each for part in parts for each in part if each.asset in assets)
    return replace(valuation, holdings=holdings, uncounted=uncounted, in_own_wallets=away, hidden=hidden)


def _is_value_unreliable(valued: ValuedAccount, hidden: Collection[str]) -> bool:
    valuation = valued.valuation
    if valued.account.has_lost_key:
        return bool(valuation.holdings or valuation.unrealised)
    held = sum((each.value or ZERO for each in valuation.holdings), ZERO)
    # Spam tokens fake payments too. Hiding a coin that has a price does not hide its shortfall.
    short = [each.value for each in valuation.shortfalls if each.rate or each.asset not in hidden]
    return None in short or -sum(filter(None, short), ZERO) > held * TOLERATED_SHORTFALL


def _exclude_from_total(valued: ValuedAccount) -> ValuedAccount:
    account, valuation = valued.account, valued.valuation
    uncounted = [replace(each, rate=None) for each in valuation.holdings]
    return ValuedAccount(
        account, Valuation([], None, shortfalls=valuation.shortfalls, left_out=[account], uncounted=uncounted)
    )


def _with_positions(valued: ValuedAccount, state: MarginState, rates: Mapping[str, Rate]) -> ValuedAccount:
    changes = [(each.pair.quote, each.profit) for each in state.positions]
    changes += [(each.borrowed_asset, -each.interest) for each in state.positions if each.interest]
    valuation = replace(
        valued.valuation,
        balance_freshness=Freshness.oldest([valued.valuation.balance_freshness, position_freshness(state)]),
        unrealised=[Holding(asset, change, ZERO, rates.get(asset)) for asset, change in changes if change],
        lacks_positions=bool(state.unreadable) or any(each.profit is None for each in state.positions),
    )
    return ValuedAccount(valued.account, valuation)


def combined(valued: Sequence[ValuedAccount]) -> Valuation:
    parts = [each.valuation for each in valued]
    # An emptied account whose key is gone would otherwise keep the total stale for ever.
    inputs = [
        each.valuation for each in valued if each.valuation.holdings or each.account.connection_id
    ] or parts
    return Valuation(
        _by_asset(holding for part in parts for holding in (*part.holdings, *part.in_own_wallets)),
        Freshness.oldest(part.balance_freshness for part in inputs),
        has_booked_amounts=any(part.has_booked_amounts for part in inputs),
        unrealised=[holding for part in parts for holding in part.unrealised],
        lacks_positions=any(part.lacks_positions for part in parts),
        shortfalls=_by_asset(holding for part in parts for holding in part.shortfalls),
        left_out=[account for part in parts for account in part.left_out],
        uncounted=_by_asset(holding for part in parts for holding in part.uncounted),
        in_own_wallets=_by_asset(holding for part in parts for holding in part.in_own_wallets),
        hidden=_by_asset(holding for part in parts for holding in part.hidden),
    )


def _by_asset(holdings: Iterable[Holding]) -> list[Holding]:
    merged: dict[str, Holding] = {}
    for holding in holdings:
        if same := merged.get(holding.asset):
            holding = Holding(
                holding.asset,
                same.amount + holding.amount,
                same.locked + holding.locked,
                _average(same, holding),
            )
        merged[holding.asset] = holding
    return sorted(
        merged.values(), key=lambda holding: (holding.value is None, -(holding.value or ZERO), holding.asset)
    )


def _average(one: Holding, other: Holding) -> Rate | None:
    """Averages one asset's prices at two exchanges, so that the total equals the sum of its parts."""
    amount = one.amount + other.amount
    if not (one.rate and other.rate and amount) or one.rate == other.rate:
        return one.rate or other.rate
    value = one.rate.value_of(one.amount) + other.rate.value_of(other.amount)
    first, second = one.value_day_before, other.value_day_before
    return Rate(
        value,
        amount,
        min(filter(None, (one.rate.observed_at, other.rate.observed_at)), default=None),
        markets=(*one.rate.markets, *other.rate.markets),
        daily=oldest_origin(one.rate, other.rate),
        day_before=(first + second) / value if value and first is not None and second is not None else None,
    )
