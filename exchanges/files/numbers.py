"""Numbers as spreadsheets in any language write them, and the signs that they were rounded."""

import re
import unicodedata
from collections import Counter
from decimal import Decimal
from enum import StrEnum

from exchanges.amounts import plain, to_amount
from exchanges.files.sheets import SPREADSHEET_DIGITS, NumberCell
from exchanges.i18n import gettext_noop


class DecimalMark(StrEnum):
    POINT = "point"
    COMMA = "comma"


def _number_pattern(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"\d*|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+"
    return re.compile(rf"({whole})(?:[{mark}](\d*))?([eE][-+]?\d{{1,3}})?", re.ASCII)


_NUMBER_PATTERNS = {
    DecimalMark.POINT: _number_pattern(".", ","),
    DecimalMark.COMMA: _number_pattern(",", "."),
}
_SYMBOL = r"(?:[A-Z]{0,2}\$|[€£¥₹])?"
_SIGNS = re.compile(rf"(\()?{_SYMBOL} ?([-+])? ?{_SYMBOL} ?([\d.,].*?) ?[$€£]?(-)?(?(1)\))", re.ASCII)
_EXPONENT = re.compile(r"[-+]?(\d)(?:[.,](\d+))?[eE]\+?(\d{1,3})", re.ASCII)
_WHOLE = re.compile(r"(\d+|\d{1,3}(?:([., '])\d{3})(?:\2\d{3})*)(?:[.,]0{1,2})?", re.ASCII)
# The fast path: nearly every number is written this way.
_PLAIN = re.compile(r"-?\d{1,20}(?:\.\d{1,20})?", re.ASCII)
_LONGEST = 100
# How many characters of a number a spreadsheet's General format shows, and therefore saves in a CSV.
_GENERAL_WIDTH = 11
_COIN_PLACES = 8


def _unsigned(cell: str) -> tuple[str, str]:
    if cell.isascii() and cell[:1].isdigit() and cell[-1:].isdigit():
        return "", cell
    text = unicodedata.normalize("NFKC", cell[:_LONGEST]).replace("−", "-").replace("–", "-")
    if not (match := _SIGNS.fullmatch(text)) or sum(map(bool, (match[1], match[2], match[4]))) > 1:
        return "", ""
    return "-" if match[1] or match[4] or match[2] == "-" else "", match[3]


def _normalised(digits: str, mark: DecimalMark) -> str | None:
    match = _NUMBER_PATTERNS[mark].fullmatch(digits)
    if not match or not (match[1] or match[2]):
        return None
    whole = match[1] if match[1].isdigit() else re.sub(r"\D", "", match[1])
    return f"{whole}.{match[2] or ''}{match[3] or ''}"


def read_number(cell: str, mark: DecimalMark | None) -> Decimal:
    """With no `mark`, a number that the two marks read differently is a ValueError."""
    if mark is DecimalMark.POINT and _PLAIN.fullmatch(cell):
        return Decimal(plain(Decimal(cell)))
    sign, digits = _unsigned(cell) if len(cell) <= _LONGEST else ("", "")
    marks = [DecimalMark.POINT] if isinstance(cell, NumberCell) else [mark] if mark else list(DecimalMark)
    readings = {text for each in marks if (text := _normalised(digits, each))}
    if len(readings) > 1:
        raise ValueError(gettext_noop("its mark may be for decimals or for thousands"))
    if not readings:
        if any(_normalised(digits, each) for each in DecimalMark):
            raise ValueError(gettext_noop("its decimal mark is not that of the other numbers"))
        raise ValueError(gettext_noop("not a number"))
    try:
        return Decimal(plain(to_amount(sign + readings.pop())))
    except ValueError:
        raise ValueError(gettext_noop("more than 30 digits before or after the point")) from None


def exponent_digits(cell: str) -> tuple[int, int] | None:
    """For `2.8E+09`: how many digits it shows, and how many the whole number has."""
    match = _EXPONENT.fullmatch(cell)
    return (1 + len(match[2] or ""), 1 + int(match[3])) if match else None


def whole_digits(cell: str) -> str | None:
    """The digits of a whole number that a spreadsheet has reformatted: `1,234`, `1234.0`, `1.234E+03`."""
    if cell.isascii() and cell.isdigit():
        return cell
    if match := _EXPONENT.fullmatch(cell):
        digits, length = match[1] + (match[2] or ""), 1 + int(match[3])
        return None if digits[length:].strip("0") else digits[:length].ljust(length, "0")
    match = _WHOLE.fullmatch(unicodedata.normalize("NFKC", cell))
    return re.sub(r"\D", "", match[1]) if match else None


class NumberSurvey:
    """Collects a file's numbers to infer its decimal mark, and whether digits were cut."""

    def __init__(self) -> None:
        self._shown: Counter[DecimalMark] = Counter()
        # `1.234.567` hints at a decimal comma, but is also what such a spreadsheet makes of `1.234567`.
        self._hinted: set[DecimalMark] = set()
        self.ambiguous = ""
        self._widest = self._most_digits = 0
        self._cut_to_width = self._cut_to_digits = self._cut_to_exponent = ""
        self._places: set[int] = set()
        self._is_padded = False

    def add(self, cell: str) -> None:
        digits = _unsigned(cell)[1] if len(cell) <= _LONGEST else ""
        point = _normalised(digits, DecimalMark.POINT)
        comma = None if isinstance(cell, NumberCell) else _normalised(digits, DecimalMark.COMMA)
        if not (reading := point or comma):
            return
        if point and comma:
            if point != comma and (not self.ambiguous or "," in cell):
                self.ambiguous = cell
        elif not isinstance(cell, NumberCell):
            mark, sign = (DecimalMark.POINT, ".") if point else (DecimalMark.COMMA, ",")
            if sign in digits:
                self._shown[mark] += 1
            else:
                self._hinted.add(mark)
        self._add_precision(cell, reading)

    def _add_precision(self, cell: str, reading: str) -> None:
        whole, _point, fraction = reading.partition(".")
        if "e" in fraction.lower():
            shown, length = exponent_digits(reading) or (0, 0)
            if length > _GENERAL_WIDTH and length > shown > 2:
                self._cut_to_exponent = cell
            return
        self._places.add(len(fraction))
        self._is_padded |= fraction.endswith("0")
        digits = len((whole + fraction).lstrip("0"))
        self._widest, self._most_digits = max(self._widest, len(reading)), max(self._most_digits, digits)
        if 0 < len(fraction) < _COIN_PLACES:
            if len(reading) == _GENERAL_WIDTH and not isinstance(cell, NumberCell):
                self._cut_to_width = cell
            elif digits == SPREADSHEET_DIGITS:
                self._cut_to_digits = cell

    @property
    def mark(self) -> DecimalMark | None:
        if self._shown:
            return self._shown.most_common(1)[0][0]
        return next(iter(self._hinted)) if len(self._hinted) == 1 else None

    @property
    def is_mixed(self) -> bool:
        return len(self._shown) > 1

    @property
    def rounded(self) -> str:
        """A number that was probably cut: it has a spreadsheet's full width, and none is longer."""
        if not self._is_padded and self._widest == _GENERAL_WIDTH and self._cut_to_width:
            return self._cut_to_width
        if not self._is_padded and self._most_digits == SPREADSHEET_DIGITS and self._cut_to_digits:
            return self._cut_to_digits
        return self._cut_to_exponent

    @property
    def has_only_cents(self) -> bool:
        return self._places == {2}
