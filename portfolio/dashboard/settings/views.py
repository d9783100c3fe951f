from allauth.mfa.utils import is_mfa_enabled
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _

from portfolio.core.access.permissions import FORM, OWNERS, MemberRequest, portfolio_view
from portfolio.core.forms import form_for, refusal_as_form_error
from portfolio.dashboard.portfolios import changing
from portfolio.dashboard.portfolios.forms import SettingsForm


@portfolio_view(OWNERS, FORM)
def portfolio_settings(request: MemberRequest) -> HttpResponse:
    portfolio = request.portfolio
    form = form_for(request, SettingsForm, initial=vars(portfolio))
    if form.is_valid():
        with refusal_as_form_error(form):
            changing.change_portfolio(portfolio=portfolio, actor=request.actor, **form.cleaned_data)
            messages.success(request, _("Settings saved."))
            return redirect("settings", portfolio.pk)
    return render(request, "dashboard/settings/settings.html", {"form": form})


@portfolio_view()
def own_login(request: MemberRequest) -> HttpResponse:
    context = {"has_second_factor": is_mfa_enabled(request.user)}
    return render(request, "dashboard/settings/own_login.html", context)
