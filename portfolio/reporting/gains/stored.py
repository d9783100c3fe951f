"""Gains kept for pages and the API. Small ledgers are computed in the request, large ones by a worker."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from hashlib import sha256
from typing import Any

import msgspec
from celery import signature
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from exchanges.store.leases import try_lease
from portfolio.books.ledger.bulk_writes import batches, insert_columns, insert_rows, transposed
from portfolio.books.own_transfers.matching import is_small, match_transfers
from portfolio.books.sync.tasks import queue
from portfolio.core.events import publish
from portfolio.models import ChecklistItem, Disposal, GainsReport, Portfolio
from portfolio.reporting.gains.causes.finding import find_items
from portfolio.reporting.gains.causes.items import Item
from portfolio.reporting.gains.engine import Engine
from portfolio.reporting.gains.inventory import LotDisposal
from portfolio.reporting.gains.summary import Summary, Totals, summary_of
from portfolio.reporting.gains.years import YearRecord
from portfolio.reporting.official.dollar_rates import PESO, rates_version
from portfolio.reporting.prices.daily_prices import inputs_digest

MAX_STORED_REPORTS = 12
_BATCH = 2000
_LEASE_SECONDS = 120
_DROPPING_SECONDS = 1800


@dataclass(frozen=True)
class Gains:
    summary: Summary
    # Oldest first; `number` orders them.
    disposals: QuerySet[Disposal]
    # None until the first computation.
    made_at: datetime | None
    # False while a worker is catching up with the books or the prices.
    is_current: bool
    # What could still change these figures, the largest effect first.
    checklist: QuerySet[ChecklistItem]
    stored_years: str

    def years(self) -> dict[int, YearRecord]:
        """Only the years that have entries."""
        return msgspec.json.decode(self.stored_years or "{}", type=dict[int, YearRecord])


@dataclass(frozen=True)
class DisposalPage:
    rows: list[Disposal]
    # Pass it as `after` for the next page. None on the last.
    next_after: int | None
    made_at: datetime | None
    is_current: bool
    open_items: int


def disposals(
    portfolio: Portfolio,
    *,
    method: str,
    currency: str,
    year: int | None = None,
    after: int = 0,
    limit: int = 100,
) -> DisposalPage:
    """Oldest first. `method` is one of `GainsReport.Method`, and `currency` an upper-case code."""
    gains = gains_of(portfolio, method, currency)
    chosen = gains.disposals if year is None else gains.disposals.filter(year=year)
    rows = list(chosen.filter(number__gt=after)[: limit + 1])
    next_after = rows[limit - 1].number if len(rows) > limit else None
    return DisposalPage(
        rows[:limit], next_after, gains.made_at, gains.is_current, gains.summary.open_items(year=year)
    )


def gains_of(portfolio: Portfolio, method: str, currency: str, *, official_rate: bool = False) -> Gains:
    """With `official_rate`, gains in pesos take dollars at the DOF's rate. Other currencies ignore it."""
    report, _ = portfolio.gains_reports.get_or_create(
        method=GainsReport.Method(method),
        currency=currency,
        official_rate=official_rate and currency == PESO,
    )
    is_current = report.inputs_digest == _digest(portfolio, report)
    if not is_current and is_small(portfolio):
        is_current = rebuild(report)
    if not is_current and GainsReport.objects.filter(pk=report.pk, needs_rebuild=False).update(
        needs_rebuild=True
    ):
        transaction.on_commit(lambda: queue(signature("gains.sweep")))
    summary = msgspec.json.decode(report.summary or "{}", type=Summary)
    rows = Disposal.objects.filter(report=report, run=report.run).order_by("number")
    checklist = ChecklistItem.objects.filter(report=report, run=report.run).order_by("number")
    return Gains(summary, rows, report.made_at, is_current, checklist, report.years)


def _digest(portfolio: Portfolio, report: GainsReport) -> str:
    digest = inputs_digest(portfolio)
    return (
        sha256(f"{digest}{rates_version(portfolio)}".encode()).hexdigest() if report.official_rate else digest
    )


def rebuild(report: GainsReport, *, should_stop: Callable[[], bool] = lambda: False) -> bool:
    """False if another process is rebuilding or has deleted the report, or if `should_stop` said so."""
    with try_lease(_lease_of(report), seconds=_LEASE_SECONDS) as lease:
        if not (lease and GainsReport.objects.filter(pk=report.pk).exists()):
            return False
        report.refresh_from_db()
        return _rebuild(report, lambda: not should_stop() and lease.renew())


def _rebuild(report: GainsReport, may_continue: Callable[[], bool]) -> bool:
    portfolio = Portfolio.objects.get(pk=report.portfolio_id)
    # Take the digest first, so that any change during the run leaves the report out of date.
    digest, made_at, run = _digest(portfolio, report), timezone.now(), report.run + 1
    if digest == report.inputs_digest:
        _notify_waiting_pages(report)
        return True
    # Older runs are deleted only now: a page may still have been reading them when the last run ended.
    for rows in (report.disposals, report.checklist):
        _delete(rows.filter(run__lt=report.run))
        _delete(rows.filter(run__gt=report.run))
    match_transfers(portfolio)
    engine = Engine(portfolio, report.method, report.currency, official_rate=report.official_rate)
    counted: defaultdict[tuple[int, str], Totals] = defaultdict(Totals)
    stored = 0
    for batch in batches(engine.pieces(), _BATCH):
        for piece in batch:
            counted[piece.year, piece.asset].count(piece)
        with transaction.atomic():
            if not may_continue():
                return False
            _store(batch, report, run, first_number=stored + 1)
        stored += len(batch)
    items = find_items(portfolio, engine)
    for numbered in batches(enumerate(items), _BATCH):
        with transaction.atomic():
            if not may_continue():
                return False
            insert_rows(ChecklistItem, [_row_of(item, number, report, run) for number, item in numbered])
    summary = msgspec.json.encode(summary_of(engine, counted, items)).decode()
    with transaction.atomic():
        if not may_continue():
            return False
        report.inputs_digest, report.made_at, report.run, report.summary = digest, made_at, run, summary
        report.years = msgspec.json.encode(engine.years).decode()
        report.save(update_fields=["inputs_digest", "made_at", "run", "summary", "years"])
        _notify_waiting_pages(report)
    _drop_unused_reports(portfolio)
    return True


def _lease_of(report: GainsReport) -> str:
    return f"gains:{report.pk}"


def _store(pieces: list[LotDisposal], report: GainsReport, run: int, *, first_number: int) -> None:
    numbers = range(first_number, first_number + len(pieces))
    insert_columns(Disposal, transposed(pieces) | {"number": numbers}, report_id=report.pk, run=run)


def _row_of(item: Item, number: int, report: GainsReport, run: int) -> dict[str, Any]:
    return {
        "report_id": report.pk,
        "run": run,
        "number": number,
        "key": item.key,
        "kind": item.kind.value,
        "is_valued": item.effect is not None,
        "years": f" {' '.join(map(str, item.years))} ",
        "content": msgspec.json.encode(item).decode(),
    }


def _drop_unused_reports(portfolio: Portfolio) -> None:
    for unused in portfolio.gains_reports.exclude(made_at=None).order_by("-made_at")[MAX_STORED_REPORTS:]:
        with try_lease(_lease_of(unused), seconds=_DROPPING_SECONDS) as is_ours:
            if is_ours and not unused.needs_rebuild:
                # Mark the report out of date first, in case the deletion is interrupted.
                GainsReport.objects.filter(pk=unused.pk).update(inputs_digest="")
                _delete(unused.disposals.all())
                unused.delete()


def _notify_waiting_pages(report: GainsReport) -> None:
    """Checks the database, since a page may have asked for a rebuild after `report` was loaded."""
    if GainsReport.objects.filter(pk=report.pk, needs_rebuild=True).update(needs_rebuild=False):
        publish.changed(report.portfolio_id)


def _delete(rows: QuerySet[Any]) -> None:
    """Deletes in batches, to give other writers a turn."""
    while rows.model.objects.filter(pk__in=rows.values("pk")[: 10 * _BATCH]).delete()[0]:
        pass
