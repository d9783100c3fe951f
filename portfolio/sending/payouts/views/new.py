"""Three ways to a preview: one payout, a file, and the unpaid rows of an earlier request."""

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils.translation import gettext as _

from exchanges.capabilities.withdrawals import Rail
from portfolio.core.access.admin import parse_id
from portfolio.core.access.permissions import ACTION, FORM, MemberRequest, portfolio_view
from portfolio.core.errors import Refusal
from portfolio.core.forms import form_for, refusal_as_form_error, refusal_as_message
from portfolio.models import Recipient
from portfolio.models.access import TRADING_ROLES
from portfolio.sending.instructions import funds
from portfolio.sending.payouts import batch_files, workflow
from portfolio.sending.payouts.forms import BatchForm, PayoutForm, paying_accounts
from portfolio.sending.payouts.inputs import MAX_BATCH_ROWS, PESOS, PayoutInput
from portfolio.sending.payouts.previews import preview
from portfolio.sending.recipients import recipients
from portfolio.sending.recipients.forms import TravelRuleForm
from portfolio.sending.recipients.travel_rule import TravelRuleMissing
from portfolio.sending.uploads import row_errors_on

_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


@portfolio_view(TRADING_ROLES, FORM)
def new_payout(request: MemberRequest) -> HttpResponse:
    if "to" not in request.GET:
        messages.info(request, _("Choose whom to pay."))
        return redirect("recipients", request.portfolio.pk)
    recipient = get_object_or_404(
        recipients.active_recipients(request.portfolio), pk=parse_id(request.GET["to"])
    )
    accounts = paying_accounts(request.portfolio, recipient.payee.rail)
    initial = _initial_from_earlier(request, recipient)
    form = form_for(request, PayoutForm, recipient=recipient, accounts=accounts, initial=initial)
    question = _travel_rule_question(request, recipient, ask="again" in request.GET)
    if form.is_valid() and question is None:
        with row_errors_on(form):
            account = form.cleaned_data["account"]
            try:
                return redirect(
                    preview(account, [form.payout_input], asset=form.chosen_asset, user=request.user)
                )
            except TravelRuleMissing:
                question = TravelRuleForm()
                question.fields["owner"].widget.attrs["autofocus"] = True
    held = {asset for each in accounts for asset, amount in funds.last_available(each).items() if amount > 0}
    context = {"form": form, "recipient": recipient, "accounts": accounts, "assets": sorted(held)}
    return render(request, "sending/payouts/new.html", context | {"question": question})


def _initial_from_earlier(request: MemberRequest, recipient: Recipient) -> dict[str, object]:
    """The fields of the person's own preview, or of an unpaid payout that needs a change."""
    if "edit" in request.GET:
        previewed = recipient.payouts.filter(request__requester=request.user, request__requested_at=None)
        payout = previewed.filter(pk=parse_id(request.GET["edit"])).first()
    elif "again" in request.GET:
        payout = get_object_or_404(
            recipient.payouts, pk=parse_id(request.GET["again"]), instruction__isnull=False
        )
    else:
        payout = None
    if payout is None:
        return {}
    names = ("asset", "amount", "max_fee", "concept", "reference", "is_express")
    terms = {name: getattr(payout.terms, name) for name in names}
    return terms | {"account": payout.request.account_id, "invoice": payout.invoice}


def _travel_rule_question(
    request: MemberRequest, recipient: Recipient, *, ask: bool
) -> TravelRuleForm | None:
    """Saves a good answer. Gives the form for as long as it has to be shown."""
    if recipient.payee.rail is not Rail.CRYPTO:
        return None
    if "owner" not in request.POST:
        return TravelRuleForm() if ask and recipient.payee.travel_rule is None else None
    question = TravelRuleForm(request.POST)
    if question.is_valid():
        with refusal_as_form_error(question):
            recipients.add_travel_rule(recipient, question.travel_rule, actor=request.actor)
            recipient.refresh_from_db()
            return None
    return question


@portfolio_view(TRADING_ROLES, FORM)
def new_batch(request: MemberRequest) -> HttpResponse:
    accounts = paying_accounts(request.portfolio, Rail.SPEI)
    form = form_for(request, BatchForm, files=request.FILES or None, accounts=accounts)
    if form.is_valid():
        with row_errors_on(form):
            account, file = form.cleaned_data["account"], form.cleaned_data["file"]
            inputs = batch_files.read_batch(request.portfolio, file)
            return redirect(preview(account, inputs, asset=PESOS, user=request.user, file_name=file.name))
    context = {"form": form, "accounts": accounts, "most_rows": MAX_BATCH_ROWS}
    return render(request, "sending/payouts/batch.html", context)


@portfolio_view(TRADING_ROLES)
def batch_template(request: MemberRequest) -> HttpResponse:
    if request.GET.get("format") == "csv":
        header = (",".join(batch_files.COLUMNS) + "\n").encode("utf-8-sig")
        response, ending = HttpResponse(header, content_type="text/csv; charset=utf-8"), "csv"
    else:
        response, ending = HttpResponse(batch_files.template_workbook(), content_type=_XLSX), "xlsx"
    response["Content-Disposition"] = f'attachment; filename="payouts.{ending}"'
    return response


@portfolio_view(TRADING_ROLES, ACTION)
def request_again(request: MemberRequest, request_id: int) -> HttpResponse:
    earlier = get_object_or_404(request.portfolio.payout_requests, pk=request_id)
    payouts = earlier.payouts.select_related("instruction", "movement", "recipient", "bill").order_by("id")
    unpaid = workflow.to_request_again(payouts)
    inputs = [PayoutInput.again(each) for each in unpaid]
    if not inputs:
        messages.error(request, _("There is no unpaid payout to request again."))
        return redirect(earlier)
    with refusal_as_message(request):
        try:
            return redirect(
                preview(
                    earlier.account,
                    inputs,
                    asset=earlier.method.asset,
                    user=request.user,
                    file_name=earlier.file_name,
                    title=earlier.title,
                )
            )
        except TravelRuleMissing as missing:
            if missing.recipient.is_removed:
                raise Refusal(_("The recipient has been removed.")) from None
            payout = next(each for each in unpaid if each.recipient_id == missing.recipient.pk)
            query = {"to": payout.recipient_id, "again": payout.pk}
            return redirect(reverse("payout_new", args=[request.portfolio.pk], query=query))
    return redirect(earlier)
