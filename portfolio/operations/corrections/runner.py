"""Correcting stored books after an upgrade, from their raw rows and with no network.

Each batch commits with the correction's position, so a killed process loses only its last one.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime

import msgspec
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _

from portfolio.books.ledger.booking import rebook
from portfolio.books.ledger.postgres_statistics import refresh_statistics
from portfolio.models import SourceRecord
from portfolio.models.operations import Correction
from portfolio.operations.corrections import annotations, final_step, snapshots
from portfolio.operations.corrections.readers import readers_of
from portfolio.operations.corrections.report import CorrectionReport
from portfolio.operations.corrections.reread import Rereader

Stage = Correction.Stage
Notify = Callable[[str], None]

BATCH = 2000
_PROGRESS_SECONDS = 3


def correct_books(*, notify: Notify) -> None:
    """Finishes every correction that is due. Nothing else may be using the database."""
    due = list(Correction.unfinished().select_related("account__portfolio").order_by("id"))
    if not due:
        return
    # A database that has just been restored has no planner statistics.
    refresh_statistics()
    for correction in due:
        notify(
            _("%(name)s: checking the books against their stored rows") % {"name": correction.account.name}
        )
        _Runner(correction, notify).run()
    notify(_summary())


def _summary() -> str:
    reports = [CorrectionReport.of(each) for each in Correction.objects.filter(is_dismissed=False)]
    if not reports:
        return _("The books needed no correction.")
    return _(
        "The books are corrected. Entries changed: %(entries)d. Old returns found: %(returns)d. "
        "Adjustments to check: %(adjustments)d. The details are under “Inbox”."
    ) % {
        "entries": sum(report.entry_count for report in reports),
        "returns": sum(len(report.returns) + len(report.unlinked_returns) for report in reports),
        "adjustments": sum(len(report.adjustments) for report in reports),
    }


class _Runner:
    def __init__(self, correction: Correction, notify: Notify) -> None:
        self._correction, self._account = correction, correction.account
        self._report = CorrectionReport.of(correction)
        self._notify, self._last_notified_at = notify, time.monotonic()

    def run(self) -> None:
        stages = {
            Stage.SNAPSHOT: self._take_snapshot,
            Stage.READING: self._read,
            Stage.BOOKING: self._book,
            Stage.FINISHING: self._finish,
        }
        while self._correction.stage != Stage.DONE:
            stages[Stage(self._correction.stage)]()

    @contextmanager
    def _committing(self, stage: Stage, through: datetime | None = None) -> Iterator[None]:
        correction = self._correction
        with transaction.atomic():
            self._account.lock()
            yield
            correction.stage, correction.through = stage, through
            correction.report = msgspec.to_builtins(self._report)
            if stage == Stage.DONE and self._report == CorrectionReport():
                correction.delete()
            else:
                correction.save()

    def _batches(self, progress: str) -> Iterator[tuple[QuerySet[SourceRecord], datetime | None]]:
        """In order of time, each with its last time. That is None for the last batch.

        Records of one time stay together, and so do all that one row gave.
        """
        dated = self._account.records.filter(time__isnull=False)
        total, through = dated.count(), self._correction.through
        done = dated.filter(time__lte=through).count() if through else 0
        while True:
            rest = dated.filter(time__gt=through) if through else dated
            through = rest.order_by("time").values_list("time", flat=True)[BATCH - 1 :].first()
            yield rest.filter(time__lte=through) if through else rest, through
            if through is None:
                return
            done = min(done + BATCH, total)
            if time.monotonic() - self._last_notified_at > _PROGRESS_SECONDS:
                self._last_notified_at = time.monotonic()
                self._notify(progress % {"name": self._account.name, "done": done, "total": total})

    def _take_snapshot(self) -> None:
        with self._committing(Stage.READING):
            snapshots.take(self._correction)
            annotations.tie_to_records(self._correction)
            final_step.keep_pending_alerts(self._correction)

    def _read(self) -> None:
        account, report, readers = self._account, self._report, readers_of(self._account)
        if self._correction.through is None:
            with self._committing(Stage.READING):
                # The periods and wallets that a ledger covers are learnt again from its rows.
                account.spans.filter(source__in=readers).delete()
                report.unreadable = Rereader(account, readers).run(account.records.filter(time=None))
                report.incomplete_imports = [
                    each.pk
                    for each in account.imports.order_by("id")
                    if each.source in readers and readers[each.source].lacks_rows
                ]
        for records, through in self._batches(_("%(name)s: %(done)d of %(total)d rows read")):
            with self._committing(Stage.READING if through else Stage.BOOKING, through):
                report.unreadable += Rereader(account, readers).run(records)

    def _book(self) -> None:
        for records, through in self._batches(_("%(name)s: %(done)d of %(total)d rows booked")):
            with self._committing(Stage.BOOKING if through else Stage.FINISHING, through):
                rows = list(records.values_list("event", "time"))
                times = {moment for _event, moment in rows if moment}
                rebook(self._account, {event for event, _time in rows}, times, force_rematch=bool(times))

    def _finish(self) -> None:
        with self._committing(Stage.DONE):
            final_step.finish(self._correction, self._report)
            self._correction.snapshots.all().delete()
            self._correction.finished_at = timezone.now()
