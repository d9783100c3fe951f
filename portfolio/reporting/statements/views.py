from itertools import islice

from django.http import HttpResponseBase
from django.shortcuts import render
from django.utils.text import slugify

from portfolio.books.own_transfers.matching import match_if_quick
from portfolio.core.access.permissions import MemberRequest, portfolio_view
from portfolio.core.months import this_month
from portfolio.reporting.exports.downloads import download
from portfolio.reporting.exports.workbooks import workbook_chunks
from portfolio.reporting.exports.writers import csv_chunks
from portfolio.reporting.journal.table import described
from portfolio.reporting.official.reading import rates_used
from portfolio.reporting.statements import tables, workbook
from portfolio.reporting.statements.forms import StatementForm
from portfolio.reporting.statements.in_pesos import keeps_accounts, month_in_pesos
from portfolio.reporting.statements.monthly import cash_first
from portfolio.reporting.statements.snapshots import statement_of

MAX_ROWS_LISTED = 2000


@portfolio_view()
def statement_page(request: MemberRequest) -> HttpResponseBase:
    portfolio, wanted = request.portfolio, request.GET.get("format")
    form = StatementForm(request.GET, portfolio=portfolio)
    if not form.is_valid():
        return render(request, "reporting/statements/statement.html", {"form": form}, status=400)
    account, month = form.cleaned_data["account"], form.cleaned_data["month"]
    statement, pesos = statement_of(portfolio, month, account), None
    name = slugify(f"{month:%Y-%m} {(account or portfolio).name}")
    if wanted == "csv":
        return download(f"statement-{name}.csv", csv_chunks(tables.in_one_table(statement)))
    if keeps_accounts(portfolio):
        match_if_quick(portfolio)
        pesos = month_in_pesos(portfolio, month).of_account(account)
    if wanted == "xlsx":
        sheets = workbook.sheets(portfolio, account, statement, pesos)
        return download(f"statement-{name}.xlsx", workbook_chunks(sheets, statement.zone))
    if wanted == "journal" and pesos:
        return download(
            f"journal-{name}.csv", csv_chunks(tables.journal_table(tables.journal_of(portfolio, pesos)))
        )
    context = {
        "form": form,
        "account": account,
        "statement": statement,
        "is_unfinished": month >= this_month(portfolio.zone),
        "summaries": cash_first(statement.summaries(), portfolio.currency),
        "counterparties": statement.counterparties(),
        "spei": list(islice(statement.listed(is_spei=True), MAX_ROWS_LISTED)),
        "others": list(islice(statement.listed(is_spei=False), MAX_ROWS_LISTED)),
        "most": MAX_ROWS_LISTED,
    }
    if pesos:
        corrections = described(portfolio, pesos.corrections)
        context |= {"pesos": pesos, "corrections": corrections, "rates": rates_used(pesos.official)}
        context["can_be_closed"] = not portfolio.closed_months.filter(month__gte=month).exists()
    return render(request, "reporting/statements/statement.html", context)
