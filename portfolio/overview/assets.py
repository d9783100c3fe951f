from datetime import date, datetime, time, timedelta

from django.db.models import Exists, OuterRef, prefetch_related_objects
from django.http import Http404, HttpResponse
from django.shortcuts import render

from portfolio.access.guards import MemberRequest, portfolio_view
from portfolio.gains.pages.gains import choices_of
from portfolio.gains.reports import gains_of
from portfolio.live.topics import price_topics
from portfolio.models import DailyRollup, Entry, GainsReport, Leg
from portfolio.overview.periods import period_context
from portfolio.performance.figures import asset_history
from portfolio.valuation.holdings import Holding, Valuation, combined, value_accounts

RECENT_ENTRIES = 8


def _holding(valuation: Valuation, asset: str) -> Holding | None:
    return next((each for each in valuation.holdings if each.asset == asset), None)


@portfolio_view()
def asset_page(request: MemberRequest, asset: str) -> HttpResponse:
    portfolio, method = request.portfolio, choices_of(request)["method"]
    if "\0" in asset:
        raise Http404
    valued = value_accounts(list(portfolio.accounts.all()), portfolio.currency)
    holding = _holding(combined(valued), asset)
    rollups = DailyRollup.objects.filter(account__portfolio=portfolio, asset=asset)
    days = list(rollups.order_by("-day").values_list("day", flat=True).distinct()[:RECENT_ENTRIES])
    if not holding and not days:
        raise Http404
    gains, history = gains_of(portfolio, method, portfolio.currency), asset_history(portfolio, asset)
    position, rate = gains.summary.positions.get(asset), holding.rate if holding else None
    unrealised = (
        rate.value_of(position.quantity) - position.cost if rate and position and position.quantity else None
    )
    context = period_context(request)
    context |= {
        "asset": asset,
        "is_currency": asset == portfolio.currency,
        "holding": holding,
        "by_account": [(each.account, part) for each in valued if (part := _holding(each.valuation, asset))],
        "shortfalls": [
            (each.account, part)
            for each in valued
            for part in each.valuation.shortfalls
            if part.asset == asset
        ],
        "price_topics": price_topics(rate.markets) if rate else "",
        "method": method,
        "methods": GainsReport.Method.choices,
        "gains": gains,
        "position": position,
        "in_lots": position.quantity + position.without_cost if position else None,
        "unrealised": unrealised,
        "unrealised_share": unrealised / position.cost
        if unrealised is not None and position and position.cost > 0
        else None,
        "realised": gains.summary.total(asset=asset),
        "history": history,
        "value_chart": history.figures.value[context["period"]],
        "price_chart": history.figures.price[context["period"]],
        "entries": _latest_entries(request, asset, days),
    }
    return render(request, "overview/asset.html", context)


def _latest_entries(request: MemberRequest, asset: str, days: list[date]) -> list[Entry]:
    """The rollups say on which days to look, which spares a walk back through the whole ledger."""
    found: list[Entry] = []
    entries = Entry.objects.filter(
        Exists(Leg.objects.filter(entry=OuterRef("id"), asset=asset)), portfolio=request.portfolio
    )
    for day in days:
        if len(found) < RECENT_ENTRIES:
            start = datetime.combine(day, time(), request.portfolio.zone)
            of_day = entries.filter(time__gte=start, time__lt=start + timedelta(days=1)).select_related(
                "account"
            )
            found += of_day.order_by("-time", "-sequence", "-id")[: RECENT_ENTRIES - len(found)]
    prefetch_related_objects(found, "legs")
    return found
