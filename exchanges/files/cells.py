"""Reading the cells of a row, once the whole file has shown how it writes numbers and dates."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta, tzinfo
from decimal import Decimal
from typing import TypeVar

from exchanges.client.parsing import EARLIEST_YEAR, MAX_ASSET_LENGTH, MAX_ID_LENGTH, clean_text
from exchanges.currencies import FIAT
from exchanges.files.dates import IMPLAUSIBLE, DateOrder, from_epoch, read_date
from exchanges.files.messages import BadRow, Message, quoted
from exchanges.files.numbers import DecimalMark, exponent_digits, read_number, whole_digits
from exchanges.files.sheets import SPREADSHEET_ERROR
from exchanges.files.tables import TableRow
from exchanges.i18n import gettext_noop
from exchanges.records import Worth

T = TypeVar("T")

_ASSET = re.compile(rf"[\w$](?:[\w$.:+-]{{0,{MAX_ASSET_LENGTH - 2}}}[\w+])?")
_LINK = re.compile(r"[\w:+/=@.-]*")
_TRUTHS = {
    **dict.fromkeys(("true", "verdadero", "verdadeiro", "wahr", "vrai", "yes", "1"), True),
    **dict.fromkeys(("false", "falso", "falsch", "faux", "no", "0"), False),
}


@dataclass(kw_only=True)
class Conventions:
    today: date
    mark: DecimalMark | None = None
    # For the columns that do not go by `mark`. With None, each cell must show its own.
    own_marks: dict[str, DecimalMark | None] = field(default_factory=dict)
    order: DateOrder | None = None
    zone: tzinfo | None = None
    counts_days_from_1904: bool = False
    has_swapped_serials: bool = False
    # By column, the most digits that a number with an exponent shows.
    exponent_digits: dict[str, int] = field(default_factory=dict)
    headings: dict[str, str] = field(default_factory=dict)
    # The answer to the format's `unstated` question.
    unstated: str = ""

    def has_lost_digits(self, column: str, cell: str) -> bool:
        """`1.5E+09` counts as exact only if another cell in its column shows all ten digits."""
        shown, length = exponent_digits(cell) or (0, 0)
        return max(shown, self.exponent_digits.get(column, 0)) < length


class Cells:
    """A required cell that is missing or malformed raises BadRow. Suspect cells add to `warnings`."""

    def __init__(self, row: TableRow, conventions: Conventions) -> None:
        self._cells = row.cells
        self._conventions = conventions
        self.warnings: list[Message] = []
        # Why the row gives no record, if the usual reason does not fit.
        self.why_unbooked = ""

    def unstated(self) -> str:
        if not self._conventions.unstated:
            raise BadRow(gettext_noop("a question about the file has no answer yet"))
        return self._conventions.unstated

    def currency_in_heading(self, name: str) -> str:
        words = re.findall(r"[A-Z]+", self._conventions.headings.get(name, "").upper())
        return next((word for word in words if word in FIAT), "")

    def has(self, name: str) -> bool:
        return bool(self._cells.get(name))

    def bad(self, name: str, why: str) -> BadRow:
        if not self.has(name):
            return BadRow(gettext_noop("%(column)s is empty"), column=name)
        cause = gettext_noop("%(column)s is %(value)s: %(why)s")
        return BadRow(cause, column=name, value=quoted(self._cells[name]), why=Message(why))

    def warn(self, template: str, name: str) -> None:
        self.warnings.append(Message(template, column=name, value=quoted(self._cells.get(name, ""))))

    def text(self, name: str) -> str:
        return clean_text(self._cells.get(name, ""))

    def word(self, name: str) -> str:
        return unicodedata.normalize("NFKC", self.text(name)).casefold()

    def choice(self, name: str, choices: Mapping[str, T]) -> T:
        if (word := self.word(name)) not in choices:
            raise self.bad(name, gettext_noop("not a value that this column can have"))
        return choices[word]

    def flag(self, name: str) -> bool:
        return self.choice(name, _TRUTHS)

    def asset(self, name: str) -> str:
        return self.parsed(name, checked_asset, gettext_noop("not the code of an asset"))

    def parsed(self, name: str, parse: Callable[[str], T], why: str) -> T:
        try:
            return parse(self.word(name).upper())
        except ValueError:
            raise self.bad(name, why) from None

    def amount(self, name: str) -> Decimal:
        try:
            return read_number(
                self._cells.get(name, ""), self._conventions.own_marks.get(name, self._conventions.mark)
            )
        except ValueError as error:
            raise self.bad(name, str(error)) from None

    def unsigned(self, name: str) -> Decimal:
        if (amount := self.amount(name)) < 0:
            raise self.bad(name, gettext_noop("it cannot be negative"))
        return amount

    def positive(self, name: str) -> Decimal:
        if (amount := self.amount(name)) <= 0:
            raise self.bad(name, gettext_noop("not above zero"))
        return amount

    def optional_amount(self, name: str) -> Decimal | None:
        return self.amount(name) if self.has(name) else None

    def link(self, name: str) -> str:
        """A cell that ties the rows of one event together, such as a hash. It may be empty."""
        if not _LINK.fullmatch(text := self.text(name)):
            raise self.bad(name, gettext_noop("not an id"))
        return text

    def worth(self, name: str, currency: str) -> Worth | None:
        """A value that cannot be read costs only itself, since the day's price can stand in."""
        if not self.has(name):
            return None
        try:
            amount = abs(self.amount(name))
            return Worth(amount, checked_asset(currency.upper())) if amount else None
        except (BadRow, ValueError):
            self.warn(
                gettext_noop("%(column)s is %(value)s, which is no value in a currency, so it is not used."),
                name,
            )
            return None

    def id(self, name: str) -> str:
        """Empty if the row has no id, or a spreadsheet has rounded it."""
        cell = self._cells.get(name, "")
        if len(cell) > MAX_ID_LENGTH or not (cell.isprintable() or whole_digits(cell)):
            raise self.bad(name, gettext_noop("not an id"))
        if self._conventions.has_lost_digits(name, cell) or SPREADSHEET_ERROR.fullmatch(cell):
            self.warn(
                gettext_noop(
                    "A spreadsheet has spoiled the ids in %(column)s, such as %(value)s. "
                    "These rows are recognised by their amounts and times instead."
                ),
                name,
            )
            return ""
        return (whole_digits(cell) or cell.lower())[:MAX_ID_LENGTH]

    def time(self, *names: str) -> datetime:
        """Reads the first of these columns that is not empty."""
        name, conventions = next(filter(self.has, names), names[0]), self._conventions
        try:
            written = read_date(
                self.text(name), today=conventions.today, from_1904=conventions.counts_days_from_1904
            )
            moment = written.on(conventions.order)
        except ValueError as error:
            raise self.bad(name, str(error)) from None
        if written.is_serial and conventions.has_swapped_serials:
            moment = moment.replace(month=moment.day, day=moment.month)
        if moment.tzinfo is None:
            if conventions.zone is None:
                raise self.bad(name, gettext_noop("its time zone is not known"))
            moment = moment.replace(tzinfo=conventions.zone)
            if moment.utcoffset() != moment.replace(fold=1).utcoffset():
                self.warn(
                    gettext_noop("The clocks changed at %(value)s, so that time may be an hour off."), name
                )
        return moment.astimezone(UTC)

    def day(self, name: str) -> date:
        """The day as it is written, whatever zone comes with it. The conventions' own zone must be UTC."""
        moment, conventions = self.time(name), self._conventions
        written = read_date(self.text(name), today=conventions.today).on(conventions.order)
        return (moment + (written.utcoffset() or timedelta())).date()

    def epoch(self, name: str, *, otherwise: str) -> datetime:
        cell, conventions = self._cells.get(name, ""), self._conventions
        if conventions.has_lost_digits(name, cell):
            if not self.has(otherwise):
                raise self.bad(name, gettext_noop("a spreadsheet has rounded it"))
            self.warn(
                gettext_noop(
                    "A spreadsheet has rounded %(column)s to %(value)s, so the written date is used."
                ),
                name,
            )
            return self.time(otherwise)
        if not cell and self.has(otherwise):
            return self.time(otherwise)
        try:
            moment = from_epoch(Decimal(whole_digits(cell) or read_number(cell, None)))
        except ValueError:
            raise self.bad(name, IMPLAUSIBLE) from None
        if moment.year < EARLIEST_YEAR or (moment.date() - conventions.today).days > 2:
            raise self.bad(name, IMPLAUSIBLE)
        return moment

    def check(self, name: str, expected: Decimal, *, margin: Decimal = Decimal("2e-8")) -> None:
        """Compares a cell with what the other cells imply. A small gap warns; a large one is a bad row."""
        if not self.has(name) or (gap := abs(self.amount(name) - expected)) <= margin:
            return
        if gap > max(abs(expected) / 50, Decimal("0.01")) + margin:
            raise self.bad(name, gettext_noop("the row's other numbers give another result"))
        self.warn(
            gettext_noop(
                "%(column)s is %(value)s, a little off what the row's other numbers give. "
                "Digits seem to have been lost; import the original file if you have it."
            ),
            name,
        )


def checked_asset(code: str) -> str:
    if not _ASSET.fullmatch(code := code.strip()):
        raise ValueError(code)
    return code
