"""What should be done before a month is closed."""

from dataclasses import dataclass
from datetime import date

from portfolio.books.invoices.matching.listing import proposed_payments
from portfolio.core.months import during, month_after, start_of, this_month
from portfolio.models import Account, BookState, Portfolio
from portfolio.reporting.closing.categorising import Group, uncategorised
from portfolio.reporting.journal.payments import payments_in
from portfolio.reporting.statements.in_pesos import MonthInPesos


@dataclass(frozen=True)
class Checklist:
    unreconciled: list[Account]
    # The month's payments with a proposed link that nobody has confirmed or rejected.
    proposals: int
    uncategorised: list[Group]

    @property
    def uncategorised_count(self) -> int:
        return sum(len(group.payments) for group in self.uncategorised)

    @property
    def is_done(self) -> bool:
        return not (self.unreconciled or self.proposals or self.uncategorised)


def checklist_of(portfolio: Portfolio, pesos: MonthInPesos) -> Checklist:
    used = {each.account_id for each in pesos.holdings}
    accounts = [each for each in portfolio.accounts.all() if each.pk in used or each.connection_id]
    proposals = proposed_payments(portfolio).filter(**during(pesos.month, portfolio.zone))
    return Checklist(
        [each for each in accounts if not _is_reconciled(each, portfolio, pesos.month)],
        proposals.count(),
        uncategorised(payments_in(portfolio, pesos.month)),
    )


def _is_reconciled(account: Account, portfolio: Portfolio, month: date) -> bool:
    """A sync from before the month's end proves nothing about its last days."""
    end = start_of(min(month_after(month), this_month(portfolio.zone)), portfolio.zone)
    needs_sync = account.connection_id is not None and month < this_month(portfolio.zone)
    is_recent = not needs_sync or (account.synced_at is not None and account.synced_at >= end)
    return is_recent and account.book_state == BookState.RECONCILED
