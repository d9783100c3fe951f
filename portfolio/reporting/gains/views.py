from typing import Any

from django.http import HttpResponseBase
from django.shortcuts import render
from django.utils.translation import gettext_lazy as _

from portfolio.core.access.permissions import MemberRequest, portfolio_view
from portfolio.core.pagination import PAGE_SIZE
from portfolio.models import GainsReport
from portfolio.reporting.exports.downloads import download
from portfolio.reporting.exports.writers import csv_chunks
from portfolio.reporting.gains import tables
from portfolio.reporting.gains.engine import MISSING_PRICE, UNKNOWN_COST, UNLABELLED
from portfolio.reporting.gains.forms import gains_filters
from portfolio.reporting.gains.stored import Gains, gains_of

FLAGS = {MISSING_PRICE: _("No price"), UNKNOWN_COST: _("Unknown cost"), UNLABELLED: _("No label")}


@portfolio_view()
def gains_page(request: MemberRequest) -> HttpResponseBase:
    portfolio, chosen = request.portfolio, gains_filters(request)
    year, asset = chosen["year"], chosen["asset"] or None
    if request.GET.get("format") == "csv":
        accounts, method = list(portfolio.accounts.all()), chosen["method"]
        table = tables.gains(
            portfolio,
            accounts,
            method=method,
            currency=portfolio.currency,
            year=year,
            asset=asset,
            only_flagged=chosen["flagged"],
        )
        return download(f"gains-{method}-{year or 'all'}.csv", csv_chunks(table))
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
