"""What accounts hold and what that is worth now. An asset without a price is unpriced, never zero."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal

from django.conf import settings
from django.utils import timezone

from exchanges.amounts import ZERO
from exchanges.models import Market
from portfolio.models import Account, ReportedBalance, Total
from portfolio.valuation.rates import PRICE_FRESH_FOR, Rate, rates_at


def balance_fresh_for() -> timedelta:
    """One sync may be late or fail before a balance is called stale."""
    interval: timedelta = settings.SYNC_INTERVAL
    return 2 * interval + timedelta(minutes=1)


@dataclass(frozen=True)
class Observation:
    at: datetime
    stale_at: datetime

    @classmethod
    def of(cls, at: datetime | None, fresh_for: timedelta) -> "Observation | None":
        return cls(at, at + fresh_for) if at else None

    @classmethod
    def oldest(cls, observations: Iterable["Observation | None"]) -> "Observation | None":
        known = [observation for observation in observations if observation]
        return cls(min(each.at for each in known), min(each.stale_at for each in known)) if known else None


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
    def price_observation(self) -> Observation | None:
        return Observation.of(self.rate.observed_at, PRICE_FRESH_FOR) if self.rate else None


@dataclass(frozen=True)
class Valuation:
    holdings: list[Holding]
    balance_observation: Observation | None
    # Some amounts come from files, and no exchange has reported them.
    has_booked_amounts: bool = False

    @property
    def total(self) -> Decimal | None:
        """None until a balance has been read, and when nothing that is held has a price."""
        values = [holding.value for holding in self.holdings if holding.value is not None]
        is_known = self.balance_observation or self.has_booked_amounts
        return sum(values, ZERO) if is_known and (values or not self.holdings) else None

    @property
    def markets(self) -> list[Market]:
        """Those whose prices it rests on, the weightiest first."""
        return list(
            dict.fromkeys(market for each in self.holdings if each.rate for market in each.rate.markets)
        )

    @property
    def unpriced(self) -> list[str]:
        return [holding.asset for holding in self.holdings if holding.rate is None]

    @property
    def observation(self) -> Observation | None:
        prices = (holding.price_observation for holding in self.holdings)
        return Observation.oldest([self.balance_observation, *prices])


@dataclass(frozen=True)
class ValuedAccount:
    account: Account
    valuation: Valuation


def value_accounts(accounts: Sequence[Account], currency: str) -> list[ValuedAccount]:
    markets, now = list(Market.objects.order_by("id")), timezone.now()
    rates = {
        name: rates_at(name, currency, markets, now=now) for name in {each.exchange for each in accounts}
    }
    held = defaultdict(list)
    for balance in ReportedBalance.objects.filter(account__in=accounts).exclude(total=ZERO):
        held[balance.account_id].append((balance.asset, balance.total, balance.locked or ZERO))
    # A total below zero there only shows that a file is missing.
    of_files = [account for account in accounts if account.is_made_of_files]
    for total in Total.objects.filter(account__in=of_files, amount__gt=ZERO):
        held[total.account_id].append((total.asset, total.amount, ZERO))
    return [
        ValuedAccount(
            account,
            Valuation(
                _by_asset(Holding(*row, rates[account.exchange].get(row[0])) for row in held[account.pk]),
                Observation.of(account.balances_at, balance_fresh_for()),
                has_booked_amounts=account.is_made_of_files,
            ),
        )
        for account in accounts
    ]


def combined(valued: Sequence[ValuedAccount]) -> Valuation:
    parts = [each.valuation for each in valued]
    # An emptied account whose key is gone would otherwise keep the total stale for ever.
    inputs = [
        each.valuation for each in valued if each.valuation.holdings or each.account.connection_id
    ] or parts
    return Valuation(
        _by_asset(holding for part in parts for holding in part.holdings),
        Observation.oldest(part.balance_observation for part in inputs),
        has_booked_amounts=any(part.has_booked_amounts for part in inputs),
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
    """Of one asset at two exchanges' prices, so that the whole is worth the sum of its parts."""
    amount = one.amount + other.amount
    if not (one.rate and other.rate and amount) or one.rate == other.rate:
        return one.rate or other.rate
    return Rate(
        one.rate.value_of(one.amount) + other.rate.value_of(other.amount),
        amount,
        min(filter(None, (one.rate.observed_at, other.rate.observed_at)), default=None),
        markets=(*one.rate.markets, *other.rate.markets),
    )
