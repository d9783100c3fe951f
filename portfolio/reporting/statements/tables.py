"""A statement as rows: a sheet for each section, or one table of them all."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date

from django.utils.translation import gettext as _
from msgspec.structs import asdict

from portfolio.books.categories.chart import Chart
from portfolio.books.invoices.matching.runner import match_pending
from portfolio.books.own_transfers.matching import match_transfers
from portfolio.models import Account, Portfolio
from portfolio.reporting.exports.tables import Cell, Table
from portfolio.reporting.journal.table import JournalRow, journal_rows
from portfolio.reporting.official.reading import read_now
from portfolio.reporting.statements.in_pesos import MonthInPesos, month_in_pesos
from portfolio.reporting.statements.monthly import Statement

_SUMMARY = ("asset", "line", "amount")
_MOVEMENT = (
    *("time", "account", "direction", "asset", "amount", "fee", "counterparty", "counterparty_account"),
    *("bank", "tracking_key", "reference", "concept", "invoice", "note", "external_id", "status"),
)
_COUNTERPARTY = ("counterparty", "counterparty_account", "asset", "count", "received", "paid")
COLUMNS = tuple(dict.fromkeys(("section", *_SUMMARY, *_MOVEMENT, *_COUNTERPARTY)))


def sections(statement: Statement) -> dict[str, Table]:
    return {
        "summary": Table(_SUMMARY, _summary_rows(statement)),
        "spei_deposits": Table(_MOVEMENT, _movement_rows(statement, is_spei=True)),
        "other_movements": Table(_MOVEMENT, _movement_rows(statement, is_spei=False)),
        "counterparties": Table(_COUNTERPARTY, _counterparty_rows(statement)),
    }


def in_one_table(statement: Statement) -> Table:
    def rows() -> Iterator[Sequence[Cell]]:
        for name, table in sections(statement).items():
            for row in table.rows:
                cells = dict(zip(table.columns, row, strict=True), section=name)
                yield [cells.get(column) for column in COLUMNS]

    return Table(COLUMNS, rows())


def journal_for_command(
    portfolio: Portfolio, month: date, account: Account | None, notify: Callable[[str], None]
) -> Table:
    """A command has no worker, so it matches the payments and reads the missing dollar rates itself."""
    match_pending(portfolio)
    match_transfers(portfolio)
    pesos = month_in_pesos(portfolio, month)
    if days := [day for day, rate in pesos.official.items() if not rate]:
        if problem := read_now(days):
            notify(_("The DOF's service could not be read (%(cause)s).") % {"cause": problem})
        pesos = month_in_pesos(portfolio, month)
    pesos = pesos.of_account(account)
    for asset, day in pesos.missing:
        message = _(
            "Warning: there is no rate for %(asset)s on %(day)s, so its rows have no debit or credit."
        )
        notify(message % {"asset": asset, "day": day})
    return journal_table(journal_of(portfolio, pesos))


def journal_of(portfolio: Portfolio, figures: MonthInPesos) -> list[JournalRow]:
    return list(journal_rows(figures.entries, figures.month, Chart(portfolio), figures.account_names))


def journal_table(rows: Sequence[JournalRow]) -> Table:
    return Table(JournalRow._fields, ((row.date.isoformat(), *row[1:]) for row in rows))


def _summary_rows(statement: Statement) -> Iterator[Sequence[Cell]]:
    """An asset's lines before `closing_balance` add up to it."""
    for each in statement.summaries():
        yield each.asset, "opening_balance", each.opening
        if each.corrections:
            yield each.asset, "corrections", each.corrections
        for flow in each.flows:
            ways = (("in", flow.inflow), ("out", flow.outflow))
            yield from ((each.asset, f"{flow.kind}_{way}", amount) for way, amount in ways if amount)
        yield each.asset, "fees", each.fees
        if each.discrepancy:
            yield each.asset, "discrepancy", each.discrepancy
        yield each.asset, "closing_balance", each.closing


def _movement_rows(statement: Statement, *, is_spei: bool) -> Iterator[Sequence[Cell]]:
    for each in statement.listed(is_spei=is_spei):
        shown = asdict(each) | {
            # In UTC, the last evening of a month would bear a date of the next.
            "time": each.time.astimezone(statement.zone).isoformat(),
            "account": each.account_name,
            "counterparty": each.known_as or each.counterparty,
            "status": each.outcome,
        }
        yield [shown[name] for name in _MOVEMENT]


def _counterparty_rows(statement: Statement) -> Iterator[Sequence[Cell]]:
    for each in statement.counterparties():
        yield each.name, " ".join(each.bank_accounts), each.asset, each.count, each.received, each.paid
