"""Two sums that a reader can check with a pencil. Their lines add up as printed."""

from dataclasses import dataclass
from decimal import Decimal

from django.utils.translation import gettext as _

from exchanges.amounts import ZERO
from portfolio.core.numbers import places_of
from portfolio.core.tallies import Tally
from portfolio.reporting.gains.years import FeeUse, YearRecord
from portfolio.reporting.performance.figures import Year
from portfolio.reporting.yearly.holdings import Holdings
from portfolio.reporting.yearly.report import YearlyReport


@dataclass(frozen=True)
class Line:
    label: str
    amount: Decimal
    # The sum of the lines above it, from the last such line on.
    is_sum: bool = False


def from_overview(report: YearlyReport) -> list[Line]:
    """From the gain on Home to the realised gain. Empty where Home withholds the year's gain."""
    figures, year = report.history.figures, {"year": report.year}
    chart = figures.years.get(report.year)
    if chart is None or chart.gain is None:
        return []
    of_year = Line(_("Gain in %(year)d, realised or not") % year, chart.gain)
    opening, closing, record = report.opening, report.closing, report.record
    unrealised = closing.unrealised - opening.unrealised
    left_out = record.left_out + closing.value_without_cost - opening.value_without_cost
    repriced = closing.more_at_chart_prices - opening.more_at_chart_prices
    off_price, in_gaps = _differences_in_flows(record, chart)
    in_gaps += _unmatched_value(closing, chart) - _unmatched_value(
        opening, figures.years.get(report.year - 1)
    )
    steps = [
        Line(_("Change in the gain on what you have not sold"), -unrealised),
        Line(_("Income, which is listed apart"), -report.total.income),
        Line(_("Fees not deducted from any gain"), report.fees(FeeUse.SEPARATE)),
        Line(_("Coins given away, lost, or not valued at the day's price"), -off_price),
        Line(_("Holdings at the official dollar rate, not the market's"), -repriced),
        Line(_("Gain on coins with no cost, label or price, which is left out"), -left_out),
        Line(_("Holdings that Home counts differently, mostly for gaps in prices or history"), -in_gaps),
    ]
    realised = Line(_("Realised gain"), report.total.gain)
    lines = _leading(report, of_year, steps, realised, _("Unexplained difference"))
    if (overall := figures.periods["all"].gain) is None:
        return lines
    home = Line(_("Gain on Home today, for all years"), overall)
    return _leading(report, home, [], of_year, _("Gain of the other years")) + lines[1:]


def _differences_in_flows(record: YearRecord, chart: Year) -> tuple[Decimal, Decimal]:
    """How much more came in by the lots than by the chart: through prices alone, and through gaps."""
    off_price, in_gaps = (
        ZERO,
        record.one_sided - chart.flow + sum(each.value for each in chart.flows.values()),
    )
    for asset in record.flows.keys() | chart.flows.keys():
        of_lots, of_chart = (flows.get(asset, Tally()) for flows in (record.flows, chart.flows))
        if of_lots.quantity == of_chart.quantity and not of_chart.unvalued:
            off_price += of_lots.value - of_chart.value
        else:
            in_gaps += of_lots.value - of_chart.value
    return off_price, in_gaps


def _unmatched_value(holdings: Holdings, chart: Year | None) -> Decimal:
    """Zero if the chart and the lots hold the same quantities, and both have every price."""
    of_lots = holdings.value + holdings.more_at_chart_prices + holdings.cost_without_price
    return (chart.value if chart else ZERO) - of_lots


def cost_movement(report: YearlyReport) -> list[Line]:
    """Each line has a source of its own, so an error in any of them shows as a difference."""
    removed = (each.value for by_asset in report.record.removed.values() for each in by_asset.values())
    steps = [
        Line(_("Cost of what was acquired"), report.record.acquired),
        Line(_("Cost of what was sold or spent"), -report.total.cost),
        Line(_("Cost of disposals that are left out"), -report.total.left_out_cost),
        Line(_("Cost of what was given away, lost or adjusted"), -sum(removed, ZERO)),
    ]
    opening = Line(_("Cost at the start of the year"), report.opening.cost)
    closing = Line(
        _("Cost today") if report.is_unfinished else _("Cost at the end of the year"), report.closing.cost
    )
    return _leading(report, opening, steps, closing, _("Unexplained difference"))


def _leading(report: YearlyReport, start: Line, steps: list[Line], end: Line, rest: str) -> list[Line]:
    """What the steps leave unexplained gets a line named `rest`, unless rounding alone made it."""
    places = places_of(report.portfolio.currency)
    exact = [start, *steps]
    rounded = [Line(line.label, round(line.amount, places) + 0) for line in exact]
    lines = [rounded[0], *(line for line in rounded[1:] if line.amount)]
    total = round(end.amount, places) + 0
    if left := total - sum(line.amount for line in lines):
        is_rounding = not round(end.amount - sum(line.amount for line in exact), places)
        lines.append(Line(_("Rounding") if is_rounding else rest, left))
    return [*lines, Line(end.label, total, is_sum=True)]
