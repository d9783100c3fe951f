from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils.text import capfirst
from django.utils.translation import gettext as _

from portfolio.books.categories.chart import Chart
from portfolio.books.own_transfers.matching import match_if_quick
from portfolio.core.access.permissions import ACTION, EVERYONE, FORM, OWNERS, MemberRequest, portfolio_view
from portfolio.core.forms import refusal_as_message
from portfolio.core.months import month_name, parse_month, this_month
from portfolio.reporting.closing import workflow
from portfolio.reporting.closing.checklist import checklist_of
from portfolio.reporting.closing.forms import MAX_GROUPS_SHOWN, RatesForm
from portfolio.reporting.journal.table import described
from portfolio.reporting.official.reading import rates_used
from portfolio.reporting.statements.forms import MonthForm
from portfolio.reporting.statements.in_pesos import keeps_accounts, month_in_pesos
from portfolio.reporting.statements.snapshots import closed_months

_PAGE = "reporting/closing/closing.html"


@portfolio_view(EVERYONE, FORM)
def closing_page(request: MemberRequest) -> HttpResponse:
    portfolio = request.portfolio
    if request.method == "POST" and not request.membership.may_keep_books:
        raise PermissionDenied
    if not keeps_accounts(portfolio):
        return render(request, _PAGE, {"is_unavailable": True})
    if "close" in request.POST:
        return _close(request)
    closed = list(closed_months(portfolio).reverse())
    # Any month can be the first to be closed.
    query = {} if closed else request.GET
    form = MonthForm(query, portfolio=portfolio, default=workflow.next_to_close(portfolio))
    if not form.is_valid():
        return render(request, _PAGE, {"form": form}, status=400)
    match_if_quick(portfolio)
    pesos = month_in_pesos(portfolio, form.cleaned_data["month"])
    rates_form = RatesForm(request.POST or None, pesos=pesos)
    if rates_form.is_valid():
        workflow.type_rates(portfolio, rates_form.rates, actor=request.actor)
        return redirect(request.get_full_path())
    checklist = checklist_of(portfolio, pesos)
    groups = checklist.uncategorised[:MAX_GROUPS_SHOWN]
    context = {
        "form": form,
        "closed": closed,
        "pesos": pesos,
        "month_name": month_name(pesos.month),
        "seen": workflow.digest_of(pesos),
        "is_over": pesos.month < this_month(portfolio.zone),
        "checklist": checklist,
        "ways": [
            ("in", _("Money in"), [each for each in groups if each.is_incoming]),
            ("out", _("Money out"), [each for each in groups if not each.is_incoming]),
        ],
        "has_more": len(checklist.uncategorised) > len(groups),
        "choices": Chart(portfolio).choices(),
        "corrections": described(portfolio, pesos.corrections),
        "rates": rates_used(pesos.official),
        "rates_form": rates_form,
    }
    return render(request, _PAGE, context)


def _close(request: MemberRequest) -> HttpResponse:
    with refusal_as_message(request):
        month = parse_month(request.POST["close"])
        seen, is_forced = request.POST.get("seen", ""), "anyway" in request.POST
        workflow.close_month(request.portfolio, month, seen=seen, is_forced=is_forced, actor=request.actor)
        messages.success(request, capfirst(_("%(month)s is closed.") % {"month": month_name(month)}))
        response = redirect("statements", request.portfolio.pk)
        response["Location"] += f"?month={month:%Y-%m}"
        return response
    return redirect(request.get_full_path())


@portfolio_view(OWNERS, ACTION)
def reopen(request: MemberRequest) -> HttpResponse:
    response = redirect("closing", request.portfolio.pk)
    with refusal_as_message(request):
        month = parse_month(request.POST.get("month", ""))
        workflow.reopen_month(request.portfolio, month, actor=request.actor)
        messages.success(request, capfirst(_("%(month)s is open again.") % {"month": month_name(month)}))
        response["Location"] += f"?month={month:%Y-%m}"
    return response
