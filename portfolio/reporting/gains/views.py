from typing import Any

from django.http import HttpResponse
from django.shortcuts import render
from django.utils import timezone

from portfolio.core.access.permissions import MemberRequest, portfolio_view
from portfolio.core.pagination import PAGE_SIZE
from portfolio.models import GainsReport
from portfolio.reporting.gains.forms import gains_filters
from portfolio.reporting.gains.stored import Gains, gains_of
from portfolio.reporting.gains.summary import FLAGS
from portfolio.reporting.gains.years import last_full_year


@portfolio_view()
def gains_page(request: MemberRequest) -> HttpResponse:
    portfolio, chosen = request.portfolio, gains_filters(request)
    year, asset = chosen["year"], chosen["asset"] or None
    gains = gains_of(portfolio, chosen["method"], portfolio.currency)
    summary = gains.summary
    assets = {
        each for of_year, by_asset in summary.totals.items() if year in (None, of_year) for each in by_asset
    }
    by_asset = [
        (each, summary.total(year=year, asset=each), summary.open_items(year=year, asset=each))
        for each in sorted(assets)
    ]
    context = {
        "chosen": chosen,
        "methods": GainsReport.Method.choices,
        "gains": gains,
        "report_year": year or last_full_year(summary.totals, timezone.localdate()),
        "total": summary.total(year=year, asset=asset),
        "by_year": [
            (each, summary.total(year=each, asset=asset), summary.open_items(year=each, asset=asset))
            for each in sorted(summary.totals, reverse=True)
        ],
        "by_asset": sorted(by_asset, key=lambda row: -abs(row[1].gain)),
        "open_items": summary.open_items(year=year, asset=asset),
        "page": _page_of_disposals(gains, chosen),
    }
    return render(request, "reporting/gains/gains.html", context)


def _page_of_disposals(gains: Gains, chosen: dict[str, Any]) -> dict[str, Any]:
    rows = gains.disposals.filter(**{name: chosen[name] for name in ("year", "asset") if chosen[name]})
    if chosen["flagged"]:
        rows = rows.exclude(flag="")
    last = chosen["older"]
    if chosen["newer"] is not None:
        last = rows.filter(number__gt=chosen["newer"]).values_list("number", flat=True)[PAGE_SIZE:].first()
    found = list((rows.filter(number__lt=last) if last else rows).reverse()[: PAGE_SIZE + 1])
    return {
        "rows": [(row, FLAGS.get(row.flag)) for row in found[:PAGE_SIZE]],
        "newer": (found[0].number if found else last) if last else None,
        "older": found[PAGE_SIZE - 1].number if len(found) > PAGE_SIZE else None,
    }
