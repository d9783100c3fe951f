"""Converting one asset to another, as a market order on whichever market trades the two."""

from collections.abc import Collection
from decimal import Decimal

from django.utils.translation import gettext as _

from exchanges.capabilities.orders import OrderTerms, OrderType
from exchanges.currencies import FIAT
from exchanges.records import Pair, Side
from portfolio.core.errors import Refusal


def conversion_terms(amount: Decimal, source: str, target: str, pairs: Collection[Pair]) -> OrderTerms:
    """`amount` is of `source`, the asset that is given up."""
    if (pair := Pair(source, target)) in pairs:
        return OrderTerms(pair=pair, side=Side.SELL, type=OrderType.MARKET, amount=amount)
    if (pair := Pair(target, source)) in pairs:
        return OrderTerms(pair=pair, side=Side.BUY, type=OrderType.MARKET, value=amount)
    if source == target:
        raise Refusal(_("Choose two different assets."))
    if between := set(targets_of(source, pairs)) & set(targets_of(target, pairs)):
        raise Refusal(
            _("No market trades %(source)s for %(target)s. Convert to %(via)s first, and then to %(target)s.")
            % {"source": source, "target": target, "via": min(between, key=lambda it: (it not in FIAT, it))}
        )
    raise Refusal(
        _("No market trades %(source)s for %(target)s. You can convert %(source)s to: %(others)s.")
        % {"source": source, "target": target, "others": ", ".join(targets_of(source, pairs))}
    )


def targets_of(source: str, pairs: Collection[Pair]) -> list[str]:
    both_ways = [way for pair in pairs for way in ((pair.base, pair.quote), (pair.quote, pair.base))]
    return sorted({target for start, target in both_ways if start == source})
