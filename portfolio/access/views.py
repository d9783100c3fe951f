from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _
from django.views.decorators.http import require_http_methods, require_safe

from portfolio.access import audit, links, members, portfolios
from portfolio.access.context import memberships_of
from portfolio.access.forms import InvitationForm, PortfolioForm, RoleForm
from portfolio.access.guards import ACTION, FORM, OWNERS, MemberRequest, SignedInRequest, portfolio_view
from portfolio.forms import form_for, refusal_as_message, refusal_on
from portfolio.keyset import page_of
from portfolio.models import Role

_NEW_INVITATION = "new_invitation"


@require_safe
def home(request: SignedInRequest) -> HttpResponse:
    if memberships := memberships_of(request):
        return redirect("overview", memberships[0].portfolio_id)
    return render(request, "access/no_portfolio.html")


@require_http_methods(list(FORM))
def new_portfolio(request: SignedInRequest) -> HttpResponse:
    if not request.user.may_create_portfolios:
        raise PermissionDenied
    form = form_for(request, PortfolioForm)
    if form.is_valid():
        with refusal_on(form):
            made = portfolios.create_portfolio(
                owner=request.user, actor=audit.actor_of(request), **form.cleaned_data
            )
            return redirect("overview", made.pk)
    return render(request, "access/new_portfolio.html", {"form": form})


@portfolio_view(OWNERS, FORM)
def portfolio_settings(request: MemberRequest) -> HttpResponse:
    portfolio = request.portfolio
    form = form_for(request, PortfolioForm, initial=vars(portfolio))
    if form.is_valid():
        with refusal_on(form):
            portfolios.change_portfolio(
                portfolio=portfolio, actor=audit.actor_of(request), **form.cleaned_data
            )
            messages.success(request, _("Settings saved."))
            return redirect("settings", portfolio.pk)
    return render(request, "access/settings.html", {"form": form})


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
    return render(request, "access/members.html", context)


@portfolio_view(OWNERS, ACTION, reauthenticate=True)
def invite(request: MemberRequest) -> HttpResponse:
    form = InvitationForm(request.POST)
    if form.is_valid():
        with refusal_as_message(request):
            path = members.invite(
                inviter=request.membership, actor=audit.actor_of(request), **form.cleaned_data
            )
            url = links.absolute_url(path, request)
            request.session[f"{_NEW_INVITATION}:{request.portfolio.pk}"] = url
    for errors in form.errors.values():
        messages.error(request, str(errors[0]))
    return redirect("members", request.portfolio.pk)


@portfolio_view(OWNERS, ACTION, reauthenticate=True)
def revoke_invitation(request: MemberRequest, link_id: int) -> HttpResponse:
    link = get_object_or_404(members.open_invitations(request.portfolio), pk=link_id)
    with refusal_as_message(request):
        members.revoke_invitation(link=link, actor=audit.actor_of(request))
        messages.success(request, _("The invitation no longer works."))
    return redirect("members", request.portfolio.pk)


@portfolio_view(OWNERS, ACTION, reauthenticate=True)
def change_role(request: MemberRequest, member_id: int) -> HttpResponse:
    membership = get_object_or_404(request.portfolio.memberships, pk=member_id)
    form = RoleForm(request.POST)
    if not form.is_valid():
        messages.error(request, _("Choose one of the roles."))
    else:
        with refusal_as_message(request):
            members.change_role(membership=membership, actor=audit.actor_of(request), **form.cleaned_data)
            messages.success(request, _("Role saved."))
    return redirect("members", request.portfolio.pk)


@portfolio_view(OWNERS, FORM, reauthenticate=True)
def remove_member(request: MemberRequest, member_id: int) -> HttpResponse:
    membership = get_object_or_404(request.portfolio.memberships, pk=member_id)
    if request.method != "POST":
        return render(request, "access/remove_member.html", {"member": membership})
    with refusal_as_message(request):
        members.remove_member(membership=membership, actor=audit.actor_of(request))
        messages.success(request, _("%(name)s is no longer a member.") % {"name": membership.user.username})
        if membership.user == request.user:
            return redirect("home")
    return redirect("members", request.portfolio.pk)


@portfolio_view(OWNERS)
def audit_log(request: MemberRequest) -> HttpResponse:
    page = page_of(request.portfolio.audit_events.all(), ("time", "id"), request.GET)
    actions, roles = dict(audit.Action.choices), dict(Role.choices)
    rows = [
        {
            "event": event,
            "action": actions.get(event.action, event.action),
            "old": roles.get(event.detail.get("was"), event.detail.get("old")),
            "new": roles.get(event.detail.get("role"), event.detail.get("new")),
        }
        for event in page.rows
    ]
    return render(request, "access/audit.html", {"page": page, "rows": rows})
