"""The report as a workbook."""

from collections.abc import Iterator
from dataclasses import replace

from django.utils.translation import gettext as _
from django.utils.translation import ngettext, pgettext

from portfolio.reporting.exports.workbooks import Bold, Column, Sheet
from portfolio.reporting.gains.years import FeeUse
from portfolio.reporting.official.dollar_rates import PESO
from portfolio.reporting.official.reading import RatesUsed
from portfolio.reporting.worksheet.sheet import worksheet_sheets
from portfolio.reporting.yearly import cover, proofs
from portfolio.reporting.yearly.report import YearlyReport
from portfolio.reporting.yearly.sections import Row, Sections


def sheets(report: YearlyReport) -> Iterator[Sheet]:
    portfolio, sections = report.portfolio, Sections(report)
    heading = f"{portfolio.name} · {cover.title(report)}"
    columns = [Column(_("Summary"), 78), Column.money(portfolio.currency, portfolio.currency)]
    yield Sheet(_("Summary"), columns, _summary(report), heading, [*cover.basis(report), *_warnings(report)])
    by_asset, *others = sections.figures()
    basis = f"{heading} · {report.method.label} · {portfolio.currency} · {portfolio.time_zone}"
    for section in (by_asset, sections.by_sale(), *others, sections.accounts(), sections.checklist()):
        rows = _or_else(iter(section.rows), section.if_empty or by_asset.if_empty)
        yield replace(section, title=section.title or section.name, notes=[basis, *section.notes], rows=rows)
    if portfolio.currency == PESO:
        yield from worksheet_sheets(portfolio, report.year, report.method)
    if report.rates.known or report.rates.missing:
        yield _dollar_rates(report.rates)


def _or_else(rows: Iterator[Row], text: str) -> Iterator[Row]:
    yield next(rows, (text,))
    yield from rows


def _warnings(report: YearlyReport) -> Iterator[str]:
    yield from cover.warnings(report)
    if count := len(report.open_items):
        text = ngettext(
            "%(count)s item can still change the gain of %(year)s.",
            "%(count)s items can still change the gain of %(year)s.",
            count,
        )
        yield text % {"count": count, "year": report.year}
    if report.rates.missing:
        yield _("The official dollar rate is missing for some days. The figures that need it are left out.")


def _summary(report: YearlyReport) -> Iterator[Row]:
    total = report.total
    yield _("Proceeds"), total.proceeds
    yield _("Cost"), -total.cost
    yield _("Fees"), -total.fees
    yield Bold((_("Realised gain"), total.gain if total.disposals or not total.flagged else None))
    yield ()
    yield pgettext("total", "Income"), total.income
    yield _("Fees not deducted from any gain"), report.fees(FeeUse.SEPARATE)
    yield _("Value at the start of the year"), report.opening.value
    yield (
        _("Value today") if report.is_unfinished else _("Value at the end of the year"),
        report.closing.value,
    )
    for heading, lines in (
        (_("From Home's gain to the realised gain"), proofs.from_overview(report)),
        (_("How the cost of your holdings changed"), proofs.cost_movement(report)),
    ):
        if lines:
            yield from ((), Bold((heading,)))
            yield from ((Bold if line.is_sum else tuple)((line.label, line.amount)) for line in lines)


def _dollar_rates(rates: RatesUsed) -> Sheet:
    columns = [Column(_("Day")), Column(_("Published in the DOF")), Column(_("Pesos per dollar"), places=4)]
    rows: list[Row] = [(day, published, _("No rate")) for day, published in rates.wanted]
    rows += [(day, used.published, used.rate) for day, used in rates.known]
    rule = _(
        "Dollars traded for pesos count at the trade's own rate. Other dollars count at the last FIX rate "
        "that the DOF published before the day (CFF article 20). A stablecoin counts at its own market "
        "price, like any coin."
    )
    return Sheet(_("Dollar rates used"), columns, rows, _("Dollar rates used"), [rule])
