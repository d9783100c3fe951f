import hashlib

from celery import shared_task
from django.urls import reverse
from django.utils.translation import gettext_noop

from exchanges.store.leases import try_lease
from portfolio.books.imports.foreground import unfinished_imports
from portfolio.books.own_transfers.matching import match_if_quick
from portfolio.core.months import month_after
from portfolio.models import ClosedMonth, Portfolio
from portfolio.realtime.alerts.create import announce
from portfolio.reporting.statements.corrections import corrections_to
from portfolio.reporting.statements.snapshots import closed_months

_CHANGED = gettext_noop("A closed month has changed. The correction is in the statement of %(month)s.")


@shared_task(name="closing.sweep")
def sweep() -> None:
    with try_lease("closing", seconds=300) as is_ours:
        if is_ours:
            for portfolio in Portfolio.objects.filter(pk__in=ClosedMonth.objects.values("portfolio")):
                _announce_corrections(portfolio)


def _announce_corrections(portfolio: Portfolio) -> None:
    """One alert for each new set of corrections, and none for books that are still being worked on."""
    latest = closed_months(portfolio).last()
    if not latest or unfinished_imports(portfolio.imports.all()) or not match_if_quick(portfolio):
        return
    if corrections := corrections_to(latest, portfolio):
        lines = [
            (each.event, line.category, line.amount.normalize())
            for each in corrections
            for line in each.lines
        ]
        key = f"closed-month:{latest.pk}:{hashlib.sha256(repr(lines).encode()).hexdigest()[:32]}"
        month = f"{month_after(latest.month):%Y-%m}"
        path = f"{reverse('statements', args=[portfolio.pk])}?month={month}"
        announce(portfolio, _CHANGED, key=key, path=path, month=month)
