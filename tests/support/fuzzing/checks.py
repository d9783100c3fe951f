"""What must hold of whatever a parser gives."""

import dataclasses
from datetime import datetime
from decimal import Decimal
from enum import Enum

import msgspec

from exchanges.records import Balance, Candle, Movement, Order, Pair, PublicTrade, Ticker, Trade

# A figure may be a product of two amounts, each of 30 digits a side.
_MOST_DIGITS = 62
# The widths of the columns that they are stored in.
_LONGEST = {"asset": 32, "fee_asset": 32, "base": 32, "quote": 32, "wallet": 32, "id": 100, "order_id": 100}
_NEVER_NEGATIVE = {
    Trade: ("amount", "value", "price"),
    Movement: ("amount", "fee"),
    Order: ("amount", "unfilled", "price", "stop"),
    PublicTrade: ("amount", "price"),
    Ticker: ("last", "bid", "ask", "high", "low", "volume"),
    Candle: ("open", "high", "low", "close", "volume"),
}
_NEVER_EMPTY = {Pair: ("base", "quote"), Balance: ("asset", "wallet"), Movement: ("asset",)}


def leaves(value, owner=None, name=""):
    """Each plain value, with the type of its record and the name of its field."""
    if isinstance(value, msgspec.Struct):
        for field in value.__struct_fields__:
            yield from leaves(getattr(value, field), type(value), field)
    elif dataclasses.is_dataclass(value):
        for field in dataclasses.fields(value):
            yield from leaves(getattr(value, field.name), type(value), field.name)
    elif isinstance(value, list | tuple | dict):
        for item in value.items() if isinstance(value, dict) else value:
            yield from leaves(item, owner, name)
    else:
        yield owner, name, value


def check_text(text, where):
    assert "\x00" not in text, f"{where} holds a NUL"
    assert text.encode(errors="replace").decode() == text, f"{where} holds half a character"


def check_valid(result):
    for owner, name, value in leaves(result):
        where = f"{owner.__name__}.{name}" if owner else "a result"
        assert not isinstance(value, float), f"{where} is a float"
        if isinstance(value, Decimal):
            assert value.is_finite(), f"{where} is not finite"
            assert not value or abs(value.adjusted()) < _MOST_DIGITS, f"{where} is out of range"
            assert value >= 0 or name not in _NEVER_NEGATIVE.get(owner, ()), f"{where} is negative"
        elif isinstance(value, datetime):
            assert value.utcoffset() is not None, f"{where} has no zone"
            assert 2008 <= value.year <= 2201, f"{where} is out of range"
        elif isinstance(value, str):
            check_text(value, where)
            assert len(value) <= _LONGEST.get(name, len(value)), f"{where} is too long"
            assert value or name not in _NEVER_EMPTY.get(owner, ()), f"{where} is empty"
        elif isinstance(value, Exception):
            check_text(str(value), "an error")


def facts(result):
    return {
        (f"{owner.__name__}.{name}" if owner else "", value)
        for owner, name, value in leaves(result)
        if isinstance(value, Decimal | datetime | Enum)
    }


def check_nothing_invented(result, original, *, but=()):
    """A field that lost its meaning may cost a figure or a row. It must not become another figure."""
    new = {where for where, value in facts(result) - facts(original) if not {where, value} & set(but)}
    assert not new, f"{' and '.join(sorted(new))} misread"
