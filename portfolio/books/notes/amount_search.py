"""Finding an amount as people type it: `15,880.40`, `$15880` or `15.880,40`, paid or received."""

import re
from decimal import Decimal
from math import ceil
from typing import Any, NamedTuple

from django.db.models import F, Lookup, Q

from exchanges.amounts import MAX_DECIMAL_PLACES, MAX_WHOLE_DIGITS, plain

_SIGNS = re.compile(r"^[-+−]?(?:[a-z]{0,3}[$€£])?[-+−]?")
# Each pattern's first mark groups thousands, and its second starts the decimals.
_NOTATIONS = {
    group: re.compile(rf"([1-9][0-9]{{0,2}}(?:[{group}][0-9]{{3}})+|0|[1-9][0-9]*|)(?:[{point}]([0-9]*))?")
    for group, point in (",.", ".,")
}


class AmountRange(NamedTuple):
    """From `low`, up to but not including `high`."""

    low: Decimal
    high: Decimal

    def conditions(self) -> list[Q]:
        """An `amount` in the range, with either sign, meets one of these. Each is one stretch of an index."""
        wholes = map(Decimal, range(int(self.low), ceil(self.high)))
        parts = [(max(self.low, whole), min(self.high, whole + 1)) for whole in wholes]
        return [Q(_SizeWithinOneWhole(F("amount"), (sign, *part))) for part in parts for sign in ("", "-")]


def amount_range(word: str) -> AmountRange | None:
    """`15880` finds any cents. With decimals, it finds what starts with them or is shown rounded to them."""
    text = _SIGNS.sub("", word)
    for group, notation in _NOTATIONS.items():
        if match := notation.fullmatch(text):
            whole, decimals = match[1].replace(group, ""), match[2] or ""
            if len(whole) > MAX_WHOLE_DIGITS or len(decimals) > MAX_DECIMAL_PLACES:
                return None
            if not (amount := Decimal(f"0{whole}.{decimals}")):
                return None
            if not decimals:
                return AmountRange(amount, amount + 1)
            unit = Decimal(1).scaleb(-max(2, len(decimals)))
            return AmountRange(amount - unit / 2, amount + unit)
    return None


class _SizeWithinOneWhole(Lookup):
    """SQLite's index orders amounts as text, which agrees with their sizes only within one whole part."""

    prepare_rhs = False

    def as_sql(self, compiler: Any, connection: Any) -> tuple[str, Any]:
        column, (sign, low, high) = compiler.compile(self.lhs)[0], self.rhs
        if sign:
            return f"({column} <= %s AND {column} > %s)", [-low, -high]
        return f"({column} >= %s AND {column} < %s)", [low, high]

    def as_sqlite(self, compiler: Any, connection: Any) -> tuple[str, Any]:
        column, (sign, low, high) = self.lhs.as_sql(compiler, connection)[0], self.rhs
        # "/" sorts between the decimal point and the digits.
        end = plain(high) if high % 1 else f"{int(low)}/"
        return f"({column} >= %s AND {column} < %s)", [sign + plain(low), sign + end]
