"""Exact amounts: their limits, their one spelling and the arithmetic context."""

import decimal
from decimal import Decimal

MAX_WHOLE_DIGITS = 30
MAX_DECIMAL_PLACES = 30
# Holds the product of three of the longest amounts.
PRECISION = 200
ZERO = Decimal(0)
# For the clients, which also run in programs that have not widened their own context.
EXACT = decimal.Context(prec=PRECISION)


def use_exact_arithmetic() -> None:
    """Widen the context of this thread and of every later one; the default rounds even `-x`."""
    decimal.DefaultContext.prec = PRECISION
    decimal.getcontext().prec = PRECISION


def plain(amount: Decimal) -> str:
    """The canonical spelling: no exponent, no trailing zeros, no negative zero."""
    if not amount:
        return "0"
    # `str` is twice as quick, and nearly always has no exponent.
    if "E" in (text := str(amount)) or "e" in text:
        text = format(amount, "f")
    return text.rstrip("0").rstrip(".") if "." in text else text


def to_amount(value: object) -> Decimal:
    """Read text, an integer or a Decimal. Anything else, a float or None included, is a ValueError."""
    if isinstance(value, bool) or not isinstance(value, str | int | Decimal):
        raise ValueError("not a number")
    if isinstance(value, str) and ("_" in value or not value.isascii()):
        raise ValueError("not a number")
    try:
        amount = Decimal(value)
    except decimal.InvalidOperation:
        raise ValueError("not a number") from None
    if not amount.is_finite():
        raise ValueError("not a finite number")
    if not amount:
        return ZERO
    if amount.adjusted() >= MAX_WHOLE_DIGITS:
        raise ValueError(f"more than {MAX_WHOLE_DIGITS} digits before the point")
    if amount.adjusted() < -MAX_DECIMAL_PLACES or len(plain(amount).partition(".")[2]) > MAX_DECIMAL_PLACES:
        raise ValueError(f"more than {MAX_DECIMAL_PLACES} decimal places")
    return amount
