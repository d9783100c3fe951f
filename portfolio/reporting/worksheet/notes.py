"""What the worksheet says in words. The page, the workbook and the command share these sentences."""

from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy, ngettext

from portfolio.core import numbers
from portfolio.models import Disposal
from portfolio.reporting.gains.summary import FLAGS as GAINS_FLAGS
from portfolio.reporting.official.dollar_rates import PESO
from portfolio.reporting.worksheet.worksheet import ADVANCE_PAYMENT_THRESHOLD, MISSING_RATE, Worksheet

FLAGS = GAINS_FLAGS | {MISSING_RATE: gettext_lazy("No rate")}
KINDS = dict(Disposal.Kind.choices)
READINGS = (gettext_lazy("Nominal"), gettext_lazy("Indexed"), gettext_lazy("Indexed, with the yearly cut"))
DISCLAIMER = gettext_lazy(
    "This worksheet is for an individual's accountant. It computes no tax, and no accountant has reviewed "
    "its rules."
)
MEANING = gettext_lazy(
    "Nominal is at the cost paid. Indexed raises that cost by inflation (INPC). The yearly cut first takes "
    "a tenth off the cost for each whole year held (LISR article 124)."
)
EXEMPTION = gettext_lazy(
    "A year's sales of movable goods, less their cost, may be exempt up to three annual UMA (LISR article "
    "93). Everything else that you sold shares that limit."
)
RULES = (
    gettext_lazy(
        "The factor is the INPC of the month before the sale, divided by the INPC of the month of purchase. "
        "It is cut to four decimals, is never below 1, and is 1 within one month."
    ),
    gettext_lazy(
        "The indexed gain multiplies the cost by the factor. The third gain first takes a tenth off the cost "
        "for each whole year held (LISR article 124)."
    ),
    gettext_lazy(
        "Fees are kept apart from the cost and are never cut. A fee on buying is indexed from the "
        "month of purchase, and one on selling counts as paid."
    ),
    gettext_lazy(
        "A gift counts from the giver's date and cost if you entered them on its label. Otherwise it counts "
        "from the day that it arrived, at that day's price."
    ),
)
DISPUTED = (
    gettext_lazy(
        "The tax law does not name crypto. This worksheet treats a coin as a movable good, as a study by "
        "PRODECON did in 2021. That study does not bind SAT."
    ),
    gettext_lazy(
        "The yearly cut of the cost was written for goods that wear out, but its text does not spare coins. "
        "It can turn a loss into a gain."
    ),
    gettext_lazy(
        "The law gives no clear right to set losses on coins against gains, so the two are totalled apart."
    ),
    gettext_lazy(
        "The exemption may not cover coins held as investments, and it is unclear whether its test uses the "
        "indexed cost."
    ),
    gettext_lazy(
        "The law does not say which lot is sold first, how to count a part of a year, or whether to round "
        "the factor."
    ),
    gettext_lazy(
        "For the advance payment, it is unclear whether a sale is an order or each fill, and who the buyer "
        "is on an exchange."
    ),
    gettext_lazy(
        "Other rules apply to companies, may apply to frequent trading, and govern gains on dollars and "
        "other currencies. Currencies are listed here like coins."
    ),
)


def warnings_of(worksheet: Worksheet) -> list[str]:
    found = []
    if worksheet.replaces_average:
        found.append(
            _(
                "Average cost has no month of purchase to index from, so this worksheet uses FIFO. "
                "Its nominal gain differs from the yearly report's."
            )
        )
    if months := worksheet.missing_months:
        message = _(
            "The INPC is missing for %(months)s. The latest index stands in, and the figures that rest on "
            "it are provisional."
        )
        names = ", ".join(map(numbers.month, months))
        found.append(message % {"months": names})
    return found


def left_out_note(worksheet: Worksheet) -> str:
    message = ngettext(
        "%(count)d row lacks a cost, price, rate or label, and is in no total.",
        "%(count)d rows lack a cost, price, rate or label, and are in no total.",
        worksheet.left_out,
    )
    return message % {"count": worksheet.left_out} if worksheet.left_out else ""


def basis_note(worksheet: Worksheet) -> str:
    message = _(
        "In pesos, by %(method)s. Time zone: %(zone)s. The INPC is INEGI's (July 2018 = 100), "
        "through %(month)s."
    )
    month = numbers.month(worksheet.inpc.periods[-1])
    text = message % {"method": worksheet.method.label, "zone": worksheet.portfolio.time_zone, "month": month}
    if own := sorted(worksheet.inpc.own):
        names = ", ".join(map(numbers.month, own))
        text += " " + _("An owner typed the index of %(months)s.") % {"months": names}
    return text


def threshold_note() -> str:
    message = _(
        "A sale of %(amount)s or more may need an advance payment within 15 days (LISR article 126). "
        "The fills of one order count together."
    )
    return message % {"amount": numbers.money(ADVANCE_PAYMENT_THRESHOLD, PESO)}
