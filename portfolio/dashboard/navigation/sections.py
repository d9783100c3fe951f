"""Where every page belongs. A new tab is one line here; roles that cannot open its route never see it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from django.db.models import Exists, Q
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from portfolio.models import Membership, Portfolio, Proposal
from portfolio.reporting.official.dollar_rates import PESO
from portfolio.reporting.statements.in_pesos import keeps_accounts

if TYPE_CHECKING:
    from django_stubs_ext import StrOrPromise

Condition = Callable[[Membership], bool]


def always(member: Membership) -> bool:
    return True


def is_in_pesos(member: Membership) -> bool:
    return member.portfolio.currency == PESO


def closes_months(member: Membership) -> bool:
    return keeps_accounts(member.portfolio)


def is_company(member: Membership) -> bool:
    return member.portfolio.is_company


def uses_invoices(member: Membership) -> bool:
    return member.portfolio.is_company or bool(member.portfolio.rfc)


def uses_payments(member: Membership) -> bool:
    portfolio = member.portfolio
    if uses_invoices(member):
        return True
    signs = (
        Q(Exists(portfolio.accounts.filter(payouts_allowed=True)))
        | Exists(portfolio.recipients.all())
        | Exists(portfolio.payout_requests.all())
        | Exists(portfolio.proposals.filter(state=Proposal.State.OPEN))
    )
    return Portfolio.objects.filter(signs, pk=portfolio.pk).exists()


@dataclass(frozen=True)
class Tab:
    route: str
    label: "StrOrPromise"
    # A tab has every page under its own path. These are its other paths: within the portfolio or, with a
    # leading slash, from the root.
    paths: tuple[str, ...] = ()
    is_used: Condition = always
    # A second row, for the pages of this tab.
    tabs: tuple["Tab", ...] = ()


@dataclass(frozen=True)
class Section:
    name: str
    label: "StrOrPromise"
    icon: str
    tabs: tuple[Tab, ...]
    is_used: Condition = always
    # A phone has room for four sections beside "More".
    is_bottom_tab: Condition = always
    # For members whose role cannot trade.
    read_only_label: "StrOrPromise" = ""


_HOME = (Tab("overview", _("Home"), ("assets/",)),)
_ACTIVITY = (
    Tab("ledger", _("Activity"), ("trades/", "fundings/", "withdrawals/", "entries/", "movements/")),
)
_ACCOUNTS = (
    Tab("accounts", _("Accounts"), ("changed/", "sent/", "instructions/", "remitting/")),
    Tab("imports", _("Import files")),
)
_TRADE = (
    Tab("markets", _("Markets")),
    Tab("admin:portfolio_order_changelist", _("Orders"), ("/admin/",)),
    Tab("convert", _("Convert")),
)
_PAY = (
    Tab("invoices", _("Invoices"), is_used=uses_invoices),
    Tab("bills", _("Bills"), is_used=uses_invoices),
    Tab("payouts", _("Payouts")),
    Tab("matching", _("Match payments"), is_used=uses_invoices),
    Tab("parties", _("Customers and suppliers"), is_used=uses_invoices),
    Tab("recipients", _("Recipients")),
    Tab("policy", _("Policy")),
)
_GAINS = (
    Tab("gains", _("Realised")),
    Tab("own_transfers", _("Own transfers")),
    Tab("labels", _("Labels")),
    Tab("coin_renames", _("Renamed coins")),
)
_MEXICO = (Tab("worksheet", _("Worksheet")), Tab("official_figures", _("Official figures")))
_CLOSING = (
    Tab("closing", _("Close the month")),
    Tab("categories", _("Categories")),
    Tab("account_codes", _("Account codes")),
)
_REPORTS = (
    Tab("gains", _("Gains"), tabs=_GAINS),
    Tab("yearly_report", _("Yearly report")),
    Tab("worksheet", _("Mexico"), is_used=is_in_pesos, tabs=_MEXICO),
    Tab("checklist", _("Checklist")),
    Tab("statements", _("Statements")),
    Tab("closing", _("Month end"), ("categories/", "account-codes/"), closes_months, _CLOSING),
    Tab("prices", _("Prices")),
    Tab("downloads", _("Downloads")),
)
_INBOX = (Tab("attention", _("Inbox"), ("alerts/", "corrections/", "restored/")),)
_SETTINGS = (
    Tab("settings", _("General")),
    Tab("company", _("Company"), is_used=uses_invoices),
    Tab("own_login", _("Your login"), ("/auth/",)),
    Tab("members", _("Members"), ("invitations/",)),
    Tab("alert_settings", _("Alerts"), ("alerts/thresholds/", "alerts/addresses/")),
    Tab("tokens", _("API tokens"), ("/api/v1/docs",)),
    Tab("backups", _("Backups")),
    Tab("audit", _("Audit log")),
)

SECTIONS = (
    Section("home", _("Home"), "home", _HOME),
    Section("activity", _("Activity"), "ledger", _ACTIVITY),
    Section("accounts", _("Accounts"), "wallet", _ACCOUNTS, is_bottom_tab=lambda member: False),
    Section(
        "trade",
        pgettext_lazy("menu", "Trade"),
        "candles",
        _TRADE,
        is_bottom_tab=lambda member: not is_company(member),
        read_only_label=_("Markets"),
    ),
    Section(
        "pay", pgettext_lazy("menu", "Payments"), "transfer", _PAY, uses_payments, is_bottom_tab=is_company
    ),
    Section("reports", _("Reports"), "overview", _REPORTS, is_bottom_tab=lambda member: False),
    Section("inbox", _("Inbox"), "inbox", _INBOX),
    Section("settings", _("Settings"), "settings", _SETTINGS, is_bottom_tab=lambda member: False),
)
