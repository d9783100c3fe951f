"""The list of payouts, and the switch that allows them on an account."""

from django.contrib import messages
from django.http import Http404, HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _

from portfolio.core.access.permissions import ACTION, OWNERS, MemberRequest, portfolio_view
from portfolio.core.forms import refusal_as_message
from portfolio.core.pagination import page_of
from portfolio.models import Account
from portfolio.sending.payouts import limits, listing, workflow
from portfolio.sending.payouts.account_settings import set_payouts
from portfolio.sending.payouts.forms import FilterForm
from portfolio.sending.policy import rules
from portfolio.sending.recipients.recipients import groups_of


@portfolio_view()
def payout_list(request: MemberRequest) -> HttpResponse:
    portfolio = request.portfolio
    form = FilterForm(request.GET, groups=groups_of(portfolio))
    filters = form.filters
    page = page_of(listing.requests_of(portfolio, filters), ("requested_at", "id"), request.GET)
    policy = rules.policy_of(portfolio)
    context = {
        "form": form,
        "is_filtered": form.has_changed(),
        "folded_count": len(set(form.changed_data) - {"search"}),
        "page": page,
        "lines": listing.lines_of(portfolio, page.rows, filters),
        "waiting": workflow.awaiting_approval(portfolio),
        "is_allowed": portfolio.accounts.filter(payouts_allowed=True).exists(),
        "policy": policy,
        "left_today": limits.left_today_if_known(policy),
    }
    return render(request, "sending/payouts/list.html", context)


@portfolio_view(OWNERS, ACTION, reauthenticate=True)
def allow(request: MemberRequest, account: Account) -> HttpResponse:
    if not account.connection_id:
        raise Http404
    older_calls = "older_calls" in request.POST
    if older_calls:
        message = _("New payouts from %(name)s use the older withdrawal API.")
    elif account.uses_older_calls:
        message = _("New payouts from %(name)s use the current withdrawal API.")
    else:
        message = _("Payouts are allowed from %(name)s.")
    with refusal_as_message(request):
        set_payouts(account, allowed=True, older_calls=older_calls, actor=request.actor)
        messages.success(request, message % {"name": account.name})
    return redirect("policy", request.portfolio.pk)


@portfolio_view(OWNERS, ACTION)
def forbid(request: MemberRequest, account: Account) -> HttpResponse:
    set_payouts(account, allowed=False, actor=request.actor)
    messages.success(request, _("Payouts are off on %(name)s.") % {"name": account.name})
    return redirect("policy", request.portfolio.pk)
