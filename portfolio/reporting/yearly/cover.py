"""What the report says before its tables, on the page and in the workbook alike."""

from django.utils import timezone
from django.utils.formats import date_format
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy, ngettext

from portfolio.core import numbers
from portfolio.models import BookState, Portfolio
from portfolio.reporting.yearly.report import YearlyReport

METHODS = {
    Portfolio.Method.FIFO: gettext_lazy("FIFO: the oldest coins are sold first."),
    Portfolio.Method.LIFO: gettext_lazy("LIFO: the newest coins are sold first."),
    Portfolio.Method.HIFO: gettext_lazy("HIFO: the costliest coins are sold first."),
    Portfolio.Method.AVERAGE: gettext_lazy("Average cost: each coin sold costs the average of those held."),
}


def title(report: YearlyReport) -> str:
    if report.is_unfinished:
        return _("Yearly report %(year)d, so far") % {"year": report.year}
    return _("Yearly report %(year)d") % {"year": report.year}


def basis(report: YearlyReport) -> list[str]:
    portfolio = report.portfolio
    period = _("From %(first)s to %(last)s. Time zone: %(zone)s. Values are in %(currency)s.") % {
        "first": date_format(report.first_day),
        "last": date_format(report.last_day),
        "zone": portfolio.time_zone,
        "currency": portfolio.currency,
    }
    meaning = _(
        "The realised gain is what sales, swaps and payments brought in, less their cost and fees. "
        "Losses are already subtracted."
    )
    lines = [meaning, period, _("The method is %(method)s") % {"method": METHODS[report.method]}]
    if report.rates.known or report.rates.missing:
        lines += _dollars(report)
    states = list(portfolio.accounts.values_list("book_state", flat=True))
    lines.append(
        _("Accounts whose history agrees with their balance: %(count)d of %(all)d.")
        % {"count": states.count(BookState.RECONCILED), "all": len(states)}
    )
    made = _("Made on %(day)s. This is not a tax return, and nothing in it is adjusted for inflation.")
    return [*lines, made % {"day": date_format(timezone.localdate(timezone=portfolio.zone))}]


def _dollars(report: YearlyReport) -> list[str]:
    lines = [_("Dollars count at the official rate, so figures can differ from those under Gains.")]
    if (gain := report.gain_at_market_prices) is not None:
        text = _("The gain there, at market prices, is %(gain)s.")
        lines.append(text % {"gain": numbers.money(gain, report.portfolio.currency)})
    return lines


def warnings(report: YearlyReport) -> list[str]:
    found = [_("The year is not over, so these figures will change.")] if report.is_unfinished else []
    if report.portfolio.accounts.filter(book_state=BookState.DIFFERS).exists():
        found.append(_("An account's history differs from its balance, so entries may be missing."))
    if report.total.left_out:
        found.append(
            _(
                "Some sales or income lack a cost, a price or a label. They are marked, and left out of the"
                " totals."
            )
        )
    if count := report.closing.unpriced:
        text = ngettext(
            "%(count)d asset has no price, and is left out of the closing value.",
            "%(count)d assets have no price, and are left out of the closing value.",
            count,
        )
        found.append(text % {"count": count})
    if not report.history.is_current:
        found.append(_("Home's chart is being recalculated, so the gain taken from it may be out of date."))
    return found
