from typing import Any

from django.core.exceptions import BadRequest
from django.http import Http404, HttpRequest, HttpResponse, QueryDict
from django.shortcuts import render
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import ngettext

from portfolio.books.ledger.ingest import UNFINISHED
from portfolio.books.sync.progress import attach_runs
from portfolio.books.valuation.holdings import Holding, Valuation, combined, value_accounts
from portfolio.core.access.permissions import MemberRequest, portfolio_view
from portfolio.dashboard.activity.rows import rows_of
from portfolio.dashboard.activity.search import EntryQuery
from portfolio.dashboard.home.actions import asset_actions, usual_actions
from portfolio.dashboard.home.allocation import colour_of, slices_of
from portfolio.dashboard.home.day_change import day_change
from portfolio.dashboard.home.holdings import SORTING, with_costs
from portfolio.dashboard.home.status import status_of
from portfolio.dashboard.inbox.summary import Todo, todos
from portfolio.models import Entry, GainsReport, Movement
from portfolio.realtime.live.topics import price_topics
from portfolio.reporting.gains.causes.items import Kind
from portfolio.reporting.gains.forms import gains_filters
from portfolio.reporting.gains.stored import Gains, gains_of
from portfolio.reporting.performance.figures import PERIODS, asset_history, performance_of
from portfolio.reporting.prices.coins import may_mark

HOLDINGS_SHOWN = 10
RECENT_ENTRIES = 6
PENDING_SHOWN = 4
RECENT_ENTRIES_OF_ASSET = 8


def _period_context(request: HttpRequest) -> dict[str, Any]:
    if (period := request.GET.get("period", "all")) not in PERIODS:
        raise BadRequest("not a period")
    return {"period": period, "periods": PERIODS}


def _holdings_context(request: MemberRequest, valuation: Valuation) -> dict[str, Any]:
    order = SORTING.order_or_default(request.GET.get("sort", ""))
    method = gains_filters(request)["method"]
    gains = gains_of(request.portfolio, method, request.portfolio.currency)
    holdings = SORTING.in_order(with_costs(valuation, gains.summary.positions), order)
    return {
        "holdings": holdings if request.GET.get("holdings") == "all" else holdings[:HOLDINGS_SHOWN],
        "columns": SORTING.columns(order),
        "gains": gains,
        "method_name": GainsReport.Method(method).label,
    }


def _checklist_todo(request: MemberRequest, gains: Gains) -> list[Todo]:
    if not (request.membership.may_trade and (count := gains.summary.open_items())):
        return []
    text = ngettext(
        "%(count)s item can still change your gains", "%(count)s items can still change your gains", count
    )
    url = reverse("checklist", args=[request.portfolio.pk])
    return [Todo(text % {"count": count}, count, url, "ledger", is_urgent=False)]


@portfolio_view()
def overview(request: MemberRequest) -> HttpResponse:
    portfolio = request.portfolio
    accounts = attach_runs(portfolio.accounts.select_related("connection"))
    valued = value_accounts(accounts, portfolio.currency)
    valuation = combined(valued)
    entries = Entry.objects.filter(portfolio=portfolio).select_related("account").prefetch_related("legs")
    unbooked = Movement.objects.filter(account__in=accounts, status__in=UNFINISHED, is_booked=False)
    pending = list(unbooked.select_related("account").order_by("-time")[:PENDING_SHOWN])
    performance, chosen = performance_of(portfolio), _period_context(request)
    shown = performance.figures.periods[chosen["period"]]
    holdings = _holdings_context(request, valuation)
    context = {
        **chosen,
        **holdings,
        "history": performance,
        "shown": shown,
        "short_accounts": [account for account in accounts if account.pk in shown.short_accounts],
        "valued": valued,
        "valuation": valuation,
        "price_topics": price_topics(valuation.markets),
        "slices": slices_of(valuation.holdings),
        "change": day_change(valuation, portfolio.currency, now=timezone.now()),
        "status": status_of(accounts),
        "todos": [*todos(request.membership), *_checklist_todo(request, holdings["gains"])],
        "offers_prices": valuation.unpriced and request.membership.is_owner and not portfolio.price_source,
        "counts_twice": len(accounts) > 1 and holdings["gains"].checklist.filter(kind=Kind.TWINS).exists(),
        "has_pending": bool(pending),
        "actions": usual_actions(request.membership, accounts),
        "rows": rows_of([*pending, *entries.order_by("-time", "-sequence", "-id")[:RECENT_ENTRIES]]),
    }
    return render(request, "dashboard/home/overview.html", context)


def _holding(valuation: Valuation, asset: str) -> Holding | None:
    return next((each for each in valuation.holdings if each.asset == asset), None)


@portfolio_view()
def asset_page(request: MemberRequest, asset: str) -> HttpResponse:
    portfolio, method = request.portfolio, gains_filters(request)["method"]
    if "\0" in asset:
        raise Http404
    valued = value_accounts(list(portfolio.accounts.all()), portfolio.currency)
    valuation = combined(valued)
    entries = EntryQuery(portfolio, asset=asset).page(QueryDict(), size=RECENT_ENTRIES_OF_ASSET).rows
    left_out = [each.account for each in valued if asset in {part.asset for part in each.valuation.uncounted}]
    hidden = next((each for each in valuation.hidden if each.asset == asset), None)
    if not (_holding(valuation, asset) or entries or left_out or hidden):
        raise Http404
    gains, history = gains_of(portfolio, method, portfolio.currency), asset_history(portfolio, asset)
    holding = next(
        (each for each in with_costs(valuation, gains.summary.positions) if each.asset == asset), None
    )
    position, rate = gains.summary.positions.get(asset), holding.rate if holding else None
    by_account = [(each.account, part) for each in valued if (part := _holding(each.valuation, asset))]
    holders = [account for account, _part in by_account]
    context = _period_context(request)
    context |= {
        "asset": asset,
        "is_currency": asset == portfolio.currency,
        "holding": holding,
        "left_out": left_out,
        "hidden": hidden,
        "mark": portfolio.coins.filter(asset=asset).values_list("mark", flat=True).first(),
        "may_mark": may_mark(portfolio, asset),
        "colour": colour_of(asset),
        "by_account": by_account,
        "in_own_wallets": next((each for each in valuation.in_own_wallets if each.asset == asset), None),
        "open_items": gains.summary.open_items(asset=asset),
        "actions": list(asset_actions(request.membership, holding, holders)) if holding else [],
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
        "unrealised": holding.gain if holding else None,
        "realised": gains.summary.total(asset=asset),
        "history": history,
        "value_chart": history.figures.value[context["period"]],
        "price_chart": history.figures.price[context["period"]],
        "rows": rows_of(entries),
    }
    return render(request, "dashboard/home/asset.html", context)
