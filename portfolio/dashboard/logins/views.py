"""One-time links. Only a submitted form uses a link up, so a chat app's link preview cannot."""

from allauth.account.utils import perform_login
from django.conf import settings
from django.contrib.auth import logout
from django.contrib.auth.decorators import login_not_required
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.http import require_http_methods

from portfolio.core.access import links, logins
from portfolio.core.access.audit import address_of
from portfolio.core.access.permissions import FORM
from portfolio.core.access.portfolios import DEFAULT_PORTFOLIO_NAME
from portfolio.core.forms import form_for, refusal_as_form_error, refusal_as_message
from portfolio.dashboard.logins import first_owner
from portfolio.dashboard.logins.forms import NewLoginForm, PasswordForm, SetupForm
from portfolio.dashboard.portfolios.forms import PortfolioForm
from portfolio.models import Link, Portfolio, User
from portfolio.sending.policy import proposals


@login_not_required
@require_http_methods(list(FORM))
def follow_link(request: HttpRequest, token: str) -> HttpResponse:
    link = links.find(token)
    if link is None or (link.purpose == Link.Purpose.DEMO and not settings.IS_DEMO):
        return render(request, "dashboard/logins/link_gone.html", status=404)
    if link.purpose == Link.Purpose.DEMO and link.user:
        return _sign_in(request, link.user)
    if link.purpose == Link.Purpose.SETUP:
        return _set_up(request, link)
    return _join(request, link) if link.purpose == Link.Purpose.INVITATION else _reset(request, link)


def _sign_in(request: HttpRequest, user: User, destination: str = "/") -> HttpResponse:
    """Goes through allauth so that a user with a second factor is still asked for it."""
    logout(request)
    response: HttpResponse = perform_login(request, user, redirect_url=destination)
    return response


def _set_up(request: HttpRequest, link: Link) -> HttpResponse:
    made_by_command = Portfolio.objects.first()
    form = form_for(
        request,
        SetupForm,
        initial={"name": made_by_command.name if made_by_command else DEFAULT_PORTFOLIO_NAME},
    )
    if form.is_valid():
        with refusal_as_form_error(form):
            owner = first_owner.create_first_owner(
                link=link,
                password=form.cleaned_data["password1"],
                address=address_of(request),
                **{name: form.cleaned_data[name] for name in ("username", *PortfolioForm.base_fields)},
            )
            return _sign_in(request, owner)
    return render(request, "dashboard/logins/setup.html", {"form": form})


def _join(request: HttpRequest, link: Link) -> HttpResponse:
    overview = reverse("overview", args=[link.portfolio_id])
    if isinstance(request.user, User):
        if request.method == "POST":
            with refusal_as_message(request):
                proposals.accept_invitation(link=link, user=request.user, address=address_of(request))
                return redirect(overview)
        return render(request, "dashboard/logins/join.html", {"link": link})
    form = form_for(request, NewLoginForm)
    if form.is_valid():
        with refusal_as_form_error(form):
            with transaction.atomic():
                user = logins.create_login(form.cleaned_data["username"], form.cleaned_data["password1"])
                proposals.accept_invitation(link=link, user=user, address=address_of(request))
            return _sign_in(request, user, overview)
    return render(request, "dashboard/logins/join.html", {"link": link, "form": form})


def _reset(request: HttpRequest, link: Link) -> HttpResponse:
    assert link.user is not None
    form = form_for(request, PasswordForm, username=link.user.username)
    if form.is_valid():
        with refusal_as_form_error(form):
            user = logins.reset_login(
                link=link, password=form.cleaned_data["password1"], address=address_of(request)
            )
            return _sign_in(request, user)
    return render(request, "dashboard/logins/reset.html", {"link": link, "form": form})
