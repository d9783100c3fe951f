import sys
from argparse import ArgumentParser, ArgumentTypeError
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, date
from typing import Any

from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy, ngettext

from exchanges.files.cells import checked_asset
from portfolio.books.imports import foreground
from portfolio.core.access.portfolios import find_portfolio
from portfolio.core.errors import Refusal
from portfolio.core.months import month_before, parse_month, this_month
from portfolio.dashboard.accounts.settings import find_account
from portfolio.management import base
from portfolio.models import Account, GainsReport, Import, OwnTransfer, Portfolio
from portfolio.reporting.exports import beancount
from portfolio.reporting.exports.invoices import invoices
from portfolio.reporting.exports.tables import EXPORTS, Cell, Table, recipients
from portfolio.reporting.exports.writers import csv_chunks, json_chunks, xlsx_chunks
from portfolio.reporting.gains import tables
from portfolio.reporting.gains.causes.items import Item
from portfolio.reporting.official.dollar_rates import PESO
from portfolio.reporting.statements.monthly import Statement
from portfolio.reporting.statements.snapshots import statement_of
from portfolio.reporting.statements.tables import in_one_table, journal_for_command, journal_table, sections
from portfolio.reporting.worksheet import export as gains_mx

STATEMENT, JOURNAL = OF_A_MONTH = ("statement", "journal")
BEANCOUNT, RECIPIENTS, INVOICES = "beancount", "recipients", "invoices"
GAINS, GAINS_MX, MISSING_PRICES = IN_A_CURRENCY = ("gains", "gains_mx", "missing_prices")
_TAKEN_BY = {"method": (GAINS, GAINS_MX), "year": (GAINS, GAINS_MX), "currency": IN_A_CURRENCY}


class Command(base.Command):
    help = gettext_lazy("Print part of the books on stdout.")

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "what", choices=[*EXPORTS, *OF_A_MONTH, BEANCOUNT, RECIPIENTS, INVOICES, *IN_A_CURRENCY]
        )
        parser.add_argument("--account", metavar="NAME")
        parser.add_argument("--format", choices=["csv", "json", "xlsx"], help=_("csv by default"))
        parser.add_argument(
            "--month", metavar="YYYY-MM", help=_("of a statement or journal; last month by default")
        )
        parser.add_argument(
            "--method", type=str.lower, choices=GainsReport.Method.values, help=_("of gains; fifo by default")
        )
        parser.add_argument(
            "--currency", type=_currency, metavar="C", help=_("the reporting currency by default")
        )
        parser.add_argument(
            "--year", type=base.whole_number(1970, 9999), metavar="Y", help=_("of gains; all by default")
        )
        base.add_portfolio_option(parser)

    def handle(self, *, what: str, account: str | None, format: str | None, **options: Any) -> None:
        portfolio = find_portfolio(options["portfolio"])
        if account is not None:
            accounts = [find_account(portfolio, account)]
        else:
            accounts = list(portfolio.accounts.all()) if portfolio else []
        for imported in foreground.unfinished_imports(Import.objects.filter(account__in=accounts)):
            warning = _(
                "Warning: %(file)s is only partly in the books of %(name)s. `sync` finishes the work."
            )
            self.notify(warning % {"file": imported.file_name, "name": imported.account})
        if format == "xlsx" and sys.stdout.buffer.isatty():
            raise Refusal(_("An xlsx file cannot be shown here; send it to a file with > NAME.xlsx."))
        if options["month"] is not None and what not in OF_A_MONTH:
            raise Refusal(_("Only a statement or a journal takes --month."))
        for option, names in _TAKEN_BY.items():
            if options[option] is not None and what not in names:
                raise Refusal(_("%(what)s does not take --%(option)s.") % {"what": what, "option": option})
        options["account"] = None if account is None else accounts[0]
        sys.stdout.buffer.writelines(_chunks(what, format, portfolio, accounts, options, self.notify))
        sys.stdout.buffer.flush()


def _chunks(
    what: str,
    format: str | None,
    portfolio: Portfolio | None,
    accounts: list[Account],
    options: dict[str, Any],
    notify: Callable[[str], None],
) -> Iterator[bytes]:
    if what == BEANCOUNT:
        if format:
            raise Refusal(_("Beancount is a format of its own; leave out --format."))
        return beancount.chunks(accounts)
    if what == STATEMENT:
        month = _month(portfolio, options["month"])
        statement = (
            statement_of(portfolio, month, options["account"]) if portfolio else Statement([], month, UTC)
        )
        if format == "xlsx":
            return xlsx_chunks(sections(statement))
        table = in_one_table(statement)
    elif what == JOURNAL:
        month = _month(portfolio, options["month"])
        table = (
            journal_for_command(portfolio, month, options["account"], notify)
            if portfolio
            else journal_table([])
        )
    elif what == INVOICES:
        table = invoices(portfolio)
    elif what == RECIPIENTS:
        table = recipients(portfolio)
    elif what == GAINS_MX:
        table = _worksheet_table(portfolio, accounts, options, notify)
    elif what in IN_A_CURRENCY:
        table = _gains_table(what, portfolio, accounts, options, notify)
    else:
        table = EXPORTS[what](accounts)
    if format == "xlsx":
        return xlsx_chunks({what: table})
    return json_chunks(table) if format == "json" else csv_chunks(table)


def _month(portfolio: Portfolio | None, text: str | None) -> date:
    return (
        month_before(this_month(portfolio.zone if portfolio else UTC)) if text is None else parse_month(text)
    )


def _currency(text: str) -> str:
    try:
        return checked_asset(text.upper())
    except ValueError:
        raise ArgumentTypeError(_("must be the code of an asset, such as MXN")) from None


def _gains_table(
    what: str,
    portfolio: Portfolio | None,
    accounts: Sequence[Account],
    options: dict[str, Any],
    notify: Callable[[str], None],
) -> Table:
    if portfolio is None:
        return Table(tables.GAINS if what == GAINS else tables.MISSING_PRICES, [])
    currency = options["currency"] or portfolio.currency
    if what == MISSING_PRICES:
        return tables.missing_prices(portfolio, currency)
    flags: Counter[str] = Counter()
    open_items: list[Item] = []
    method = options["method"] or GainsReport.Method.FIFO
    table = tables.gains(
        portfolio,
        accounts,
        method=method,
        currency=currency,
        year=options["year"],
        flags=flags,
        open_items=open_items,
    )

    def rows() -> Iterator[Sequence[Cell]]:
        yield from table.rows
        _say_what_is_open(portfolio, flags, open_items, notify)

    return Table(table.columns, rows())


def _worksheet_table(
    portfolio: Portfolio | None,
    accounts: Sequence[Account],
    options: dict[str, Any],
    notify: Callable[[str], None],
) -> Table:
    if (year := options["year"]) is None:
        raise Refusal(_("gains_mx needs --year."))
    if options["currency"] not in (None, PESO):
        raise Refusal(_("gains_mx is always in pesos; leave out --currency."))
    if options["method"] == GainsReport.Method.AVERAGE:
        raise Refusal(_("Average cost has no month of purchase to index from. Choose fifo, lifo or hifo."))
    if portfolio is None:
        return Table(gains_mx.COLUMNS, [])
    result = gains_mx.worksheet_now(portfolio, accounts, year, options["method"] or portfolio.gains_method)
    for warning in result.warnings:
        notify(warning)
    flags = Counter(line.flag for line in result.worksheet.lines if line.flag)
    _say_what_is_open(portfolio, flags, result.open_items, notify)
    return gains_mx.table_of(result.worksheet)


def _say_what_is_open(
    portfolio: Portfolio, flags: Counter[str], open_items: Sequence[Item], notify: Callable[[str], None]
) -> None:
    if count := flags.total():
        causes = ", ".join(f"{flag}: {each}" for flag, each in flags.most_common())
        message = ngettext(
            "%(count)d row has no gain (%(causes)s).", "%(count)d rows have no gain (%(causes)s).", count
        )
        notify(message % {"count": count, "causes": causes})
    if count := portfolio.own_transfers.filter(state=OwnTransfer.State.DOUBTFUL).count():
        message = ngettext(
            "%(count)d transfer does not count yet: its amounts differ.",
            "%(count)d transfers do not count yet: their amounts differ.",
            count,
        )
        notify(message % {"count": count})
    if count := portfolio.own_transfers.filter(state=OwnTransfer.State.PROPOSED).count():
        message = ngettext(
            "%(count)d proposed transfer is taken to be right.",
            "%(count)d proposed transfers are taken to be right.",
            count,
        )
        notify(message % {"count": count})
    if count := len(open_items):
        message = ngettext(
            "%(count)d item of the checklist can still change these gains.",
            "%(count)d items of the checklist can still change these gains.",
            count,
        )
        notify(message % {"count": count})
