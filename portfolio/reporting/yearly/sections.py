"""The report's tables. Each is both a section of the page and a sheet of the workbook."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from typing import Any

from django.template import Context
from django.template.loader import get_template
from django.utils.formats import date_format
from django.utils.translation import gettext as _
from django.utils.translation import pgettext

from exchanges.amounts import ZERO
from portfolio.core import numbers
from portfolio.core.tallies import Tally
from portfolio.models import BookState, Disposal, ReconciliationLine
from portfolio.reporting.exports.workbooks import Bold, Column, Sheet
from portfolio.reporting.gains.summary import FLAGS, Totals
from portfolio.reporting.gains.years import FeeUse, Removal
from portfolio.reporting.yearly.holdings import Holdings
from portfolio.reporting.yearly.report import YearlyReport

Row = Sequence[Any]
# Where a column appears besides the workbook.
EVERYWHERE, WIDE_PAGES, UNDER_ASSET, NO_PAGE = "everywhere", "wide", "under", "none"


@dataclass(frozen=True)
class Field(Column):
    shown: str = EVERYWHERE
    is_number: bool = False


@dataclass(frozen=True)
class Section(Sheet):
    columns: Sequence[Field]
    # What stands in for a table with no rows.
    if_empty: str = ""


def _quantity(heading: str, shown: str = WIDE_PAGES) -> Field:
    return Field(heading, shown=shown, is_number=True)


class Sections:
    def __init__(self, report: YearlyReport) -> None:
        self._report, self._currency = report, report.portfolio.currency
        self._accounts = {account.pk: account for account in report.portfolio.accounts.all()}

    def figures(self) -> list[Section]:
        report = self._report
        return [
            self._by_asset(),
            self._income(),
            self._fees(),
            *([self._removals()] if report.record.removed else []),
            self._holdings(_("Opening holdings"), report.first_day, report.opening),
            self._holdings(_("Closing holdings"), report.last_day, report.closing),
        ]

    def _money(self, heading: str, shown: str = EVERYWHERE) -> Field:
        return replace(Field(**vars(Column.money(heading, self._currency))), shown=shown, is_number=True)

    def _gain_fields(self) -> list[Field]:
        return [
            *(self._money(heading, WIDE_PAGES) for heading in (_("Proceeds"), _("Cost"), _("Fees"))),
            self._money(_("Gain")),
            Field(_("Left out"), 24, shown=UNDER_ASSET),
            _quantity(_("Quantity left out"), NO_PAGE),
            self._money(_("Proceeds left out"), WIDE_PAGES),
        ]

    def _by_asset(self) -> Section:
        sold = [each for each in self._report.by_asset.items() if each[1].disposals or each[1].flagged]
        rows = [
            (asset, totals.quantity + totals.left_out_quantity, *_gain_cells(totals))
            for asset, totals in sold
        ]
        total = Bold((_("Total"), None, *_gain_cells(self._report.total, is_total=True)))
        notes = [_("The gain is the proceeds, less the cost, less the fees of the sale.")]
        if self._report.total.flagged:
            notes.append(
                _("Where a part is left out, the quantity includes it and the other figures do not.")
            )
        return Section(
            _("Gains by asset"),
            [Field(_("Asset"), 12), _quantity(_("Quantity")), *self._gain_fields()],
            [*rows, total] if rows else [],
            notes=notes,
            if_empty=_("Nothing was sold or spent."),
        )

    def by_sale(self) -> Section:
        zone, kinds = self._report.portfolio.zone, {kind: str(label) for kind, label in Disposal.Kind.choices}

        def rows() -> Iterator[Row]:
            sale = None
            for sale in self._report.sales():
                account, totals = self._accounts.get(sale.account_id), sale.totals
                days = [each.astimezone(zone).date() for each in sale.acquired]
                first, last = (days[0], days[-1]) if days else (None, None)
                yield (
                    *(sale.time, kinds[sale.kind], account and account.name, sale.asset),
                    *(totals.quantity + totals.left_out_quantity, first, last, *_gain_cells(totals)),
                )
            if sale:
                yield Bold((_("Total"), *[None] * 6, *_gain_cells(self._report.total, is_total=True)))

        columns = [
            Field(_("Date")),
            Field(_("Kind"), shown=WIDE_PAGES),
            Field(_("Account"), shown=NO_PAGE),
            Field(_("Asset"), 12),
            _quantity(_("Quantity")),
            Field(_("First acquired"), 14, shown=WIDE_PAGES),
            Field(_("Last acquired"), 14, shown=NO_PAGE),
            *self._gain_fields(),
        ]
        note = _("A payment or a fee in a coin counts as a sale of that coin.")
        return Section(_("Gains by sale"), columns, rows(), notes=[note])

    def _tallies(self, groups: Iterable[tuple[str, Mapping[str, Tally]]], lacking: str) -> Iterator[Row]:
        """Each group's assets, under a row with the group's name and total."""
        for name, by_asset in groups:
            if by_asset:
                yield Bold((name, None, sum((each.value for each in by_asset.values()), ZERO)))
            for asset, each in sorted(by_asset.items()):
                value = None if each.unvalued and not each.value else each.value
                yield asset, each.quantity, value, f"{lacking} ({each.unvalued})" if each.unvalued else None

    def _tally_fields(self, value: str) -> list[Field]:
        return [
            Field(_("Asset"), 46),
            _quantity(_("Quantity")),
            self._money(value),
            Field(_("Left out"), 24, shown=UNDER_ASSET),
        ]

    def _income(self) -> Section:
        rows = list(self._tallies([(_("Total"), self._report.record.income)], _("No price")))
        return Section(
            pgettext("total", "Income"),
            self._tally_fields(_("Value")),
            rows[1:] + rows[:1],
            notes=[_("Valued on the day that it arrived. That value is also its cost when you sell it.")],
            if_empty=_("There was no income."),
        )

    def _fees(self) -> Section:
        groups = [(str(use.label), self._report.record.fees.get(use, {})) for use in FeeUse]
        note = _(
            "Do not deduct a fee again if it is already in a cost or a sale. The others are mostly for "
            "withdrawals and transfers: ask your accountant about them."
        )
        rows = list(self._tallies(groups, _("No price")))
        return Section(
            _("Fees"),
            self._tally_fields(_("Value")),
            rows,
            notes=[note, _("A sale's fee that was paid in the coin sold is part of that sale's cost.")],
            if_empty=_("No fees were paid."),
        )

    def _removals(self) -> Section:
        groups = [(str(why.label), self._report.record.removed.get(why, {})) for why in Removal]
        return Section(
            _("Given away or lost"),
            self._tally_fields(_("Cost")),
            list(self._tallies(groups, _("Unknown cost"))),
            notes=[_("These coins left with no gain or loss, so their cost is deducted nowhere.")],
        )

    def _holdings(self, name: str, day: date, holdings: Holdings) -> Section:
        def rows() -> Iterator[Row]:
            for each in holdings.assets:
                lots = each.lots
                remarks = [_("No price")] if each.price is None else [_("Estimated price")] * each.is_estimate
                if lots.without_cost:
                    amount = numbers.quantity(lots.without_cost, each.asset)
                    remarks.append(_("No cost for %(amount)s") % {"amount": amount})
                cost = lots.cost if lots.quantity else None
                yield (
                    each.asset,
                    each.quantity,
                    each.price,
                    cost,
                    each.value,
                    each.unrealised,
                    "; ".join(remarks),
                )
            if holdings.cash:
                yield self._currency, holdings.cash, None, None, holdings.cash
            if holdings.assets or holdings.cash:
                yield Bold((_("Total"), None, None, holdings.cost, holdings.value, holdings.unrealised))

        notes = []
        if holdings.cash or holdings.value_without_cost or holdings.cost_without_price:
            note = _(
                "The unrealised gain leaves out cash in %(currency)s, and coins that lack a cost or a price."
            )
            notes.append(note % {"currency": self._currency})
        if any(each.is_estimate for each in holdings.assets):
            notes.append(
                _("An estimated price is the latest of the 31 days before, from a close or your own trade.")
            )
        columns = [
            Field(_("Asset"), 12),
            _quantity(_("Quantity")),
            Field(_("Price"), kept=8, shown=NO_PAGE),
            self._money(_("Cost")),
            self._money(_("Value")),
            self._money(_("Unrealised gain"), WIDE_PAGES),
            Field(_("Note"), 40, shown=UNDER_ASSET),
        ]
        title = _("Holdings on %(day)s") % {"day": date_format(day)}
        return Section(name, columns, list(rows()), title, notes, _("Nothing was held."))

    def accounts(self) -> Section:
        lines = ReconciliationLine.objects.filter(account__portfolio=self._report.portfolio).order_by("asset")
        stated = dict(lines.exclude(as_of=None).order_by("as_of").values_list("account", "as_of"))
        differences: dict[int, list[str]] = {}
        for line in lines.filter(state=BookState.DIFFERS):
            amount = numbers.signed(line.remainder or line.difference or ZERO, line.asset)
            differences.setdefault(line.account_id, []).append(f"{amount} {line.asset}")
        rows = [
            (
                *(account.name, account.exchange_label, account.get_book_state_display()),
                stated.get(pk) if account.is_offline else account.balances_at,
                "; ".join(differences.get(pk, ())),
            )
            for pk, account in self._accounts.items()
        ]
        columns = [
            Field(_("Account"), 30),
            Field(_("Exchange"), shown=WIDE_PAGES),
            Field(_("Reconciliation")),
            Field(_("Balance date"), shown=WIDE_PAGES),
            Field(_("Difference"), 40),
        ]
        note = _("Each account's whole history, compared with its latest known balance.")
        return Section(_("Accounts"), columns, rows, notes=[note])

    def checklist(self) -> Section:
        items = self._report.open_items
        title = get_template("reporting/checklist/title.html").template  # type: ignore[attr-defined]

        def rows() -> Iterator[Row]:
            for item in items:
                ends = {"account": item.account_id, "to_account": item.to_account_id}
                row = {name: self._accounts.get(pk or 0) for name, pk in ends.items()}
                # `strip` gives a plain string, which the page escapes.
                text = title.render(Context({"item": item, "row": row}, autoescape=False)).strip()
                amounts = "; ".join(numbers.quantity(each, asset) for asset, each in item.amounts.items())
                yield text, item.time, amounts, item.effect

        columns = [
            Field(_("Item"), 56),
            Field(_("Date"), shown=WIDE_PAGES),
            Field(_("Amount"), 30, shown=WIDE_PAGES),
            self._money(_("Value in doubt")),
        ]
        return Section(
            _("Checklist"),
            columns,
            rows(),
            if_empty=_("The checklist holds nothing that can change this year."),
        )


def _gain_cells(totals: Totals, *, is_total: bool = False) -> list[Decimal | str | None]:
    """A sale that is only partly known shows the figures of that part."""
    known = (totals.proceeds, totals.cost, totals.fees, totals.gain) if totals.disposals else (None,) * 4
    why = ", ".join(str(FLAGS[flag]) for flag in sorted(totals.flagged))
    if why and totals.disposals:
        why = _("In part: %(reason)s") % {"reason": why}
    if is_total:
        return [*known, None, None, totals.left_out_proceeds or None]
    return [*known, why, totals.left_out_quantity or None, totals.left_out_proceeds or None]
