"""The three ways to a preview: one payout, a file, and the unpaid rows of an earlier request."""

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _

from exchanges.withdrawals import Rail
from portfolio.access.admin import id_in
from portfolio.access.guards import ACTION, FORM, MemberRequest, portfolio_view
from portfolio.forms import form_for, refusal_as_message
from portfolio.instructions import funds
from portfolio.models.access import TRADING_ROLES
from portfolio.payouts import batch_files, deciding, recipients
from portfolio.payouts.pages.faults import faults_on
from portfolio.payouts.pages.forms import PESOS, BatchForm, PayoutForm, paying_accounts
from portfolio.payouts.previewing import preview
from portfolio.payouts.wishes import Wanted

_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


@portfolio_view(TRADING_ROLES, FORM)
def new_payout(request: MemberRequest) -> HttpResponse:
    if "to" not in request.GET:
        messages.info(request, _("Choose whom to pay."))
        return redirect("recipients", request.portfolio.pk)
    recipient = get_object_or_404(recipients.saved_in(request.portfolio), pk=id_in(request.GET["to"]))
    accounts = paying_accounts(request.portfolio, recipient.payee.rail)
    form = form_for(request, PayoutForm, recipient=recipient, accounts=accounts)
    if form.is_valid():
        with faults_on(form):
            account = form.cleaned_data["account"]
            return redirect(preview(account, [form.wanted], asset=form.chosen_asset, user=request.user))
    held = {asset for each in accounts for asset, amount in funds.last_available(each).items() if amount > 0}
    context = {"form": form, "recipient": recipient, "accounts": accounts, "assets": sorted(held)}
    return render(request, "payouts/new.html", context)


@portfolio_view(TRADING_ROLES, FORM)
def new_batch(request: MemberRequest) -> HttpResponse:
    accounts = paying_accounts(request.portfolio, Rail.SPEI)
    form = form_for(request, BatchForm, files=request.FILES or None, accounts=accounts)
    if form.is_valid():
        with faults_on(form):
            account, file = form.cleaned_data["account"], form.cleaned_data["file"]
            wanted = batch_files.read_batch(request.portfolio, file)
            return redirect(preview(account, wanted, asset=PESOS, user=request.user, file_name=file.name))
    context = {"form": form, "accounts": accounts, "most_rows": batch_files.MOST_ROWS}
    return render(request, "payouts/batch.html", context)


@portfolio_view(TRADING_ROLES)
def batch_template(request: MemberRequest) -> HttpResponse:
    if request.GET.get("format") == "csv":
        response, ending = HttpResponse(",".join(batch_files.COLUMNS) + "\n", content_type="text/csv"), "csv"
    else:
        response, ending = HttpResponse(batch_files.template_workbook(), content_type=_XLSX), "xlsx"
    response["Content-Disposition"] = f'attachment; filename="payouts.{ending}"'
    return response


@portfolio_view(TRADING_ROLES, ACTION)
def request_again(request: MemberRequest, request_id: int) -> HttpResponse:
    earlier = get_object_or_404(request.portfolio.payout_requests, pk=request_id)
    payouts = earlier.payouts.select_related("instruction", "movement", "recipient").order_by("id")
    wanted = [Wanted.again(each) for each in deciding.to_request_again(payouts)]
    if not wanted:
        messages.error(request, _("No payout here is known to be unpaid."))
        return redirect(earlier)
    with refusal_as_message(request):
        asset, name = earlier.method.asset, earlier.file_name
        return redirect(preview(earlier.account, wanted, asset=asset, user=request.user, file_name=name))
    return redirect(earlier)
