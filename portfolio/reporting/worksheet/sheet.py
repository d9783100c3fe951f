"""The worksheet as a sheet of a workbook, for people."""

from collections.abc import Iterator, Sequence
from typing import Any

from django.utils.translation import gettext as _

from portfolio.models import Portfolio
from portfolio.reporting.exports.workbooks import Bold, Column, Sheet
from portfolio.reporting.official.dollar_rates import PESO
from portfolio.reporting.worksheet import notes
from portfolio.reporting.worksheet.worksheet import Line, Worksheet, official_gains, stored_worksheet

# The columns before the three gains.
_LEADING = 10


def worksheet_sheet(portfolio: Portfolio, year: int, method: str) -> Sheet:
    gains = official_gains(portfolio, method)
    worksheet = stored_worksheet(portfolio, year, method, gains)
    behind = "" if gains.is_current else _("Out of date: the gains are being worked out again.")
    lines = (behind, notes.DISCLAIMER, notes.basis_note(worksheet), *notes.warnings_of(worksheet))
    return Sheet(
        _("Mexican worksheet"),
        _columns(),
        _rows(worksheet),
        title=f"{_('Mexican worksheet')} {year}: {portfolio.name}",
        notes=[str(line) for line in (*lines, notes.left_out_note(worksheet)) if line],
    )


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
        *(Column.money(heading, PESO) for heading in notes.READINGS),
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
    status = _("Provisional") if worksheet.readings[1].is_provisional else None
    for label, side in ((_("Gains"), "gains"), (_("Losses"), "losses")):
        totals = (getattr(reading, side) for reading in worksheet.readings)
        yield Bold((label, *[None] * (_LEADING - 1), *totals, status))
    yield from _information(worksheet)
    for heading, lines in ((_("How it is worked out"), notes.RULES), (_("What is disputed"), notes.DISPUTED)):
        yield from ((), Bold((heading,)), *((text,) for text in lines))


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


def _information(worksheet: Worksheet) -> Iterator[Sequence[Any]]:
    """Amounts go under the proceeds, which leaves room for their labels."""
    gap = [None] * 4
    if exemption := worksheet.exemption:
        yield from ((), Bold((_("Exemption"),)), (notes.EXEMPTION,))
        label = _("Three annual UMA of %(year)d") % {"year": exemption.uma.period.year}
        yield label, *gap, exemption.limit, _("Provisional") if exemption.is_provisional else None
        yield _("Sales of coins less their cost"), *gap, exemption.sales_less_cost
    yield from ((), Bold((_("Advance payment"),)), (notes.threshold_note(),))
    for sale in worksheet.large_sales:
        yield sale.first.sold, sale.first.piece.asset, sale.quantity, None, None, sale.proceeds
    if not worksheet.large_sales:
        yield (_("No sale reaches that amount."),)
