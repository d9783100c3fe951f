from django.http import HttpResponseBase
from django.shortcuts import render
from django.utils import timezone

from portfolio.core.access.permissions import MemberRequest, portfolio_view
from portfolio.reporting.exports.downloads import download
from portfolio.reporting.exports.workbooks import workbook_chunks
from portfolio.reporting.gains.forms import gains_filters
from portfolio.reporting.gains.summary import Totals
from portfolio.reporting.official.reading import rates_used
from portfolio.reporting.worksheet import notes
from portfolio.reporting.worksheet.sheet import worksheet_sheets
from portfolio.reporting.worksheet.worksheet import official_gains, stored_worksheet

MAX_LINES_LISTED = 1000


@portfolio_view()
def worksheet_page(request: MemberRequest) -> HttpResponseBase:
    portfolio, chosen, this_year = request.portfolio, gains_filters(request), timezone.localdate().year
    method = chosen["method"]
    gains = official_gains(portfolio, method)
    years = sorted(
        (year for year, totals in gains.summary.totals.items() if any(map(_has_rows, totals.values()))),
        reverse=True,
    )
    # The year to declare is the last one that has ended.
    year = chosen["year"] or next((each for each in years if each < this_year), this_year)
    if request.GET.get("format") == "xlsx":
        sheets = worksheet_sheets(portfolio, year, method)
        return download(f"worksheet-{year}.xlsx", workbook_chunks(sheets, portfolio.zone))
    worksheet = stored_worksheet(portfolio, year, method, gains)
    context = {
        "gains": gains,
        "years": years,
        "worksheet": worksheet,
        "is_unfinished": year >= this_year,
        "open_items": gains.summary.open_items(year=year),
        "rates": rates_used(worksheet.dollar_rates),
        "most": MAX_LINES_LISTED,
        "notes": notes,
        "basis": notes.basis_note(worksheet),
        "warnings": notes.warnings_of(worksheet),
        "left_out": notes.left_out_note(worksheet),
        "readings": list(zip(notes.READINGS, worksheet.readings, strict=True)),
        "lines": [
            (line, notes.KINDS.get(line.piece.kind), notes.FLAGS.get(line.flag, line.flag))
            for line in worksheet.lines[:MAX_LINES_LISTED]
        ],
    }
    return render(request, "reporting/worksheet/worksheet.html", context)


def _has_rows(totals: Totals) -> bool:
    return bool(totals.disposals or totals.flagged)
