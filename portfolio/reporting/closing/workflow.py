"""Closing and reopening. Months are closed in order, and only the latest can be reopened."""

import hashlib
from collections.abc import Mapping
from datetime import date
from decimal import Decimal

from django.db import transaction
from django.utils.translation import gettext as _

from exchanges.amounts import plain
from portfolio.books.imports.foreground import unfinished_imports
from portfolio.books.invoices.matching.runner import match_pending
from portfolio.books.own_transfers.matching import match_transfers
from portfolio.core.access import audit
from portfolio.core.errors import Refusal
from portfolio.core.months import month_after, month_before, month_name, this_month
from portfolio.models import ClosedMonth, Portfolio
from portfolio.reporting.closing.categorising import store_categories
from portfolio.reporting.closing.checklist import checklist_of
from portfolio.reporting.journal.payments import Basis, payments_in
from portfolio.reporting.statements import snapshots
from portfolio.reporting.statements.in_pesos import MonthInPesos, month_in_pesos
from portfolio.reporting.statements.snapshots import closed_months, encoded


def next_to_close(portfolio: Portfolio) -> date:
    latest = closed_months(portfolio).last()
    return month_after(latest.month) if latest else month_before(this_month(portfolio.zone))


def digest_of(pesos: MonthInPesos) -> str:
    return hashlib.sha256(encoded((pesos.entries, pesos.holdings)).encode()).hexdigest()


def close_month(
    portfolio: Portfolio, month: date, *, seen: str | None = None, is_forced: bool = False, actor: audit.Actor
) -> None:
    """`seen` is the digest of the figures that the person saw. `is_forced` passes an unfinished checklist."""
    match_pending(portfolio)
    match_transfers(portfolio)
    with transaction.atomic():
        portfolio.lock()
        for account in portfolio.accounts.order_by("id"):
            account.lock()
        portfolio.refresh_from_db()
        _check_can_be_closed(portfolio, month)
        pesos = month_in_pesos(portfolio, month, is_thorough=True)
        # Refused only after the commit, which keeps the corrections just found for the page.
        if not (objection := _objection(portfolio, pesos, seen, is_forced=is_forced)):
            _store(portfolio, pesos, actor)
    if objection:
        raise Refusal(objection)


def _check_can_be_closed(portfolio: Portfolio, month: date) -> None:
    if month >= this_month(portfolio.zone):
        raise Refusal(_("The month is not over yet."))
    if closed_months(portfolio).exists() and month != (due := next_to_close(portfolio)):
        raise Refusal(
            _("Months are closed in order, and the next is %(month)s.") % {"month": month_name(due)}
        )
    if unfinished := unfinished_imports(portfolio.imports.all()):
        raise Refusal(_("%(name)s is only partly in the books.") % {"name": unfinished[0].file_name})


def _objection(portfolio: Portfolio, pesos: MonthInPesos, seen: str | None, *, is_forced: bool) -> str:
    if pesos.missing:
        return _("A month cannot be closed while an exchange rate is missing.")
    if seen is not None and seen != digest_of(pesos):
        return _("The figures changed after you opened the page. Check them, and close again.")
    if not (is_forced or checklist_of(portfolio, pesos).is_done):
        return _("The checklist is not finished.")
    return ""


def _store(portfolio: Portfolio, pesos: MonthInPesos, actor: audit.Actor) -> None:
    month = pesos.month
    summaries = snapshots.summaries_by_account(portfolio, month)
    if any(each.discrepancy for found in summaries.values() for each in found):
        raise Refusal(_("The statement does not add up, so the month cannot be closed."))
    statement = snapshots.statement_of(portfolio, month)
    movements = snapshots.Movements(
        list(statement.listed(is_spei=True)), list(statement.listed(is_spei=False))
    )
    is_done = checklist_of(portfolio, pesos).is_done
    # A counterparty's next category must not reach back into a closed month.
    remembered = [each for each in payments_in(portfolio, month) if each.basis is Basis.REMEMBERED]
    store_categories({each.source: each.category for each in remembered})
    ClosedMonth.objects.create(
        portfolio=portfolio,
        month=month,
        time_zone=portfolio.time_zone,
        closed_by=actor.name,
        figures=encoded(snapshots.Figures(pesos.account_names, summaries, pesos.holdings, pesos.rates)),
        journal=encoded(pesos.entries),
        movements=encoded(movements),
    )
    action = audit.Action.MONTH_CLOSED if is_done else audit.Action.MONTH_CLOSED_UNFINISHED
    audit.record(portfolio, actor, action, f"{month:%Y-%m}")


@transaction.atomic
def reopen_month(portfolio: Portfolio, month: date, *, actor: audit.Actor) -> None:
    portfolio.lock()
    latest = closed_months(portfolio).last()
    if not latest or latest.month != month:
        raise Refusal(_("Only the latest closed month can be reopened."))
    latest.delete()
    audit.record(portfolio, actor, audit.Action.MONTH_REOPENED, f"{month:%Y-%m}")


@transaction.atomic
def type_rates(
    portfolio: Portfolio, rates: Mapping[tuple[str, date], Decimal | None], *, actor: audit.Actor
) -> None:
    """None removes a typed rate."""
    portfolio.lock()
    for (asset, day), rate in rates.items():
        stored = portfolio.typed_rates.filter(asset=asset, day=day)
        if (before := stored.values_list("rate", flat=True).first()) != rate:
            stored.delete()
            if rate is not None:
                portfolio.typed_rates.create(asset=asset, day=day, rate=rate)
            old, new = ("" if each is None else plain(each) for each in (before, rate))
            audit.record(portfolio, actor, audit.Action.RATE_TYPED, f"{asset} {day}", old=old, new=new)
