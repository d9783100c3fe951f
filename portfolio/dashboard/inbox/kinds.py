"""Every kind of item that waits for a person, in the inbox's order. A new kind is one more entry."""

from django.db.models import CharField, Exists, OuterRef, Q, Value
from django.db.models.functions import Cast, Concat
from django.utils.translation import ngettext_lazy

from portfolio.books.invoices.matching import deadlines
from portfolio.books.ledger.ambiguous_matches import ambiguous_records
from portfolio.books.ledger.changed_rows import waiting_changes
from portfolio.books.ledger.ingest import all_unreadable_records
from portfolio.books.ledger.returns import unlinked_returns
from portfolio.books.own_transfers.decisions import with_entry_ids
from portfolio.dashboard.inbox import describe
from portfolio.dashboard.inbox.base import ItemKind, Rows
from portfolio.models import (
    Alert,
    BookState,
    Import,
    MarginState,
    Membership,
    Movement,
    OwnTransfer,
    Portfolio,
    ReconciliationLine,
    State,
)
from portfolio.models.access import APPROVING_ROLES, BOOKKEEPING_ROLES, IMPORTING_ROLES, TRADING_ROLES
from portfolio.models.operations import Correction
from portfolio.sending.instructions.kinds import KINDS as INSTRUCTION_KINDS
from portfolio.sending.payouts import approvals, workflow
from portfolio.sending.payouts.tracking import overdue
from portfolio.sending.policy import proposals


def _announced(key_prefix: str) -> Q:
    return Q(kind=Alert.Kind.ANNOUNCEMENT, key__startswith=key_prefix)


def _to_approve_or_start(requests: Rows, member: Membership) -> Rows:
    waiting = list(requests.prefetch_related(None))
    to_start = filter(approvals.waits_to_be_started, waiting if member.may_trade else ())
    return requests.filter(pk__in=[each.pk for each in (*workflow.approvable(waiting, member), *to_start)])


def _to_decide(rows: Rows, member: Membership) -> Rows:
    return rows.filter(pk__in=[each.pk for each in rows if proposals.may_approve(each, member)])


def _to_settle(rows: Rows, member: Membership) -> Rows:
    return rows.filter(
        kind__in=[name for name, kind in INSTRUCTION_KINDS.items() if member.role in kind.roles]
    )


def _near_liquidation(portfolio: Portfolio) -> Rows:
    connected = MarginState.objects.filter(account__portfolio=portfolio, account__connection__isnull=False)
    return connected.filter(at_risk_since__isnull=False).select_related("account").order_by("account__name")


def _differences(portfolio: Portfolio) -> Rows:
    lines = ReconciliationLine.objects.filter(account__portfolio=portfolio, state=BookState.DIFFERS)
    return lines.select_related("account").order_by("account__name", "asset")


def _doubtful_transfers(portfolio: Portfolio) -> Rows:
    doubtful = portfolio.own_transfers.filter(state=OwnTransfer.State.DOUBTFUL)
    rows: Rows = with_entry_ids(doubtful.order_by("time", "id"))
    return rows


# Once its withdrawal is chosen, a return's alert is history like any other.
_IS_OF_UNLINKED_RETURN = Exists(
    Movement.objects.filter(
        account__portfolio=OuterRef("portfolio"), is_return=True, returned_withdrawal=None
    )
    .annotate(key=Concat(Cast("account", CharField()), Value(":"), "event", output_field=CharField()))
    .filter(key=OuterRef("key"))
)

KINDS = (
    ItemKind(
        name="waiting",
        headline=ngettext_lazy(
            "%(count)d payout request waits for approval",
            "%(count)d payout requests wait for approval",
            "count",
        ),
        rows=workflow.awaiting_approval,
        template="dashboard/inbox/payouts.html",
        symbol="clock",
        roles={*TRADING_ROLES, *APPROVING_ROLES},
        for_member=_to_approve_or_start,
        alerts=Q(kind=Alert.Kind.APPROVAL),
    ),
    ItemKind(
        name="proposals",
        headline=ngettext_lazy(
            "%(count)d change of policy or members waits for approval",
            "%(count)d changes of policy or members wait for approval",
            "count",
        ),
        rows=proposals.open_proposals,
        template="dashboard/inbox/proposals.html",
        symbol="shield",
        roles=APPROVING_ROLES,
        for_member=_to_decide,
        alerts=_announced("proposal:"),
    ),
    ItemKind(
        name="liquidation",
        headline=ngettext_lazy(
            "%(count)d account is near liquidation", "%(count)d accounts are near liquidation", "count"
        ),
        rows=_near_liquidation,
        describe=describe.near_liquidation,
        is_urgent=True,
        roles=TRADING_ROLES,
        alerts=Q(kind=Alert.Kind.LIQUIDATION),
    ),
    ItemKind(
        name="unknown",
        headline=ngettext_lazy(
            "%(count)d order or payout has an unknown outcome",
            "%(count)d orders or payouts have an unknown outcome",
            "count",
        ),
        rows=lambda portfolio: (
            portfolio.instructions.filter(state=State.UNKNOWN).select_related("account").order_by("id")
        ),
        describe=describe.unknown_outcome,
        template="dashboard/inbox/unknown.html",
        is_urgent=True,
        roles=TRADING_ROLES,
        for_member=_to_settle,
        alerts=Q(kind=Alert.Kind.UNKNOWN) | (_announced("turned-up:") & Q(path__endswith="/attention/")),
    ),
    ItemKind(
        name="overdue",
        headline=ngettext_lazy(
            "%(count)d payout is taking too long", "%(count)d payouts are taking too long", "count"
        ),
        rows=lambda portfolio: (
            overdue()
            .filter(portfolio=portfolio)
            .select_related("instruction__account", "movement")
            .order_by("id")
        ),
        template="dashboard/inbox/overdue.html",
        symbol="clock",
        roles=TRADING_ROLES,
        alerts=_announced("overdue:"),
    ),
    ItemKind(
        name="returns",
        headline=ngettext_lazy(
            "%(count)d returned payment needs to be matched with its withdrawal",
            "%(count)d returned payments need to be matched with their withdrawals",
            "count",
        ),
        rows=unlinked_returns,
        describe=describe.unlinked_return,
        template="dashboard/inbox/return.html",
        symbol="return",
        alerts=Q(kind=Alert.Kind.UNPAID) & Q(_IS_OF_UNLINKED_RETURN),
    ),
    ItemKind(
        name="stopped",
        headline=ngettext_lazy(
            "%(count)d account is not syncing", "%(count)d accounts are not syncing", "count"
        ),
        rows=lambda portfolio: portfolio.accounts.filter(
            ~Q(paused="") | Q(failures__gt=1), connection__isnull=False
        ),
        describe=describe.stopped_account,
        symbol="sync",
        alerts=Q(kind=Alert.Kind.SYNC),
    ),
    ItemKind(
        name="differences",
        headline=ngettext_lazy(
            "%(count)d balance differs from the exchange",
            "%(count)d balances differ from the exchange",
            "count",
        ),
        rows=_differences,
        describe=describe.difference,
        alerts=Q(kind=Alert.Kind.DIFFERENCE),
    ),
    ItemKind(
        name="changed_rows",
        headline=ngettext_lazy(
            "%(count)d row has changed at the exchange",
            "%(count)d rows have changed at the exchange",
            "count",
        ),
        rows=waiting_changes,
        describe=describe.changed_row,
        alerts=_announced("changed-row:"),
    ),
    ItemKind(
        name="failed_imports",
        headline=ngettext_lazy("%(count)d import has stopped", "%(count)d imports have stopped", "count"),
        rows=lambda portfolio: portfolio.imports.filter(
            state__in=Import.IN_PROGRESS, problem__isnull=False
        ).order_by("id"),
        describe=describe.failed_import,
        symbol="file",
        roles=IMPORTING_ROLES,
    ),
    ItemKind(
        name="questions",
        headline=ngettext_lazy(
            "%(count)d row may be a duplicate", "%(count)d rows may be duplicates", "count"
        ),
        rows=ambiguous_records,
        describe=describe.question,
        template="dashboard/inbox/questions.html",
        symbol="copy",
    ),
    ItemKind(
        name="transfers",
        headline=ngettext_lazy(
            "%(count)d transfer between your accounts does not add up",
            "%(count)d transfers between your accounts do not add up",
            "count",
        ),
        rows=_doubtful_transfers,
        template="dashboard/inbox/transfers.html",
        symbol="transfer",
        roles=TRADING_ROLES,
    ),
    ItemKind(
        name=deadlines.NO_RECEIPT,
        headline=ngettext_lazy(
            "%(count)d payment has no payment receipt", "%(count)d payments have no payment receipt", "count"
        ),
        rows=deadlines.payments_without_receipt,
        template="dashboard/inbox/invoice_warnings.html",
        symbol="file",
        roles=BOOKKEEPING_ROLES,
    ),
    ItemKind(
        name=deadlines.UNPAID,
        headline=ngettext_lazy(
            "%(count)d PUE invoice is unpaid at the end of its month",
            "%(count)d PUE invoices are unpaid at the end of their month",
            "count",
        ),
        rows=deadlines.unpaid_pue,
        template="dashboard/inbox/invoice_warnings.html",
        symbol="file",
        roles=BOOKKEEPING_ROLES,
    ),
    ItemKind(
        name=deadlines.CANCELLED,
        headline=ngettext_lazy(
            "%(count)d cancelled invoice was paid", "%(count)d cancelled invoices were paid", "count"
        ),
        rows=deadlines.cancelled_but_paid,
        template="dashboard/inbox/invoice_warnings.html",
        symbol="file",
        roles=BOOKKEEPING_ROLES,
    ),
    ItemKind(
        name="unreadable",
        headline=ngettext_lazy(
            "%(count)d account has unreadable rows", "%(count)d accounts have unreadable rows", "count"
        ),
        rows=lambda portfolio: portfolio.accounts.filter(
            Exists(all_unreadable_records().filter(account=OuterRef("pk")))
        ),
        describe=describe.unreadable_rows,
        symbol="table",
    ),
    ItemKind(
        name="correction",
        headline=ngettext_lazy("%(count)d correction to review", "%(count)d corrections to review", "count"),
        # One item, however many accounts were corrected.
        rows=lambda portfolio: Portfolio.objects.filter(
            Exists(Correction.unread_in(portfolio)), pk=portfolio.pk
        ),
        describe=describe.correction,
        symbol="adjustment",
    ),
)
