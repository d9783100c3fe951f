"""Reading and settling the checklist without its page."""

from datetime import date
from decimal import Decimal

from portfolio.core.access.audit import COMMAND_LINE
from portfolio.reporting.checklist import settling
from portfolio.reporting.checklist.listing import Checklist
from portfolio.reporting.gains.stored import gains_of


def items(portfolio, kind=""):
    """Without the assets that only the total or the chart lacks a price of."""
    listed = Checklist(portfolio, gains_of(portfolio, "fifo", "MXN"), kind=kind).everything()
    return [item for item in listed if item.time]


def lines(portfolio):
    """Each item as "kind amounts effect years", with "?" for an effect that cannot be valued."""
    return [
        " ".join(
            [
                item.kind,
                *(f"{amount.normalize():f} {asset}" for asset, amount in item.amounts.items()),
                "?" if item.effect is None else f"{item.effect.normalize():f}",
                ",".join(map(str, item.years)),
            ]
        ).strip()
        for item in items(portfolio)
    ]


def settle(portfolio, chosen, answer, value=None, acquired=None, **options):
    given = settling.Typed(value and Decimal(value), acquired and date.fromisoformat(acquired))
    typed = {item.key: given for item in chosen}
    return settling.settle(
        portfolio=portfolio, items=chosen, answer=answer, typed=typed, actor=COMMAND_LINE, **options
    )


def undo(decision):
    settling.undo(decision=decision, actor=COMMAND_LINE)


def gain(portfolio, year=None, method="fifo"):
    return gains_of(portfolio, method, "MXN").summary.total(year=year).gain
