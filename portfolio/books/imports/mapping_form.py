"""The form that maps a table: a role for each column, and a meaning for each type and status."""

from collections.abc import Iterator
from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _
from msgspec.structs import replace

from exchanges.files.mapped.guesses import guess_is_booked, guess_mapping, guess_type
from exchanges.files.mapped.mapping import AMOUNTS, FeeSide, Meaning, Role, TableMapping
from exchanges.files.mapped.outline import Column, Outline
from portfolio.books.imports.forms import TickerField

_ROLES = {
    "": _("Not used"),
    _("The row"): {
        Role.DATE: _("Date, or date and time"),
        Role.TIME: _("Time of day"),
        Role.TYPE: _("Type of row"),
        Role.STATUS: _("Status"),
    },
    _("One amount in a row"): {
        Role.SIGNED_AMOUNT: _("Amount, with a minus when out"),
        Role.AMOUNT: _("Amount, in or out by its type"),
        Role.ASSET: _("Asset"),
    },
    _("In and out in separate columns"): {
        Role.RECEIVED: _("Amount in, or received"),
        Role.RECEIVED_ASSET: _("Asset received"),
        Role.SENT: _("Amount out, or sent"),
        Role.SENT_ASSET: _("Asset sent"),
    },
    _("Buying and selling"): {
        Role.PAIR: _("Pair, such as BTC/MXN"),
        Role.PRICE: _("Price of one unit"),
        Role.TOTAL: _("Total paid or received"),
        Role.QUOTE_ASSET: _("Currency of the price or total"),
    },
    _("More"): {
        Role.FEE: _("Fee"),
        Role.FEE_ASSET: _("Asset of the fee"),
        Role.WORTH: _("Value at the time"),
        Role.WORTH_CURRENCY: _("Currency of that value"),
        Role.DESCRIPTION: _("Description"),
        Role.ADDRESS: _("Address"),
        Role.TX_HASH: _("Transaction hash"),
    },
}
_MEANINGS = {
    "": _("Not sure: ask me later"),
    Meaning.DEPOSIT: _("Deposit"),
    Meaning.WITHDRAWAL: _("Withdrawal"),
    Meaning.MOVEMENT: _("Deposit or withdrawal, by its sign"),
    Meaning.BUY: _("Buy"),
    Meaning.SELL: _("Sell"),
    Meaning.TRADE: _("Trade, or one side of it"),
    Meaning.INCOME: _("Income"),
    Meaning.FEE: _("Fee"),
    Meaning.OTHER_IN: _("Other money in, to label later"),
    Meaning.OTHER_OUT: _("Other money out, to label later"),
    Meaning.SKIP: _("Leave these rows out"),
}
_STATUSES = {"": "…", "True": _("Book these rows"), "False": _("Leave these rows out")}
_FEE_INCLUSIONS = {
    "": "…",
    "False": _("No: the fee is paid on top"),
    "True": _("Yes: the fee is included"),
}
_FEE_SIDES = {
    "": "…",
    FeeSide.QUOTE: _("The currency of the price"),
    FeeSide.RECEIVED: _("The asset received"),
    FeeSide.SENT: _("The asset sent"),
}
_WITH_VALUES = (Role.TYPE, Role.STATUS)


def outline_from(mapping: TableMapping) -> Outline:
    """For changing a mapping without a file."""
    return Outline(columns=[Column(heading) for heading in mapping.headings])


class MappingForm(forms.Form):
    """The fields after the columns depend on their roles. `is_complete` once the person has seen them all."""

    def __init__(self, data: Any, *, outline: Outline, saved: TableMapping | None, asset: str = "") -> None:
        super().__init__(data.copy() if data else None)
        self._outline, self._start, self._saved = outline, saved or guess_mapping(outline), saved
        self.is_complete = True
        started = {heading: role for role, heading in self._start.columns.items()}
        self._chosen: list[tuple[Role, Column]] = []
        for index, column in enumerate(outline.columns):
            name, initial = f"column-{index}", started.get(column.heading, "")
            self.fields[name] = forms.ChoiceField(
                label=column.heading, choices=_ROLES, initial=initial, required=False
            )
            if (role := self[name].value()) in list(Role):
                self._chosen.append((Role(role), column))
        self._columns = dict(self._chosen)
        self._draft = replace(
            self._start,
            headings=outline.headings,
            columns={role: column.heading for role, column in self._chosen},
        )
        self._values: dict[Role, dict[str, str]] = {role: {} for role in _WITH_VALUES}
        self._add_value_fields()
        self._options: list[str] = []
        self._add_option_fields(asset)

    def _add(self, name: str, field: forms.Field) -> None:
        self.fields[name] = field
        if self.is_bound and name not in self.data:
            self.is_complete = False
            self.data[name] = "" if field.initial is None else str(field.initial)  # type: ignore[index]

    def _add_value_fields(self) -> None:
        for role, guess, choices in (
            (Role.TYPE, guess_type, _MEANINGS),
            (Role.STATUS, guess_is_booked, _STATUSES),
        ):
            if not (column := self._columns.get(role)):
                continue
            known: dict[str, Any] = {}
            if self._saved and self._saved.columns.get(role) == column.heading:
                known = self._saved.types if role is Role.TYPE else self._saved.is_booked_by_status
            for value, written in ({each: each for each in known} | column.values).items():
                name = f"{role}-{self._outline.columns.index(column)}-{len(self._values[role])}"
                self._values[role][name] = value
                meaning = known[value] if value in known else guess(written)
                initial = "" if meaning is None else str(meaning)
                field = forms.ChoiceField(
                    label=written or _("(empty)"),
                    choices=choices,
                    initial=initial,
                    required=role is Role.STATUS,
                )
                self._add(name, field)

    def _add_option_fields(self, asset: str) -> None:
        start, draft, fields = self._start, self._draft, dict[str, forms.Field]()
        if draft.needs_asset:
            fields["asset"] = TickerField(
                label=_("Which asset are the amounts in?"),
                help_text=_("No column names it. Type its ticker, such as BTC."),
                initial=asset or start.asset,
            )
        if Role.FEE in draft.columns:
            fields["amounts_include_fee"] = forms.ChoiceField(
                label=_("Do the amounts include the fee?"),
                choices=_FEE_INCLUSIONS,
                initial=str(start.amounts_include_fee) if self._saved and Role.FEE in start.columns else "",
            )
            has_trades = draft.has_prices or draft.columns.keys() & {Role.SENT_ASSET, Role.RECEIVED_ASSET}
            if has_trades and not (Role.FEE_ASSET in draft.columns or draft.asset_in_heading(Role.FEE)):
                fields["fee_side"] = forms.ChoiceField(
                    label=_("What is a trade's fee paid in?"),
                    choices=_FEE_SIDES,
                    initial=start.fee_side if self._saved else "",
                )
        if Role.PAIR in draft.columns:
            fields["is_quote_first"] = forms.ChoiceField(
                label=_("How is a pair written?"),
                choices={"False": _("The coin first: BTC/MXN"), "True": _("The currency first: MXN/BTC")},
                initial=str(start.is_quote_first),
            )
        for name, field in fields.items():
            self._add(name, field)
        self._options = [*fields]

    @property
    def columns(self) -> list[tuple[forms.BoundField, list[str]]]:
        return [(self[f"column-{at}"], each.examples) for at, each in enumerate(self._outline.columns)]

    @property
    def types(self) -> list[forms.BoundField]:
        return [self[name] for name in self._values[Role.TYPE]]

    @property
    def statuses(self) -> list[forms.BoundField]:
        return [self[name] for name in self._values[Role.STATUS]]

    @property
    def options(self) -> list[forms.BoundField]:
        return [self[name] for name in self._options]

    def clean(self) -> None:
        for problem in self._problems():
            self.add_error(None, problem)

    def _problems(self) -> Iterator[Any]:
        roles = self._columns.keys()
        for role, column in self._chosen:
            if (other := self._columns[role]) is not column:
                twice = _("“%(one)s” and “%(other)s” cannot hold the same thing.")
                yield twice % {"one": column.heading, "other": other.heading}
        if Role.DATE not in roles:
            yield _("Choose the column that has the date.")
        has_sides = bool(roles & {Role.RECEIVED, Role.SENT})
        if not roles & AMOUNTS:
            yield _("Choose the column that has the amount.")
        elif len(roles & {Role.AMOUNT, Role.SIGNED_AMOUNT}) + has_sides > 1:
            yield _("Choose either one amount, or separate amounts in and out.")
        elif has_sides and (self._draft.has_prices or Role.PAIR in roles):
            yield _("With amounts in and out, a pair, a price or a total is not used.")
        if Role.AMOUNT in roles and Role.TYPE not in roles:
            yield _("An amount without a sign needs a column with the type of row.")
        if Role.PAIR in roles and not (has_sides or self._draft.has_prices):
            yield _("A pair needs a column with the price or the total.")
        if Role.WORTH in roles and not (
            Role.WORTH_CURRENCY in roles or self._draft.asset_in_heading(Role.WORTH)
        ):
            yield _("The column with the value needs a column with its currency.")

    def mapping(self) -> TableMapping:
        typed = self.cleaned_data
        return replace(
            self._draft,
            types={
                value: Meaning(typed[name]) for name, value in self._values[Role.TYPE].items() if typed[name]
            },
            is_booked_by_status={
                value: typed[name] == "True" for name, value in self._values[Role.STATUS].items()
            },
            asset=typed.get("asset", ""),
            amounts_include_fee=typed.get("amounts_include_fee") == "True",
            fee_side=FeeSide(typed.get("fee_side", FeeSide.QUOTE)),
            is_quote_first=typed.get("is_quote_first") == "True",
            negative=tuple(filter(self._is_negative, (Role.FEE, Role.SENT))),
        )

    def _is_negative(self, role: Role) -> bool:
        if (column := self._columns.get(role)) and column.signs:
            return column.signs[True] > column.signs[False]
        return role in self._start.negative
