from django.http import Http404, HttpResponse, HttpResponseBase
from django.shortcuts import render
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from portfolio.core.access.permissions import MemberRequest, portfolio_view
from portfolio.core.text import query_text
from portfolio.models import Account
from portfolio.reporting.exports import beancount, tables
from portfolio.reporting.exports.downloads import dated_csv, download
from portfolio.reporting.exports.invoices import invoices

_TABLES = (
    ("balances", _("Balances"), _("What each account holds now.")),
    ("ledger", _("Activity"), _("Every trade, deposit, withdrawal and fee.")),
    ("movements", _("Deposits and withdrawals"), _("Pending and failed ones too.")),
    ("orders", _("Orders"), _("Open and finished orders.")),
    ("reconciliation", _("Reconciliation"), _("Your history's totals beside the exchange's balances.")),
)


@portfolio_view()
def downloads(request: MemberRequest) -> HttpResponse:
    context = {"tables": _TABLES, "accounts": request.portfolio.accounts.all()}
    return render(request, "reporting/exports/downloads.html", context)


@portfolio_view()
def export(request: MemberRequest, name: str, account: Account | None = None) -> HttpResponseBase:
    if name == "recipients" and account is None:
        search, group = query_text(request.GET, "search"), query_text(request.GET, "group")
        return dated_csv(name, tables.recipients(request.portfolio, search, group))
    if name == "invoices" and account is None:
        return dated_csv(name, invoices(request.portfolio))
    if name not in tables.EXPORTS:
        raise Http404
    return dated_csv(name, tables.EXPORTS[name](_chosen(request, account)))


@portfolio_view()
def export_beancount(request: MemberRequest, account: Account | None = None) -> HttpResponseBase:
    return download(f"{timezone.localdate()}.beancount", beancount.chunks(_chosen(request, account)))


def _chosen(request: MemberRequest, account: Account | None) -> list[Account]:
    return [account] if account else list(request.portfolio.accounts.all())
