"""Exact amounts, whatever decimal context the calling thread has."""

from contextlib import AbstractContextManager
from decimal import (
    ROUND_DOWN,
    ROUND_HALF_EVEN,
    Context,
    Decimal,
    DivisionByZero,
    InvalidOperation,
    localcontext,
)

Amount = Decimal | str

ZERO = Decimal(0)
WIDE = Context(prec=120, rounding=ROUND_HALF_EVEN, traps=[InvalidOperation, DivisionByZero])
_STEPS = [Decimal(f"1e-{places}") for places in range(9)]


def exact() -> AbstractContextManager[Context]:
    return localcontext(WIDE)


def signed_amount(value: Amount) -> Decimal:
    if isinstance(value, float):
        raise TypeError(f"Give the amount {value!r} as text or a Decimal, not a float.")
    try:
        amount = Decimal(value, WIDE)
    except InvalidOperation:
        raise ValueError(f"{value!r} is not an amount.") from None
    if not amount.is_finite():
        raise ValueError(f"{value!r} is not an amount.")
    return amount


def positive_amount(value: Amount) -> Decimal:
    amount = signed_amount(value)
    if amount <= 0:
        raise ValueError(f"The amount must be above zero, not {value}.")
    return amount


def round_down(amount: Decimal, places: int = 8) -> Decimal:
    return amount.quantize(_STEPS[places], ROUND_DOWN, WIDE)


def plain(amount: Decimal) -> str:
    """The amount in full, never with an exponent."""
    return f"{amount:f}"
