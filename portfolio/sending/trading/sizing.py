"""Sizing an order in either asset, or as a share of the funds. Sizes round down, to the market's steps."""

from dataclasses import dataclass
from decimal import ROUND_DOWN, Decimal

from django.utils.translation import gettext as _
from msgspec.structs import replace

from exchanges.amounts import ZERO
from exchanges.capabilities.orders import OrderRules, OrderTerms, OrderType
from exchanges.currencies import FIAT
from exchanges.models import Market
from exchanges.records import OrderBook, Side, TradingFee
from portfolio.core.errors import Refusal
from portfolio.sending.trading.estimate import estimate
from portfolio.sending.trading.terms import PRICED

# Left unspent where the cost cannot be known beforehand: the price may move, or the fee is not known.
HEADROOM = Decimal("0.005")


@dataclass(frozen=True)
class Size:
    number: Decimal
    is_in_quote: bool


def _round_down(number: Decimal, places: int) -> Decimal:
    return number.quantize(Decimal(1).scaleb(-places), ROUND_DOWN)


def own_price(terms: OrderTerms) -> Decimal | None:
    """The price that the order itself names. A trailing stop's `stop` is only a distance."""
    if terms.type in PRICED:
        return terms.price
    return terms.stop if terms.type is OrderType.STOP else None


def takes_market_price(terms: OrderTerms) -> bool:
    return terms.type in (OrderType.MARKET, OrderType.TRAILING_STOP)


def needs_base_amount(terms: OrderTerms, rules: OrderRules) -> bool:
    return terms.value is not None and terms.type not in rules.by_value


def in_base(terms: OrderTerms, rules: OrderRules, book: OrderBook | None) -> OrderTerms:
    """The same order with the largest base amount that is worth no more than its value."""
    assert terms.value is not None
    if takes_market_price(terms):
        expected = estimate(replace(terms, type=OrderType.MARKET, price=None, stop=None), book, None)
        if expected is None or expected.exceeds_depth:
            raise Refusal(
                _("The order book is missing or too thin to work out the amount. Give it in %(asset)s.")
                % {"asset": terms.pair.base}
            )
        amount = expected.amount
    elif price := own_price(terms):
        amount = terms.value / price
    else:
        raise Refusal(_("Enter a stop price.") if terms.type is OrderType.STOP else _("Enter a price."))
    if not (amount := _round_down(amount, rules.places)):
        raise Refusal(_("That is less than the smallest amount of %(asset)s.") % {"asset": terms.pair.base})
    return replace(terms, amount=amount, value=None)


def counterpart(size: Size, price: Decimal, rules: OrderRules) -> Decimal:
    """What a size comes to in the market's other asset, before the fee."""
    return _round_down(size.number / price, rules.places) if size.is_in_quote else size.number * price


def spendable(terms: OrderTerms, funds: Decimal, rules: OrderRules, fee: TradingFee | None) -> Size:
    """The largest size that these funds pay for, in the asset that pays."""
    if terms.side is Side.SELL:
        return Size(funds, is_in_quote=False)
    if rules.charges_fee_in_quote:
        rates = [rate for rate in (fee.maker, fee.taker) if rate is not None] if fee else []
        # The fee is rounded up by at most one step.
        funds = funds / (1 + max(rates, default=HEADROOM)) - Decimal(1).scaleb(-rules.places)
    if terms.type not in PRICED and terms.type not in rules.by_value:
        funds *= 1 - HEADROOM
    return Size(max(funds, ZERO), is_in_quote=True)


def share_of(
    most: Size, percent: int, *, price: Decimal | None, wants_quote: bool, rules: OrderRules, market: Market
) -> Size:
    """In the asset of `most`, unless the order names its price and the person wants the base asset."""
    number, is_in_quote = most.number * percent / 100, most.is_in_quote
    if price and is_in_quote and not wants_quote:
        number, is_in_quote = number / price, False
    own, other = market.max_amount, market.max_value
    if is_in_quote:
        own, other = other, own
    if other and price:
        number = min(number, other * price if is_in_quote else other / price)
    number = min(number, own or number)
    places = 2 if is_in_quote and market.quote in FIAT else rules.places
    return Size(_round_down(number, places), is_in_quote)
