"""A batch without a file: ticked bills, ticked recipients, a group, or an earlier request."""

from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _

from exchanges.capabilities.withdrawals import Rail
from portfolio.core.access.admin import parse_id
from portfolio.core.access.permissions import FORM, MemberRequest, portfolio_view
from portfolio.core.errors import Refusal
from portfolio.core.forms import form_for, refusal_as_message
from portfolio.core.text import query_text
from portfolio.models.access import TRADING_ROLES
from portfolio.sending.payouts import bills, selection
from portfolio.sending.payouts.forms import paying_accounts
from portfolio.sending.payouts.inputs import PESOS
from portfolio.sending.payouts.previews import preview
from portfolio.sending.payouts.selection_form import SelectionForm
from portfolio.sending.recipients import recipients
from portfolio.sending.uploads import row_errors_on

# By the query's parameter, the list that the rows came from.
_LISTS = {"bills": "bills", "bill": "bills", "repeat": "payouts", "edit": "payouts"}


@portfolio_view(TRADING_ROLES, FORM)
def pay_several(request: MemberRequest) -> HttpResponse:
    back = next((route for name, route in _LISTS.items() if name in request.GET), "recipients")
    with refusal_as_message(request):
        chosen = _selection_of(request)
        if not chosen.rows:
            raise Refusal(_("Tick at least one row to pay."))
        return _form_page(request, chosen, back)
    return redirect(back, request.portfolio.pk)


def _selection_of(request: MemberRequest) -> selection.Selection:
    portfolio, query = request.portfolio, request.GET
    if query.get("bills") == "due":
        return selection.of_bills(portfolio, bills.due_bills(portfolio))
    if ids := list(map(parse_id, query.getlist("bill"))):
        return selection.of_bills(portfolio, bills.bills_of(portfolio).filter(pk__in=ids))
    if "repeat" in query or "edit" in query:
        requests = portfolio.payout_requests.filter(requested_at__isnull="edit" in query)
        own = requests.filter(requester=request.user) if "edit" in query else requests
        earlier = get_object_or_404(own, pk=parse_id(query.get("edit") or query.get("repeat")))
        if not selection.is_pesos_by_spei(earlier):
            raise Refusal(_("Only payouts by SPEI can be repeated as a batch."))
        return selection.of_request(earlier)
    if group := query_text(query, "group"):
        return selection.of_recipients(recipients.matching(portfolio, group=group), title=group)
    return selection.of_recipients(portfolio.recipients.filter(pk__in=map(parse_id, query.getlist("to"))))


def _form_page(request: MemberRequest, chosen: selection.Selection, back: str) -> HttpResponse:
    accounts = paying_accounts(request.portfolio, Rail.SPEI)
    form = form_for(request, SelectionForm, selection=chosen, accounts=accounts)
    if form.is_valid():
        with row_errors_on(form):
            account, title = form.cleaned_data["account"], " ".join(form.cleaned_data["title"].split())
            return redirect(preview(account, form.inputs, asset=PESOS, user=request.user, title=title))
    context = {"form": form, "selection": chosen, "accounts": accounts, "back": back}
    return render(request, "sending/payouts/several.html", context)
