"""The statement as a workbook for people. `tables` has the one for programs."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from django.utils.text import capfirst
from django.utils.translation import gettext as _

from portfolio.core.months import month_name
from portfolio.models import Account, Movement, Portfolio
from portfolio.reporting.exports.workbooks import Bold, Column, Sheet
from portfolio.reporting.journal.holdings import total
from portfolio.reporting.official.dollar_rates import PESO
from portfolio.reporting.statements.in_pesos import AssetValue, MonthInPesos
from portfolio.reporting.statements.monthly import AssetSummary, Statement, cash_first
from portfolio.reporting.statements.tables import journal_of

Row = Sequence[Any]


def sheets(
    portfolio: Portfolio, account: Account | None, statement: Statement, pesos: MonthInPesos | None
) -> Iterator[Sheet]:
    found = [
        _summary(cash_first(statement.summaries(), portfolio.currency)),
        _movements(statement),
        _counterparties(statement),
    ]
    if pesos:
        found = [_in_pesos(pesos), *found, _journal(portfolio, pesos), _rates(pesos)]
    title = " · ".join(filter(None, (portfolio.legal_name or portfolio.name, portfolio.rfc)))
    for sheet in found:
        parts = (str(sheet.name), capfirst(month_name(statement.month)), account.name if account else "")
        yield replace(sheet, title=title, notes=[" · ".join(filter(None, parts)), *sheet.notes])


def _missing_note(pesos: MonthInPesos) -> list[str]:
    return [_("Some rates are missing, so the cells that need them are empty.")] if pesos.missing else []


def _in_pesos(pesos: MonthInPesos) -> Sheet:
    def values(each: AssetValue) -> Row:
        return each.opening.value, each.corrected.value, each.moved.value, each.gain, each.closing.value

    headings = (
        _("Opening value"),
        _("Corrections"),
        _("In and out"),
        _("Exchange gain or loss"),
        _("Closing value"),
    )
    columns = [
        Column(_("Asset"), 12),
        *(Column.money(heading, PESO) for heading in headings),
        *(Column(_("Closing balance")), Column(_("Exchange rate"))),
    ]
    rows: list[Row] = [
        (each.asset, *values(each), each.closing.amount, each.rate and each.rate.pesos)
        for each in pesos.assets
    ]
    return Sheet(
        _("In pesos"), columns, [*rows, Bold((_("Total"), *values(pesos.total)))], notes=_missing_note(pesos)
    )


def _summary(summaries: list[AssetSummary]) -> Sheet:
    def rows() -> Iterator[Row]:
        for each in summaries:
            yield each.asset, _("Opening balance"), each.opening
            lines = [
                (_("Corrections"), each.corrections),
                *((flow.kind.label, amount) for flow in each.flows for amount in (flow.inflow, flow.outflow)),
                (_("Fees"), each.fees),
                (_("Unexplained"), each.discrepancy),
            ]
            yield from ((each.asset, label, amount) for label, amount in lines if amount)
            yield Bold((each.asset, _("Closing balance"), each.closing))

    return Sheet(
        _("Balances"), [Column(_("Asset"), 12), Column(_("Description"), 30), Column(_("Amount"), 22)], rows()
    )


def _movements(statement: Statement) -> Sheet:
    """Money out is negative, and money that never left is zero, so that an asset's amounts add up."""
    columns = [
        *(
            Column(_("Time")),
            Column(_("Account")),
            Column(_("Asset"), 9),
            Column(_("Amount")),
            Column(_("Fee"), 12),
        ),
        *(Column(_("Counterparty"), 34), Column(_("Bank account"), 22), Column(_("Bank"))),
        *(Column(_("Clave de rastreo"), 32), Column(_("Reference")), Column(_("Concepto"), 34)),
        *(Column(_("Invoice number")), Column(_("Note"), 34), Column(_("Status"), 12)),
    ]
    listed = (each for is_spei in (True, False) for each in statement.listed(is_spei=is_spei))
    rows = (
        (
            *(each.time, each.account_name, each.asset, each.change, each.fee and -each.fee),
            *(each.known_as or each.counterparty, each.counterparty_account, each.bank),
            *(each.tracking_key, each.reference or each.tx_hash, each.concept, each.invoice, each.note),
            _("Returned") if each.returned_at else Movement.Status(each.outcome).label,
        )
        for each in sorted(listed, key=lambda each: (each.time, each.id))
    )
    return Sheet(_("Movements"), columns, rows)


def _counterparties(statement: Statement) -> Sheet:
    columns = [
        *(Column(_("Counterparty"), 34), Column(_("Bank account"), 22), Column(_("Asset"), 9)),
        *(Column(heading) for heading in (_("Movements"), _("Received"), _("Paid"))),
    ]
    rows = (
        (each.name, " ".join(each.bank_accounts), each.asset, each.count, each.received, -each.paid)
        for each in statement.counterparties()
    )
    return Sheet(_("Counterparties"), columns, rows)


def _journal(portfolio: Portfolio, pesos: MonthInPesos) -> Sheet:
    columns = [
        *(
            Column(_("Date"), 12),
            Column(_("Journal entry"), 9),
            Column(_("Account code"), 14),
            Column(_("Description"), 50),
        ),
        *(Column.money(_("Debit"), PESO), Column.money(_("Credit"), PESO), Column(_("Currency"), 9)),
        *(Column(_("Foreign amount")), Column(_("Exchange rate")), Column("UUID", 40), Column(_("RFC"))),
        Column(_("Account"), 28),
    ]
    rows = journal_of(portfolio, pesos)
    sums = (total(row.debit for row in rows), total(row.credit for row in rows))
    return Sheet(
        _("Journal"),
        columns,
        [*rows, Bold((_("Total"), None, None, None, *sums))],
        notes=_missing_note(pesos),
    )


def _rates(pesos: MonthInPesos) -> Sheet:
    columns = [
        Column(each) for each in (_("Asset"), _("Date"), _("Exchange rate"), _("Source"), _("In the DOF of"))
    ]
    rows: list[Row] = [
        (each.asset, each.day, each.pesos, each.source.label, each.published) for each in pesos.rates
    ]
    rows += [(asset, day, None, _("Missing")) for asset, day in pesos.missing]
    return Sheet(_("Rates"), columns, rows)
