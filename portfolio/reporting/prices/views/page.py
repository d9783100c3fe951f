from typing import Any

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.db.models import Count, Max, Min
from django.http import HttpResponseBase
from django.shortcuts import redirect, render
from django.utils import timezone
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from exchanges.registry import EXCHANGES
from portfolio.books.imports.preview import answers_of
from portfolio.books.valuation.holdings import combined, value_accounts
from portfolio.books.valuation.rates import BRIDGES
from portfolio.core.access.permissions import FORM, MemberRequest, portfolio_view
from portfolio.core.forms import refusal_as_form_error
from portfolio.models import Portfolio, PriceSeries
from portfolio.reporting.exports.downloads import download
from portfolio.reporting.exports.writers import csv_chunks
from portfolio.reporting.gains import tables
from portfolio.reporting.gains.forms import gains_filters
from portfolio.reporting.gains.stored import Gains, gains_of
from portfolio.reporting.performance.figures import prices_missing_from_history
from portfolio.reporting.prices.coins import assets_of, may_mark
from portfolio.reporting.prices.files import IMPORTED, read_prices, store_prices
from portfolio.reporting.prices.forms import PricesForm, TypedPriceForm
from portfolio.reporting.prices.source_status import source_status
from portfolio.reporting.prices.typed import type_price, typed_prices

TYPED_SHOWN = 20


@portfolio_view(methods=FORM)
def prices_page(request: MemberRequest) -> HttpResponseBase:
    portfolio, is_posted = request.portfolio, request.method == "POST"
    if is_posted and not request.membership.is_owner:
        raise PermissionDenied
    if request.GET.get("format") == "csv" and not is_posted:
        table = tables.missing_prices(portfolio, portfolio.currency, gains_filters(request)["method"])
        return download("missing-prices.csv", csv_chunks(table))
    assets, is_typed = assets_of(portfolio), "price" in request.POST
    typed_form = TypedPriceForm(
        request.POST if is_typed else None,
        assets=assets,
        currency=portfolio.currency,
        initial={"asset": request.GET.get("asset"), "day": timezone.localdate()},
    )
    form = PricesForm(request.POST, request.FILES) if is_posted and not is_typed else PricesForm()
    if typed_form.is_valid():
        type_price(portfolio=portfolio, actor=request.actor, **typed_form.cleaned_data)
        messages.success(request, _("The price is saved."))
        return redirect("prices", portfolio.pk)
    if form.is_valid():
        with refusal_as_form_error(form):
            _import(request, form)
            return redirect("prices", portfolio.pk)
    gains = gains_of(portfolio, gains_filters(request)["method"], portfolio.currency)
    typed, marked = typed_prices(portfolio), list(portfolio.coins.exclude(mark="").order_by("asset"))
    context = {
        "form": form,
        "typed_form": typed_form,
        "gains": gains,
        "missing": _missing(portfolio, gains, {coin.asset for coin in marked}),
        "source": source_status(portfolio),
        "marked": marked,
        "typed": typed if "typed" in request.GET else typed[:TYPED_SHOWN],
        "typed_count": typed.count(),
        "files": portfolio.price_series.filter(kind=IMPORTED)
        .values("source")
        .annotate(days=Count("prices"), first=Min("prices__day"), last=Max("prices__day"))
        .order_by("source"),
        "markets": _markets(portfolio, assets),
    }
    return render(request, "reporting/prices/prices.html", context)


def _missing(portfolio: Portfolio, gains: Gains, marked: set[str]) -> list[dict[str, Any]]:
    needs = tables.needed_prices(gains.summary.missing_prices, prices_missing_from_history(portfolio))
    today = combined(value_accounts(list(portfolio.accounts.all()), portfolio.currency)).unpriced
    return [
        {
            "asset": asset,
            "days": list(needs.get(asset, ())),
            "for_gains": len(gains.summary.missing_prices.get(asset, ())),
            "is_left_out": asset in today,
            "may_mark": may_mark(portfolio, asset) and asset not in marked,
        }
        for asset in sorted({*needs, *today})
    ]


def _markets(portfolio: Portfolio, assets: set[str]) -> list[tuple[PriceSeries, str]]:
    """Only this portfolio's assets: other markets would reveal what other portfolios hold."""
    markets = PriceSeries.objects.filter(
        portfolio=None, base__in={*assets, *BRIDGES}, quote__in={*assets, *BRIDGES, portfolio.currency}
    ).annotate(days=Count("prices"), first=Min("prices__day"), last=Max("prices__day"))
    return [
        (each, EXCHANGES[each.source].label)
        for each in markets.order_by("base", "quote", "source")
        if each.source in EXCHANGES and (each.days or each.problem)
    ]


def _import(request: MemberRequest, form: PricesForm) -> None:
    file = form.cleaned_data["file"]
    read = read_prices(file.file, answers_of(form.cleaned_data))
    store_prices(portfolio=request.portfolio, name=file.name, read=read, actor=request.actor)
    done = ngettext("Imported %(count)d price.", "Imported %(count)d prices.", read.count)
    messages.success(request, done % {"count": read.count})
    for warning in read.warnings:
        messages.warning(request, warning)
