"""The worksheet as two sheets of a workbook, for people."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from textwrap import wrap
from typing import Any

from django.utils.translation import gettext as _

from portfolio.core import numbers
from portfolio.models import Portfolio
from portfolio.reporting.exports.workbooks import Bold, Column, Sheet
from portfolio.reporting.official.dollar_rates import PESO
from portfolio.reporting.worksheet import notes
from portfolio.reporting.worksheet.worksheet import Line, Worksheet, official_gains, stored_worksheet

# The columns before the three gains.
_LEADING = 10
_LINE_LENGTH = 160


def worksheet_sheets(portfolio: Portfolio, year: int, method: str) -> list[Sheet]:
    """The totals with what is said of them, and then the rows."""
    gains = official_gains(portfolio, method)
    worksheet = stored_worksheet(portfolio, year, method, gains)
    behind = "" if gains.is_current else _("Out of date: the gains are being recalculated.")
    lines = (
        *(behind, notes.DISCLAIMER, notes.MEANING, notes.basis_note(worksheet)),
        *(*notes.warnings_of(worksheet), notes.left_out_note(worksheet)),
    )
    title = f"{_('Mexican worksheet')} {year}: {portfolio.name}"
    columns = [
        Column(PESO, 60),
        *_gain_columns(),
        Column(_("Status")),
    ]
    return [
        Sheet(
            _("Mexican worksheet"), columns, _summary(worksheet), title, [str(line) for line in lines if line]
        ),
        Sheet(_("Worksheet by lot"), _columns(), _rows(worksheet), title),
    ]


def _summary(worksheet: Worksheet) -> Iterator[Sequence[Any]]:
    yield from _totals(worksheet, gap=0)
    if exemption := worksheet.exemption:
        yield from ((), Bold((_("Exemption"),)), *_paragraphs(notes.EXEMPTION))
        label = _("Three annual UMA of %(year)d") % {"year": exemption.uma.period.year}
        yield label, exemption.limit, None, None, _("Provisional") if exemption.is_provisional else None
        yield _("Sales of coins less their cost"), exemption.sales_less_cost
    yield from ((), Bold((_("Advance payment"),)), *_paragraphs(notes.threshold_note()))
    for sale in worksheet.large_sales:
        yield f"{sale.first.sold} · {numbers.quantity(sale.quantity, sale.first.piece.asset)}", sale.proceeds
    if not worksheet.large_sales:
        yield (_("No sale reaches that amount."),)
    for heading, lines in ((_("What is disputed"), notes.DISPUTED), (_("How it is worked out"), notes.RULES)):
        yield from ((), Bold((heading,)), *_paragraphs(*lines))


def _paragraphs(*texts: object) -> list[tuple[str]]:
    return [(line,) for text in texts for line in wrap(str(text), _LINE_LENGTH, subsequent_indent="    ")]


def _totals(worksheet: Worksheet, gap: int) -> Iterator[Bold]:
    status = _("Provisional") if worksheet.readings[1].is_provisional else None
    for label, side in ((_("Gains"), "gains"), (_("Losses"), "losses")):
        yield Bold(
            (label, *[None] * gap, *(getattr(reading, side) for reading in worksheet.readings), status)
        )


def _gain_columns() -> list[Column]:
    return [replace(Column.money(heading, PESO), width=24) for heading in notes.READINGS]


def _columns() -> list[Column]:
    money = (_("Proceeds"), _("Cost"), _("Fee on buying"), _("Fee on selling"))
    return [
        Column(_("Disposed"), width=14),
        Column(_("Asset"), width=10),
        Column(_("Quantity")),
        Column(_("Acquired"), width=12),
        Column(_("Years held"), width=10),
        *(Column.money(heading, PESO) for heading in money),
        Column(_("Factor"), width=10, places=4),
        *_gain_columns(),
        Column(_("Status")),
        Column(_("INPC before the sale"), width=14),
        Column(_("INPC at purchase"), width=14),
        Column(_("Dollar at the sale"), width=12, places=4),
        Column(_("Published in the DOF"), width=14),
        Column(_("Dollar at purchase"), width=12, places=4),
        Column(_("Published in the DOF"), width=14),
        Column(_("Kind")),
        Column(_("Account")),
    ]


def _rows(worksheet: Worksheet) -> Iterator[Sequence[Any]]:
    accounts = dict(worksheet.portfolio.accounts.values_list("id", "name"))
    for line in worksheet.lines:
        yield *_cells(line), notes.KINDS.get(line.piece.kind), accounts.get(line.piece.account_id)
    yield from _totals(worksheet, gap=_LEADING - 1)


def _cells(line: Line) -> Iterator[Any]:
    piece, factor = line.piece, line.factor
    yield from (line.sold, piece.asset, piece.quantity, line.bought, line.years_held)
    yield from (piece.proceeds, line.price, piece.buy_fees, piece.fees, factor and factor.value)
    yield from line.gains or [None] * len(notes.READINGS)
    yield notes.FLAGS.get(line.flag, line.flag) or (_("Provisional") if line.is_provisional else None)
    for index in (factor and factor.of_sale, factor and factor.of_purchase):
        yield index.value if index else None
    for rate in (line.sale_rate, line.purchase_rate):
        yield from (rate.rate, rate.published) if rate else (None, None)
