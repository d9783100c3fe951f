"""What the inbox says of one item of each kind."""

from django.urls import reverse
from django.utils import timezone
from django.utils.formats import date_format
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from portfolio.books.ledger.ingest import unreadable_records
from portfolio.books.ledger.matching.amounts import principal_of
from portfolio.books.ledger.observations import decode_reading
from portfolio.core import numbers
from portfolio.dashboard.inbox.base import Line
from portfolio.dashboard.inbox.returns import candidates_for
from portfolio.models import (
    Account,
    Entry,
    Import,
    Instruction,
    MarginState,
    Movement,
    Portfolio,
    ReconciliationLine,
    SourceRecord,
)
from portfolio.models.reconciliation import ChangedRow
from portfolio.sending.instructions.evidence import evidence_for
from portfolio.sending.instructions.kinds import KINDS


def _page(route: str, account: Account) -> str:
    return reverse(route, args=[account.portfolio_id, account.pk])


def near_liquidation(state: MarginState) -> Line:
    title = _("%(name)s is near liquidation.") % {"name": state.account.name}
    return Line(title, _page("account_margin", state.account), _("See its positions"))


def stopped_account(account: Account) -> Line:
    if account.paused == "person":
        return Line(account.name, account.get_absolute_url(), _("An owner has paused it."), _("Paused"))
    state = _("Paused") if account.paused else _("Sync failing")
    return Line(account.name, account.get_absolute_url(), account.problem, state)


def difference(line: ReconciliationLine) -> Line:
    if line.is_alarm:
        detail = _("Confirmed by later syncs")
    else:
        detail = _("From the balance that was entered") if line.as_of else _("To be checked again")
    if line.since:
        time = date_format(timezone.localtime(line.since), "DATETIME_FORMAT")
        detail += " · " + _("First seen %(time)s.") % {"time": time}
    return Line(
        f"{line.account.name} · {line.asset}",
        f"{line.account.get_absolute_url()}#reconciliation",
        detail,
        f"{numbers.signed(line.remainder, line.asset)}\N{NO-BREAK SPACE}{line.asset}",
    )


def changed_row(change: ChangedRow) -> Line:
    title = _("%(name)s lists the id %(id)s again, with other figures.")
    return Line(
        title % {"name": change.account.name, "id": change.key},
        _page("account_changed_rows", change.account),
        _("Compare the two"),
    )


def failed_import(imported: Import) -> Line:
    title = _("The import of %(name)s stopped before it finished.") % {"name": imported.file_name}
    return Line(title, imported.get_absolute_url(), _("Resume or undo it"))


def unreadable_rows(account: Account) -> Line:
    count = unreadable_records(account).count()
    detail = ngettext("%(count)s row could not be read", "%(count)s rows could not be read", count)
    return Line(account.name, _page("account_set_aside", account), detail % {"count": count})


def correction(portfolio: Portfolio) -> Line:
    title = _("An upgrade has corrected these books, so some figures may have changed.")
    return Line(title, reverse("corrections", args=[portfolio.pk]), _("See what changed"))


def unknown_outcome(instruction: Instruction) -> dict[str, object]:
    return {
        "instruction": instruction,
        "evidence": evidence_for(instruction),
        "has_record_id": KINDS[instruction.kind].has_record_id,
    }


def unlinked_return(funding: Movement) -> tuple[Movement, list[Movement]]:
    return funding, candidates_for(funding)


def question(record: SourceRecord) -> dict[str, object]:
    of_event = {"account": record.account_id, "event": record.event}
    return {
        "record": record,
        "changes": principal_of(decode_reading(record.reading)),
        "match": Movement.objects.filter(**of_event).first() or Entry.objects.filter(**of_event).first(),
    }
