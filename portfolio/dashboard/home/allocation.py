"""Each asset's colour, and the allocation chart's slices as lengths along a circle that is 100 long."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from django.utils.translation import gettext as _

from exchanges.amounts import ZERO, plain
from portfolio.books.valuation.holdings import Holding

MAX_SLICES = 7
# The most held assets have a colour each. The rest share the colours that follow, in pages.css.
_OWN_COLOUR = ("MXN", "BTC", "ETH", "XRP", "SOL", "USD", "USDT", "USDC", "LTC", "EUR")
_SHARED_COLOURS = 8
_GREY = 0
_GAP = Decimal("0.5")


@dataclass(frozen=True)
class Slice:
    label: str
    share: Decimal
    colour: int
    dash: str
    offset: str


def colour_of(asset: str) -> int:
    """Depends on the ticker alone, so it is the same on every page, whatever else is held."""
    if asset in _OWN_COLOUR:
        return 1 + _OWN_COLOUR.index(asset)
    return 1 + len(_OWN_COLOUR) + zlib.crc32(asset.encode()) % _SHARED_COLOURS


def slices_of(holdings: Sequence[Holding]) -> list[Slice]:
    parts = [
        (each.asset, each.value, colour_of(each.asset)) for each in holdings if each.value and each.value > 0
    ]
    whole = sum((value for _asset, value, _colour in parts), ZERO)
    if len(parts) > MAX_SLICES:
        rest = sum((value for _asset, value, _colour in parts[MAX_SLICES - 1 :]), ZERO)
        parts[MAX_SLICES - 1 :] = [(_("Others"), rest, _GREY)]
    slices, start = [], ZERO
    for label, value, colour in parts:
        length = round(100 * value / whole, 3)
        drawn = max(length - _GAP, length / 2) if len(parts) > 1 else length
        slices.append(
            Slice(label, value / whole, colour, f"{plain(drawn)} {plain(100 - drawn)}", plain(-start))
        )
        start += length
    return slices
