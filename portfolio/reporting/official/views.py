from datetime import date
from typing import Any

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.db.models import Count, Max, Min
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _

from portfolio.books.imports.preview import answers_of
from portfolio.core.access.permissions import ACTION, FORM, OWNERS, MemberRequest, portfolio_view
from portfolio.core.forms import posted_id, refusal_as_form_error
from portfolio.core.months import month_after
from portfolio.models import Portfolio
from portfolio.reporting.official.figures import INPC, UMA, Figures, remove_figure, save_figure, shipped
from portfolio.reporting.official.files import read_rates, remove_rates, store_rates
from portfolio.reporting.official.forms import InpcForm, RatesForm, UmaForm

_RATES = "rates"


@portfolio_view(methods=FORM)
def figures_page(request: MemberRequest) -> HttpResponse:
    portfolio, sent = request.portfolio, request.POST.get("form")
    if request.method == "POST" and not request.membership.is_owner:
        raise PermissionDenied
    inpc, uma = Figures(portfolio, INPC), Figures(portfolio, UMA)
    data = {sent: request.POST}
    forms: dict[str, InpcForm | UmaForm | RatesForm] = {
        INPC: InpcForm(data.get(INPC), initial={"month": month_after(inpc.periods[-1])}),
        UMA: UmaForm(data.get(UMA), initial={"year": uma.periods[-1].year + 1}),
        _RATES: RatesForm(data.get(_RATES), request.FILES if sent == _RATES else None),
    }
    if sent and (form := forms.get(sent)) and form.is_valid():
        with refusal_as_form_error(form):
            if isinstance(form, RatesForm):
                _import(request, form)
            else:
                save_figure(portfolio=portfolio, series=sent, figure=form.figure(), actor=request.actor)
                messages.success(request, _("The figure is saved."))
            return redirect("official_figures", portfolio.pk)
    files = portfolio.published_rates.values("file_name").order_by("file_name")
    context = {
        "forms": forms,
        "inpc": _listing(portfolio, INPC, inpc),
        "uma": _listing(portfolio, UMA, uma),
        "files": files.annotate(days=Count("rate"), first=Min("day"), last=Max("day")),
    }
    return render(request, "reporting/official/figures.html", context)


def _listing(portfolio: Portfolio, series: str, figures: Figures) -> dict[str, Any]:
    ours: dict[date, Any] = shipped()[series]
    own = portfolio.own_figures.filter(series=series).order_by("-period")
    return {
        "last_shipped": max(ours),
        "own": [(each, ours.get(each.period)) for each in own],
        "all": [figures.at(period) for period in reversed(figures.periods)],
    }


def _import(request: MemberRequest, form: RatesForm) -> None:
    file = form.cleaned_data["file"]
    read = read_rates(file.file, answers_of(form.cleaned_data), form.cleaned_data["dated_by"])
    store_rates(portfolio=request.portfolio, name=file.name, read=read, actor=request.actor)
    messages.success(request, read.summary)
    for warning in read.warnings:
        messages.warning(request, warning)


@portfolio_view(OWNERS, ACTION)
def remove(request: MemberRequest) -> HttpResponse:
    portfolio, actor = request.portfolio, request.actor
    if "figure" in request.POST:
        if remove_figure(portfolio=portfolio, figure_id=posted_id(request, "figure"), actor=actor):
            messages.success(request, _("Your figure is removed."))
    elif remove_rates(portfolio=portfolio, name=request.POST.get("name", "").replace("\0", ""), actor=actor):
        messages.success(request, _("The file's rates are removed."))
    return redirect("official_figures", portfolio.pk)
