"""The monthly statement. Its balances come from rollups, so a long history costs next to nothing."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, tzinfo
from decimal import Decimal
from functools import cached_property
from typing import Any

import msgspec
from django.db.models import Case, Count, Exists, F, OuterRef, Q, QuerySet, Sum, Value, When

from exchanges.amounts import ZERO
from portfolio.books.invoices.matching.listing import invoices_paid_at
from portfolio.books.notes.annotations import with_annotations
from portfolio.core.months import during, month_after
from portfolio.core.pagination import chunks_of
from portfolio.models import Account, BookedTotal, DailyRollup, Entry, Leg, MonthlyRollup, Movement, Portfolio
from portfolio.reporting.exports.tables import MOVEMENT_ORDER, of_accounts

_IS_FUNDING = Q(direction=Movement.Direction.FUNDING)
# Neither yield nor a withdrawal that came back is somebody's payment.
_IS_PAID = Q(outcome=Movement.Status.COMPLETE, is_return=False, is_income=False)
SPEI = _IS_FUNDING & _IS_PAID & (~Q(tracking_key="") | Q(method__icontains="spei"))
PAID_BY = ("asset", "direction", "known_as", "counterparty_account", "counterparty")
_MAX_ATTEMPTS = 3


@dataclass(frozen=True)
class Flow:
    kind: Entry.Kind
    inflow: Decimal
    outflow: Decimal


@dataclass
class AssetSummary:
    """Opening and closing balances come from separate totals, so the month's flows can be checked."""

    asset: str
    opening: Decimal = ZERO
    flows: list[Flow] = field(default_factory=list)
    fees: Decimal = ZERO
    closing: Decimal = ZERO
    # By how much the closed months before this one have changed since they were closed.
    corrections: Decimal = ZERO

    @property
    def discrepancy(self) -> Decimal:
        moved = sum((flow.inflow + flow.outflow for flow in self.flows), ZERO)
        return self.closing - (self.opening + self.corrections + moved + self.fees)


class ListedMovement(msgspec.Struct):
    """A movement as a statement lists it, and as a closed month keeps it."""

    id: int
    account_id: int
    account_name: str
    event: str
    time: datetime
    direction: str
    asset: str
    amount: Decimal
    fee: Decimal | None
    counterparty: str
    known_as: str
    counterparty_account: str
    bank: str
    method: str
    tracking_key: str
    tx_hash: str
    reference: str
    concept: str
    reason: str
    invoice: str
    note: str
    external_id: str
    outcome: str
    raw_status: str
    is_return: bool
    is_income: bool
    returned_at: datetime | None
    refund_due_since: datetime | None

    @property
    def is_paid(self) -> bool:
        return self.outcome == Movement.Status.COMPLETE and not (self.is_return or self.is_income)

    @property
    def change(self) -> Decimal:
        """What it did to the balance, without its fee."""
        if self.outcome == Movement.Status.FAILED and not self.returned_at:
            return ZERO
        return self.amount if self.direction == Movement.Direction.FUNDING else -self.amount

    @property
    def as_movement(self) -> Movement:
        """Unsaved, for what only a movement knows how to show."""
        names = ("direction", "raw_status", "reason", "is_return", "returned_at", "refund_due_since")
        return Movement(status=self.outcome, **{name: getattr(self, name) for name in names})


@dataclass
class CounterpartyTotal:
    asset: str
    name: str = ""
    bank_accounts: list[str] = field(default_factory=list)
    count: int = 0
    received: Decimal = ZERO
    paid: Decimal = ZERO


@dataclass(frozen=True)
class Statement:
    accounts: Sequence[Account]
    month: date
    zone: tzinfo

    def summaries(self) -> list[AssetSummary]:
        """Retries on a discrepancy, since a sync that commits between two queries can cause one."""
        for _attempt in range(_MAX_ATTEMPTS):
            summaries = self._read_summaries()
            if not any(each.discrepancy for each in summaries):
                break
        return summaries

    def _read_summaries(self) -> list[AssetSummary]:
        found: dict[str, AssetSummary] = {}

        def of(asset: str) -> AssetSummary:
            return found.setdefault(asset, AssetSummary(asset))

        for asset, amount in BookedTotal.objects.filter(account__in=self.accounts).values_list(
            "asset", "amount"
        ):
            of(asset).closing += amount
        months = MonthlyRollup.objects.filter(account__in=self.accounts).values_list("asset")
        for asset, change in months.filter(month__lt=self.month).annotate(sum=Sum("change")):
            of(asset).opening = change
        for asset, change in months.filter(month__gt=self.month).annotate(sum=Sum("change")):
            of(asset).closing -= change
        days = DailyRollup.objects.filter(
            account__in=self.accounts, day__gte=self.month, day__lt=month_after(self.month)
        )
        sums = days.values_list("asset", "kind").annotate(Sum("inflow"), Sum("outflow"), Sum("fees"))
        for asset, kind, inflow, outflow, fees in sorted(sums, key=lambda row: kind_order(row[1])):
            of(asset).fees += fees
            if inflow or outflow:
                of(asset).flows.append(Flow(Entry.Kind(kind), inflow, outflow))
        shown = (each for each in found.values() if each.opening or each.closing or each.flows or each.fees)
        return sorted(shown, key=lambda each: each.asset)

    def movements(self) -> QuerySet[Any]:
        """The month's complete or booked movements. `outcome` is the status according to the ledger."""
        outcome = Case(When(pk__in=self._returned, then=Value("failed")), default=F("status"))
        shown = self._of_the_month().filter(Q(status=Movement.Status.COMPLETE) | Q(is_booked=True))
        return with_annotations(shown.annotate(outcome=outcome))

    def listed(self, *, is_spei: bool) -> Iterator[ListedMovement]:
        movements = self.movements().filter(SPEI if is_spei else ~SPEI)
        rows = movements.annotate(account_name=F("account__name")).values(*ListedMovement.__struct_fields__)
        for chunk in chunks_of(rows, MOVEMENT_ORDER):
            paid = invoices_paid_at([(row["account_id"], row["event"]) for row in chunk])
            for row in chunk:
                linked = ", ".join(each.number for each in paid[row["account_id"], row["event"]])
                yield ListedMovement(**row | {"invoice": row["invoice"] or linked})

    def _of_the_month(self) -> QuerySet[Movement]:
        return Movement.objects.filter(**of_accounts(self.accounts), **during(self.month, self.zone))

    @cached_property
    def _returned(self) -> list[int]:
        """Ids of movements whose money came back in the ledger, whatever status the exchange gives."""

        def principal(account: Any, event: Any, asset: Any) -> QuerySet[Leg]:
            return Leg.objects.filter(entry__account=account, entry__event=event, asset=asset, is_fee=False)

        columns = ("account", "event", "asset")
        legs = principal(*map(OuterRef, columns))
        both_ways = self._of_the_month().filter(
            Exists(legs.filter(amount__gt=0)), Exists(legs.filter(amount__lt=0))
        )
        return [
            pk
            for pk, *key in both_ways.values_list("id", *columns)
            if not sum(principal(*key).values_list("amount", flat=True))
        ]

    def counterparties(self) -> list[CounterpartyTotal]:
        """Grouped by the name that a member gave, else by bank account, else by the exchange's name."""
        totals: dict[tuple[str, str], CounterpartyTotal] = {}
        bank_accounts: defaultdict[tuple[str, str], set[str]] = defaultdict(set)
        for asset, direction, known_as, bank_account, stated, count, amount in sorted(self._paid()):
            # Two people's cards may end in the same four digits.
            holder = f"{bank_account} {stated}" if bank_account.startswith("*") else bank_account
            key = asset, known_as or holder or stated
            total = totals.setdefault(key, CounterpartyTotal(asset))
            total.name = known_as or total.name or stated
            total.count += count
            if direction == Movement.Direction.FUNDING:
                total.received += amount
            else:
                total.paid += amount
            bank_accounts[key].add(bank_account)
            total.bank_accounts = sorted(bank_accounts[key] - {""})
        named = (total for (_asset, who), total in totals.items() if who)
        return sorted(named, key=lambda each: (each.asset, -each.received - each.paid, each.name))

    def _paid(self) -> Iterable[tuple[Any, ...]]:
        """`PAID_BY`, then a count and an amount."""
        paid = self.movements().filter(_IS_PAID)
        return list(paid.values_list(*PAID_BY).annotate(Count("id"), Sum("amount")))


def balances_before(portfolio: Portfolio, month: date) -> dict[tuple[int, str], Decimal]:
    """By account id and asset, according to today's books."""
    months = MonthlyRollup.objects.filter(account__portfolio=portfolio, month__lt=month)
    sums = months.values_list("account", "asset").annotate(Sum("change"))
    return {(account_id, asset): amount for account_id, asset, amount in sums if amount}


def kind_order(kind: str) -> int:
    return [Entry.Kind.OPENING, Entry.Kind.FUNDING, *Entry.Kind].index(Entry.Kind(kind))


def cash_first(summaries: Iterable[AssetSummary], currency: str) -> list[AssetSummary]:
    return sorted(summaries, key=lambda each: (each.asset != "MXN", each.asset != currency, each.asset))
