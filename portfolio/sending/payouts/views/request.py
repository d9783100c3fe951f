"""One request, from its preview through its approval to the end of each payout."""

from typing import Any

from django.contrib import messages
from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from portfolio.core.access.admin import parse_id
from portfolio.core.access.permissions import FORM, MemberRequest, portfolio_view
from portfolio.core.errors import Refusal
from portfolio.core.forms import form_for, refusal_as_form_error, refusal_as_message
from portfolio.models import PayoutRequest, State
from portfolio.models.instructions import UNSENT
from portfolio.models.operations import was_restored_since
from portfolio.sending.payouts import approvals, limits, previews, selection, workflow
from portfolio.sending.payouts.duplicates import later_payouts
from portfolio.sending.payouts.forms import ReasonForm
from portfolio.sending.payouts.recent_withdrawals import count_unreadable
from portfolio.sending.payouts.validation import PayoutTotals, RequestValidation
from portfolio.sending.policy import rules
from portfolio.sending.policy.second_factor import CodeForm


@portfolio_view(methods=FORM)
def request_page(request: MemberRequest, request_id: int) -> HttpResponse:
    payout_request = get_object_or_404(request.portfolio.payout_requests, pk=request_id)
    if payout_request.requested_at is None and payout_request.requester != request.user:
        raise Http404
    if "stop" in (request.POST or request.GET):
        return _stop_page(request, payout_request)
    if "submit" in request.POST and payout_request.requested_at:
        return redirect(payout_request)
    confirmed = [parse_id(each) for each in request.POST.getlist("repeat")]
    # Nobody confirms a total that leaves out a repeat that they have ticked.
    counted = request.POST.get("counted", "").split()
    is_recount = "recount" in request.POST or request.POST.getlist("repeat") != counted
    if is_recount and "submit" in request.POST:
        messages.warning(request, _("The total has changed with your ticks. Check it, and then confirm."))
    context = _approval_context(request, payout_request, confirmed)
    # A code works once, so none is spent on what would be refused.
    takes_code = not (is_recount or context["is_blocked"])
    form = form_for(request, CodeForm, user=request.user) if takes_code else CodeForm(user=request.user)
    if form.is_valid():
        with refusal_as_form_error(form):
            seen, actor = request.POST.get("seen", ""), request.actor
            if "submit" in request.POST:
                workflow.submit(payout_request, seen=seen, repeats=confirmed, actor=actor)
            else:
                workflow.approve(payout_request, request.membership, seen=seen, actor=actor)
            return redirect(payout_request)
        payout_request.refresh_from_db()
        context = _approval_context(request, payout_request, confirmed)
    context |= {"payout_request": payout_request, "form": form}
    if payout_request.requested_at is None:
        payouts = [row.payout for row in context["validation"].rows]
        context["is_edited_as_batch"] = selection.is_edited_as_batch(payout_request, payouts)
        return render(request, "sending/payouts/preview.html", context)
    return render(
        request, "sending/payouts/request.html", context | _progress_context(request, payout_request)
    )


def _approval_context(
    request: MemberRequest, payout_request: PayoutRequest, confirmed: list[int]
) -> dict[str, Any]:
    validation = RequestValidation(payout_request)
    # A tick is kept only for the rows that it was made on.
    confirmed = confirmed if validation.was_seen(request.POST.get("seen", "")) else []
    rows, obstacle = validation.chosen(confirmed), ""
    is_alone = rules.approves_alone(validation.policy, payout_request.requester_id)
    is_blocked = True
    try:
        if validation.rows:
            workflow.check_can_go_ahead(payout_request)
        if rows:
            validation.check_totals(rows)
        # Too few approvers stop a request from being made, but not one of them from approving.
        is_blocked = payout_request.requested_at is None
        if validation.rows and not is_alone:
            workflow.check_enough_approvers(payout_request, validation.policy)
    except Refusal as refusal:
        obstacle = str(refusal)
    return {
        "validation": validation,
        "sums": PayoutTotals.of((row.payout for row in rows), payout_request),
        "confirmed": confirmed,
        "obstacle": obstacle,
        "is_blocked": is_blocked and bool(obstacle),
        "unreadable": count_unreadable(payout_request.account, payout_request.method.asset)
        if validation.rows
        else 0,
        "is_alone": is_alone,
        "is_stale": previews.is_expired(payout_request),
        "left_today": limits.left_today_if_known(validation.policy),
    }


def _progress_context(request: MemberRequest, payout_request: PayoutRequest) -> dict[str, Any]:
    payouts = list(
        payout_request.payouts.select_related("instruction", "movement", "recipient", "bill__party").order_by(
            "id"
        )
    )
    states = [each.instruction.state if each.instruction else "" for each in payouts]
    valid_approvals = approvals.valid_approvals(payout_request)
    unpaid = list(filter(workflow.can_be_requested_again, payouts))
    later = later_payouts(unpaid)
    return {
        "payouts": [
            (each, later.get(each.pk))
            for each, state in zip(payouts, states, strict=True)
            if state != State.AWAITING_APPROVAL
        ],
        "is_batch": len(payouts) > 1,
        "approvals": [(each, each in valid_approvals) for each in payout_request.approvals.order_by("id")],
        "approved": len(valid_approvals),
        "may_have_left": any(each.instruction and each.instruction.sent_at for each in payouts),
        "paid": sum(each.is_paid for each in payouts),
        "may_repeat": request.membership.may_trade
        and State.ACCEPTED in states
        and State.UNKNOWN not in states
        and selection.can_be_repeated(payout_request, payouts),
        "unknown": states.count(State.UNKNOWN),
        "unpaid": len(unpaid) - len(later),
        "is_older_than_a_restore": was_restored_since(payout_request.created_at),
        "may_approve": State.AWAITING_APPROVAL in states
        and workflow.may_approve(payout_request, request.membership),
        "may_stop": bool(set(states) & set(UNSENT)) and workflow.may_stop(payout_request, request.membership),
    }


def _stop_page(request: MemberRequest, payout_request: PayoutRequest) -> HttpResponse:
    row = (request.POST or request.GET).get("stop")
    only, form = parse_id(row) if row else None, form_for(request, ReasonForm)
    if form.is_valid():
        with refusal_as_message(request):
            _stop(request, payout_request, only, form.cleaned_data["reason"])
        return redirect(payout_request)
    unsent = payout_request.payouts.filter(instruction__state__in=UNSENT)
    payouts = list(unsent if only is None else unsent.filter(pk=only))
    if not (payouts and workflow.may_stop(payout_request, request.membership)):
        messages.error(request, _("There is nothing here that you can still stop."))
        return redirect(payout_request)
    if only is not None:
        question, verb = _("Leave out this payout?"), _("Leave out")
    elif payout_request.requester == request.user:
        question, verb = _("Cancel this request?"), _("Cancel the request")
    else:
        question, verb = _("Decline this request?"), _("Decline")
    context = {
        "payout_request": payout_request,
        "form": form,
        "only": only,
        "question": question,
        "verb": verb,
    }
    context |= {"first": payouts[0], "sums": PayoutTotals.of(payouts, payout_request)}
    return render(request, "sending/payouts/stop.html", context)


def _stop(request: MemberRequest, payout_request: PayoutRequest, only: int | None, reason: str) -> None:
    if count := workflow.stop(
        payout_request, request.membership, only=only, reason=reason, actor=request.actor
    ):
        message = ngettext("%(count)d payout will not be sent.", "%(count)d payouts will not be sent.", count)
        messages.success(request, message % {"count": count})
    else:
        messages.error(request, _("It was too late to stop anything."))
