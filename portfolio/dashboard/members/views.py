from copy import copy
from functools import partial

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from portfolio.core.access import limit_right, links, members
from portfolio.core.access.permissions import ACTION, FORM, OWNERS, MemberRequest, portfolio_view
from portfolio.core.access.reauthentication import dry_run, require_password
from portfolio.core.forms import posted_id, refusal_as_message
from portfolio.dashboard.members.forms import InvitationForm, MemberForm
from portfolio.models import Membership, Role
from portfolio.sending.policy import proposals

_NEW_INVITATION = "new_invitation"

_TOO_FEW_APPROVERS = gettext_lazy(
    "Too few members will be left to approve a payout. "
    "None can be paid until you add an approver, or the policy asks for fewer approvals."
)


@portfolio_view()
def member_list(request: MemberRequest) -> HttpResponse:
    portfolio = request.portfolio
    context = {
        "members": portfolio.memberships.select_related("user").order_by("user__username"),
        "invitations": members.open_invitations(portfolio),
        "new_link": request.session.pop(f"{_NEW_INVITATION}:{portfolio.pk}", None),
        "roles": Role.choices,
        "form": InvitationForm(),
    }
    return render(request, "dashboard/members/members.html", context)


@portfolio_view(OWNERS, ACTION)
def invite(request: MemberRequest) -> HttpResponse:
    form = InvitationForm(request.POST)
    if form.is_valid():
        with refusal_as_message(request):
            issue = partial(
                members.invite, inviter=request.membership, actor=request.actor, **form.cleaned_data
            )
            with dry_run():
                issue()
            require_password(request)
            url = links.absolute_url(issue(), request)
            request.session[f"{_NEW_INVITATION}:{request.portfolio.pk}"] = url
    for errors in form.errors.values():
        messages.error(request, str(errors[0]))
    return redirect("members", request.portfolio.pk)


@portfolio_view(OWNERS, ACTION, reauthenticate=True)
def revoke_invitation(request: MemberRequest, link_id: int) -> HttpResponse:
    link = get_object_or_404(members.open_invitations(request.portfolio), pk=link_id)
    with refusal_as_message(request):
        members.revoke_invitation(link=link, actor=request.actor)
        messages.success(request, _("The invitation no longer works."))
    return redirect("members", request.portfolio.pk)


@portfolio_view(OWNERS, ACTION)
def change_role(request: MemberRequest, member_id: int) -> HttpResponse:
    membership = get_object_or_404(request.portfolio.memberships, pk=member_id)
    form = MemberForm(request.POST, initial={"role": membership.role})
    if not form.is_valid():
        messages.error(request, str(form.errors["role"][0]))
    elif form.has_changed():
        with refusal_as_message(request):
            _check_change(request, membership, form.cleaned_data["role"])
            require_password(request)
            if proposals.change_member(
                request.membership, membership, actor=request.actor, **form.cleaned_data
            ):
                if proposals.leaves_too_few_approvers(membership, form.cleaned_data["role"]):
                    messages.warning(request, _TOO_FEW_APPROVERS)
                return _redirect_to_proposal(request)
            messages.success(request, _("Role saved."))
    return redirect("members", request.portfolio.pk)


@portfolio_view(OWNERS, ACTION, reauthenticate=True)
def set_limit_right(request: MemberRequest) -> HttpResponse:
    membership = get_object_or_404(request.portfolio.memberships, pk=posted_id(request, "member"))
    with refusal_as_message(request):
        limit_right.set_for_member(membership, allowed="allow" in request.POST, actor=request.actor)
    return redirect("members", request.portfolio.pk)


@portfolio_view(OWNERS, FORM)
def remove_member(request: MemberRequest, member_id: int) -> HttpResponse:
    membership = get_object_or_404(request.portfolio.memberships, pk=member_id)
    with refusal_as_message(request):
        _check_change(request, membership, None)
        require_password(request)
        if request.method != "POST":
            context = {
                "member": membership,
                "has_to_wait": proposals.removal_has_to_wait(membership),
                "warning": _TOO_FEW_APPROVERS if proposals.leaves_too_few_approvers(membership, None) else "",
            }
            return render(request, "dashboard/members/remove_member.html", context)
        if proposals.change_member(request.membership, membership, role=None, actor=request.actor):
            return _redirect_to_proposal(request)
        messages.success(request, _("%(name)s is no longer a member.") % {"name": membership.user.username})
        if membership.user == request.user:
            return redirect("home")
    return redirect("members", request.portfolio.pk)


@dry_run()
def _check_change(request: MemberRequest, member: Membership, role: str | None) -> None:
    proposals.change_member(copy(request.membership), copy(member), role=role, actor=request.actor)


def _redirect_to_proposal(request: MemberRequest) -> HttpResponse:
    messages.warning(
        request,
        _(
            "That changes who can request or approve payouts. It takes effect once it is approved, or "
            "after 72 hours."
        ),
    )
    return redirect("policy", request.portfolio.pk)
