"""Numbers for people, in their language's spelling. Rounding never turns something into zero."""

import re
from datetime import date
from decimal import ROUND_DOWN, ROUND_HALF_EVEN, Decimal

from babel.dates import format_skeleton
from babel.numbers import (
    format_compact_decimal,
    format_currency,
    format_decimal,
    format_percent,
    get_currency_precision,
)
from django.utils.translation import get_language, to_locale

from exchanges.currencies import FIAT as FIAT

MISSING = "—"
_PRICE_DIGITS = 5


def locale() -> str:
    return to_locale(get_language() or "en")


def _with_minus_sign(text: str) -> str:
    return text.replace("-", "−")


def _has_cents(currency: str) -> bool:
    """Unicode's data drops the cents of the Colombian peso, which exchanges still count."""
    return currency == "COP" or get_currency_precision(currency) > 0


def places_of(currency: str) -> int:
    return 8 if currency not in FIAT else 2 if _has_cents(currency) else 0


def _rounded(number: Decimal, places: int) -> Decimal:
    return number.quantize(Decimal(1).scaleb(-places), ROUND_HALF_EVEN) + 0


def to_cents(number: Decimal, asset: str) -> Decimal:
    """Cash to its smallest coin. Other assets, and cash that would round to zero, stay exact."""
    return (_rounded(number, places_of(asset)) or number) if asset in FIAT else number


def down_to_cents(funds: Decimal, asset: str) -> Decimal:
    """As `to_cents`, but never more than there is, so that the figure shown can be spent."""
    cents = funds.quantize(Decimal(1).scaleb(-places_of(asset)), ROUND_DOWN)
    return (cents or funds) if asset in FIAT else funds


def amount(number: Decimal | None, asset: str = "") -> str:
    """Exact."""
    if number is None:
        return MISSING
    pattern = "#,##0.00" if asset in FIAT and _has_cents(asset) else "#,##0.##"
    return _with_minus_sign(format_decimal(number + 0, pattern, locale(), decimal_quantization=False))


def quantity(number: Decimal, asset: str) -> str:
    return f"{amount(number, asset)} {asset}"


def signed(number: Decimal, asset: str = "") -> str:
    return ("+" if number > 0 else "") + amount(number, asset)


def money(value: Decimal | None, currency: str) -> str:
    if value is None:
        return MISSING
    places = places_of(currency)
    if value and not _rounded(value, places):
        smallest = _in_currency(Decimal(1).scaleb(-places), currency, places=places)
        return _with_minus_sign(f"{'-' if value < 0 else ''}<{smallest}")
    return _in_currency(value, currency, places=places)


def cash(value: Decimal | None, currency: str) -> str:
    """`money` without the currency's sign, for a table that names it once."""
    if value is None:
        return MISSING
    if value and not _rounded(value, places := places_of(currency)):
        return f"{'−' if value < 0 else ''}<{amount(Decimal(1).scaleb(-places))}"
    return amount(_rounded(value, places_of(currency)), currency)


def month(day: date) -> str:
    """For the middle of a sentence, where Django's own names of months would have a capital in Spanish."""
    return format_skeleton("yMMMM", day, locale=locale())


def signed_money(value: Decimal | None, currency: str) -> str:
    return ("+" if value and value > 0 else "") + money(value, currency)


def price(value: Decimal | None, currency: str) -> str:
    """With enough places for a coin that costs a fraction of a cent."""
    if value is None:
        return MISSING
    return _in_currency(value, currency, places=max(2, _PRICE_DIGITS - 1 - value.adjusted()))


def _in_currency(value: Decimal, currency: str, *, places: int) -> str:
    rounded = _rounded(value, places)
    if currency not in FIAT:
        return f"{amount(rounded)} {currency}"
    text = format_currency(rounded, currency, locale=locale(), decimal_quantization=False)
    # Where a currency's sign is its code, Babel leaves out the space that the Unicode rules put after it.
    return _with_minus_sign(re.sub(r"(?<=[A-Z])(?=\d)", "\N{NO-BREAK SPACE}", text))


def percent(fraction: Decimal | None, places: int = 1) -> str:
    if fraction is None:
        return MISSING
    shown = fraction if abs(fraction).scaleb(places + 2) > Decimal("0.5") else abs(fraction)
    return _with_minus_sign(format_percent(shown, f"#,##0.{'0' * places}%", locale()))


def signed_percent(fraction: Decimal | None, places: int = 2) -> str:
    is_gain = fraction is not None and _rounded(fraction, places + 2) > 0
    return ("+" if is_gain else "") + percent(fraction, places)


def compact(number: Decimal | None) -> str:
    if number is None:
        return MISSING
    return format_compact_decimal(round(number, 2 if number >= 1 else 6), fraction_digits=2, locale=locale())
