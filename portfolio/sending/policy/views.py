from dataclasses import dataclass

import msgspec
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _

from portfolio.core.access.permissions import (
    ACTION,
    FORM,
    NO_PORTFOLIO_CONTEXT,
    OWNERS,
    MemberRequest,
    portfolio_view,
)
from portfolio.core.forms import form_for, refusal_as_form_error, refusal_as_message
from portfolio.models import Membership, Proposal
from portfolio.models.access import APPROVING_ROLES
from portfolio.sending.policy import proposals, rules
from portfolio.sending.policy.forms import PolicyForm
from portfolio.sending.policy.rules import PolicyTerms
from portfolio.sending.policy.second_factor import CodeForm


@dataclass(frozen=True)
class ProposalRow:
    proposal: Proposal
    member: Membership
    now_in_force: PolicyTerms

    @property
    def changes(self) -> list[tuple[str, str, str]]:
        old = self.now_in_force.for_display()
        new = msgspec.convert(self.proposal.terms, PolicyTerms).for_display()
        return [(name, old[name], value) for name, value in new.items() if value != old[name]]

    @property
    def approved_by(self) -> list[str]:
        return list(proposals.approvals_of(self.proposal).values_list("user__username", flat=True))

    @property
    def may_approve(self) -> bool:
        return proposals.may_approve(self.proposal, self.member)

    @property
    def may_stop(self) -> bool:
        return proposals.may_stop(self.proposal, self.member)


@portfolio_view(admits_suspended=True)
def policy_page(request: MemberRequest) -> HttpResponse:
    portfolio = request.portfolio
    policy = rules.policy_of(portfolio)
    terms = PolicyTerms.of(policy)
    context: dict[str, object] = {
        "policy": policy,
        "proposals": [
            ProposalRow(each, request.membership, terms) for each in proposals.open_proposals(portfolio)
        ],
        "has_second_factor": CodeForm(user=request.user).is_set_up,
    }
    if not request.membership.role:
        return render(
            request,
            "sending/policy/being_removed.html",
            {**context, **NO_PORTFOLIO_CONTEXT, "leaving": portfolio},
        )
    accounts = portfolio.accounts.filter(connection__isnull=False)
    context |= {
        "terms": terms.for_display(),
        "is_in_force": rules.is_in_force(portfolio),
        "can_be_met": rules.can_be_met(policy.approvals, rules.roles_in(portfolio).values()),
        "approvers": rules.approvers(portfolio).select_related("user").order_by("user__username"),
        "accounts": accounts,
        "offers_older_calls": any(each.payouts_allowed and each.has_older_calls for each in accounts),
    }
    return render(request, "sending/policy/policy.html", context)


@portfolio_view(OWNERS, FORM, reauthenticate=True)
def edit_policy(request: MemberRequest) -> HttpResponse:
    portfolio = request.portfolio
    policy = rules.policy_of(portfolio)
    currency = policy.currency if policy.has_limits else portfolio.currency
    form = form_for(request, PolicyForm, initial=vars(policy))
    for name in ("per_payout", "per_day"):
        form.fields[name].help_text = _("In %(currency)s. Leave it empty for no limit.") % {
            "currency": currency
        }
    if form.is_valid():
        with refusal_as_form_error(form):
            terms = PolicyTerms(currency=currency, **form.cleaned_data)
            if proposals.change_policy(request.membership, terms, actor=request.actor):
                messages.warning(
                    request,
                    _("That loosens the policy. It takes effect once it is approved, or after 72 hours."),
                )
            else:
                messages.success(request, _("Policy saved."))
            return redirect("policy", portfolio.pk)
    return render(
        request, "sending/policy/edit.html", {"form": form, "is_in_force": rules.is_in_force(portfolio)}
    )


@portfolio_view(APPROVING_ROLES, ACTION, admits_suspended=True)
def decide(request: MemberRequest, proposal_id: int) -> HttpResponse:
    proposal = get_object_or_404(request.portfolio.proposals, pk=proposal_id)
    form = CodeForm(request.POST, user=request.user)
    with refusal_as_message(request):
        if "stop" in request.POST:
            proposals.stop(proposal, request.membership, actor=request.actor)
            messages.success(request, _("The change was stopped."))
        elif proposal.state != Proposal.State.OPEN or not proposals.may_approve(proposal, request.membership):
            # Before the code is checked, which uses it up.
            messages.error(request, _("You cannot approve this change."))
        elif not form.is_valid():
            messages.error(request, str(form.errors["code"][0]))
        else:
            proposals.approve(proposal, request.membership, actor=request.actor)
            _report_outcome(request, proposal)
    if not request.portfolio.memberships.filter(user=request.user).exists():
        return redirect("home")
    return redirect("policy", request.portfolio.pk)


def _report_outcome(request: MemberRequest, proposal: Proposal) -> None:
    if proposal.state == Proposal.State.APPLIED:
        messages.success(request, _("The change is in force."))
    elif proposal.state == Proposal.State.OPEN:
        messages.success(request, _("Your approval is recorded. The change needs more approvals."))
    else:
        messages.error(request, _("The change can no longer be made. The audit log says why."))
