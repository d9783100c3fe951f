from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal
from itertools import islice
from typing import Any

from django.contrib import messages
from django.http import Http404, HttpResponseBase
from django.shortcuts import redirect, render
from django.utils import timezone
from django.utils.formats import date_format
from django.utils.text import slugify
from django.utils.translation import gettext as _

from exchanges.client.parsing import EARLIEST_YEAR
from portfolio.core import numbers
from portfolio.core.access.permissions import MemberRequest, portfolio_view
from portfolio.models import Portfolio
from portfolio.reporting.exports.downloads import download
from portfolio.reporting.exports.workbooks import Bold, workbook_chunks
from portfolio.reporting.gains.forms import gains_filters
from portfolio.reporting.gains.years import FeeUse
from portfolio.reporting.official.dollar_rates import PESO
from portfolio.reporting.yearly import cover, proofs, workbook
from portfolio.reporting.yearly.report import YearlyReport
from portfolio.reporting.yearly.sections import EVERYWHERE, UNDER_ASSET, WIDE_PAGES, Field, Section, Sections

MAX_SALES_LISTED = 1000
MAX_ITEMS_LISTED = 50


@portfolio_view()
def yearly_report(request: MemberRequest) -> HttpResponseBase:
    portfolio, chosen = request.portfolio, gains_filters(request)
    if chosen["year"] and not EARLIEST_YEAR <= chosen["year"] <= timezone.localdate().year:
        raise Http404
    report = YearlyReport(portfolio, chosen["year"], chosen["method"])
    if request.GET.get("format") == "xlsx":
        if report.is_ready:
            name = slugify(f"{report.year} {report.method} {portfolio.name}")
            return download(f"{name}.xlsx", workbook_chunks(workbook.sheets(report), portfolio.zone))
        messages.info(request, _("The report is still being calculated. Download it here in a moment."))
        return redirect(f"{request.path}?year={report.year}&method={report.method}")
    context = {"report": report, "gains": report.gains, "methods": Portfolio.Method.choices}
    return render(
        request, "reporting/yearly/report.html", context | (_content(report) if report.has_entries else {})
    )


def _content(report: YearlyReport) -> dict[str, Any]:
    sections, currency = Sections(report), report.portfolio.currency
    tables = [_table(each, currency) for each in (*sections.figures(), sections.accounts())]
    tables.append(_table(sections.checklist(), currency, MAX_ITEMS_LISTED))
    sales = _table(sections.by_sale(), currency, MAX_SALES_LISTED)
    return {
        "title": cover.title(report),
        "basis": cover.basis(report),
        "warnings": cover.warnings(report),
        "rates": report.rates,
        "has_worksheet": currency == PESO,
        "separate_fees": report.fees(FeeUse.SEPARATE),
        "from_overview": proofs.from_overview(report),
        "cost_movement": proofs.cost_movement(report),
        "tables": [*tables, sales] if sales["rows"] else tables,
    }


def _table(section: Section, currency: str, most: int | None = None) -> dict[str, Any]:
    """A column that is empty in every row is left off the page."""
    found = list(islice(section.rows, most and most + 1))
    is_cut = bool(most and len(found) > most and not isinstance(found[-1], Bold))
    found = found[:most] if is_cut else found
    rows = [dict(enumerate(row)) for row in found]
    fields = dict(enumerate(section.columns))
    asset = next((index for index, field in fields.items() if field.heading == _("Asset")), -1)
    remark = next((index for index, field in fields.items() if field.shown == UNDER_ASSET), -1)
    styles = {
        index: " ".join(["number"] * field.is_number + ["not-phone"] * (field.shown == WIDE_PAGES))
        for index, field in fields.items()
        if field.shown in (EVERYWHERE, WIDE_PAGES) and any(row.get(index) not in (None, "") for row in rows)
    }

    def cells(row: dict[int, Any]) -> Iterator[tuple[str, str, str | None]]:
        for index, style in styles.items():
            text = _text(row.get(index), fields[index], row.get(asset) or "", currency)
            yield text, style, row.get(remark) if index == asset else None

    return {
        "section": section,
        "headings": [(fields[index].heading, style) for index, style in styles.items()],
        "rows": [(isinstance(each, Bold), list(cells(row))) for each, row in zip(found, rows, strict=True)],
        "has_money": any(fields[index].places is not None for index in styles),
        "cut_at": most if is_cut else None,
    }


def _text(cell: object, field: Field, asset: str, currency: str) -> str:
    if isinstance(cell, Decimal):
        if field.places is None:
            return numbers.amount(numbers.to_cents(cell.normalize(), asset), asset)
        return numbers.cash(cell, currency)
    if isinstance(cell, date):
        day = timezone.localdate(cell) if isinstance(cell, datetime) else cell
        return date_format(day).replace(" ", "\N{NO-BREAK SPACE}")
    return str(cell or "")
