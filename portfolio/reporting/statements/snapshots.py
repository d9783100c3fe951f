"""What a closed month stores, and the statements that rest on it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo

import msgspec
from django.db.models import QuerySet

from exchanges.amounts import ZERO
from portfolio.core.months import month_after
from portfolio.models import Account, ClosedMonth, Entry, Portfolio
from portfolio.reporting.journal.holdings import Holding
from portfolio.reporting.journal.postings import JournalEntry
from portfolio.reporting.journal.rates import Rate
from portfolio.reporting.statements.monthly import (
    PAID_BY,
    AssetSummary,
    Flow,
    ListedMovement,
    Statement,
    kind_order,
)


class Figures(msgspec.Struct):
    """Stored as JSON, so a new field here or in its parts needs a default."""

    # Both by account id. An account may be deleted later.
    account_names: dict[int, str]
    summaries: dict[int, list[AssetSummary]]
    holdings: list[Holding]
    rates: list[Rate]


class Movements(msgspec.Struct):
    spei: list[ListedMovement]
    others: list[ListedMovement]


def encoded(value: object) -> str:
    return msgspec.json.encode(value).decode()


def closed_months(portfolio: Portfolio) -> QuerySet[ClosedMonth]:
    """Oldest first. They are always consecutive."""
    return portfolio.closed_months.defer("figures", "journal", "movements", "corrections").order_by("month")


def figures_of(closed: ClosedMonth) -> Figures:
    return msgspec.json.decode(closed.figures, type=Figures)


def decoded_journal(text: str) -> list[JournalEntry]:
    return msgspec.json.decode(text, type=list[JournalEntry])


def statement_of(portfolio: Portfolio, month: date, account: Account | None = None) -> Statement:
    """Of one account, or of the whole portfolio."""
    accounts, only = [account] if account else list(portfolio.accounts.all()), account.pk if account else None
    closed = closed_months(portfolio).filter(month__lte=month).last()
    if closed and closed.month == month:
        return ClosedStatement(accounts, month, ZoneInfo(closed.time_zone), closed, only)
    if closed and month_after(closed.month) == month:
        return OpenStatement(accounts, month, portfolio.zone, closed, only)
    return Statement(accounts, month, portfolio.zone)


def summaries_by_account(portfolio: Portfolio, month: date) -> dict[int, list[AssetSummary]]:
    """Of a month that is not closed. A deleted account's balance leaves as a correction."""
    accounts = {each.pk: [each] for each in portfolio.accounts.all()}
    if not (closed := closed_months(portfolio).last()):
        return {pk: Statement(one, month, portfolio.zone).summaries() for pk, one in accounts.items()}
    return {
        pk: OpenStatement(accounts.get(pk, []), month, portfolio.zone, closed, pk).summaries()
        for pk in sorted({*accounts, *figures_of(closed).summaries})
    }


@dataclass(frozen=True)
class _WithSnapshot(Statement):
    snapshot: ClosedMonth
    # None for the whole portfolio.
    account_id: int | None

    def _stored_summaries(self) -> list[AssetSummary]:
        by_account = figures_of(self.snapshot).summaries.items()
        return merged(each for pk, found in by_account if self.account_id in (None, pk) for each in found)


class OpenStatement(_WithSnapshot):
    """The month after the last closed one opens with the balances that were closed."""

    def summaries(self) -> list[AssetSummary]:
        found = {each.asset: each for each in super().summaries()}
        closed = {each.asset: each.closing for each in self._stored_summaries() if each.closing}
        for asset in {*found, *closed}:
            summary, opening = found.setdefault(asset, AssetSummary(asset)), closed.get(asset, ZERO)
            summary.opening, summary.corrections = opening, summary.opening - opening
        return [found[asset] for asset in sorted(found)]


class ClosedStatement(_WithSnapshot):
    def summaries(self) -> list[AssetSummary]:
        return self._stored_summaries()

    def listed(self, *, is_spei: bool) -> Iterator[ListedMovement]:
        movements = self._stored.spei if is_spei else self._stored.others
        return (each for each in movements if self.account_id in (None, each.account_id))

    def _paid(self) -> Iterable[tuple[Any, ...]]:
        paid = (each for is_spei in (True, False) for each in self.listed(is_spei=is_spei) if each.is_paid)
        return [(*(getattr(each, name) for name in PAID_BY), 1, each.amount) for each in paid]

    @cached_property
    def _stored(self) -> Movements:
        return msgspec.json.decode(self.snapshot.movements, type=Movements)


def merged(summaries: Iterable[AssetSummary]) -> list[AssetSummary]:
    by_asset = defaultdict(list)
    for each in summaries:
        by_asset[each.asset].append(each)
    return [_sum_of(asset, by_asset[asset]) for asset in sorted(by_asset)]


def _sum_of(asset: str, summaries: Sequence[AssetSummary]) -> AssetSummary:
    ways: defaultdict[Entry.Kind, list[Decimal]] = defaultdict(lambda: [ZERO, ZERO])
    result = AssetSummary(asset)
    for each in summaries:
        result.opening += each.opening
        result.corrections += each.corrections
        result.fees += each.fees
        result.closing += each.closing
        for flow in each.flows:
            ways[flow.kind][0] += flow.inflow
            ways[flow.kind][1] += flow.outflow
    result.flows = [Flow(kind, *ways[kind]) for kind in sorted(ways, key=kind_order)]
    return result
