"""What a person is shown before an order is sent, and the reasons to make them look twice."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import ROUND_UP, Decimal

import msgspec
from django.db import models
from django.utils.translation import gettext_lazy as _

from exchanges.amounts import ZERO
from exchanges.capabilities.orders import OrderRules, OrderTerms, OrderType
from exchanges.records import OrderBook, Record, Side, TradingFee
from portfolio.models import Instruction
from portfolio.sending.trading.estimate import Estimate, crosses, estimate, mid_price
from portfolio.sending.trading.price_guard import loses_too_much, value_for_limit

FAR_FROM_MARKET = Decimal("0.05")
HIGH_SLIPPAGE = Decimal("0.02")
ORDER_BOOK_FRESH_FOR = timedelta(seconds=30)
_PLACES = 8


class Concern(models.TextChoices):
    FAR_PRICE = "far_price", _("The price is more than 5% from the market.")
    SLIPPAGE = (
        "slippage",
        _(
            "The order is large for this market: its average price would be more than 2% worse than the"
            " best price."
        ),
    )
    THIN_BOOK = (
        "thin_book",
        _("The order book is too thin to fill this order, so it could fill at any price."),
    )
    STALE_BOOK = "stale_book", _("The order book is stale, so these figures may be out of date.")
    STOP_REACHED = "stop_reached", _("The market is already past the stop, so it may trigger at once.")
    WOULD_TAKE = "would_take", _("It is post-only but would trade at once, so the exchange will not keep it.")
    OVER_LIMIT = "over_limit", _("Its value is over the account's limit.")
    LIMIT_UNCHECKED = "limit_unchecked", _("The account's limit cannot be checked without a current price.")
    LOSING_PRICE = (
        "losing_price",
        _("The price is more than 5% worse than the market: too high to buy, or too low to sell."),
    )
    PRICE_UNCHECKED = "price_unchecked", _("The price cannot be checked: the book is missing or too thin.")


LIMIT_CONCERNS = (Concern.OVER_LIMIT, Concern.LIMIT_UNCHECKED)
PRICE_CONCERNS = (Concern.LOSING_PRICE, Concern.PRICE_UNCHECKED)


class OrderReview(Record, frozen=True, kw_only=True):
    """Stored with the instruction, so a field is never renamed and a new one has a default."""

    book_at: datetime | None = None
    middle: Decimal | None = None
    amount: Decimal | None = None
    value: Decimal | None = None
    taken: Decimal = ZERO
    average_price: Decimal | None = None
    slippage: Decimal | None = None
    fee: Decimal | None = None
    fee_asset: str = ""
    # The most that the order can spend, and how much was available.
    needs: Decimal | None = None
    pays_with: str = ""
    available: Decimal | None = None
    limit: Decimal | None = None
    limit_currency: str = ""
    worth: Decimal | None = None
    # How much of the order that it replaces had filled.
    replaced_filled: Decimal = ZERO
    concerns: tuple[str, ...] = ()
    # The API token that asked for the order, whose rights are checked again at sending.
    token_id: int | None = None
    # The value that the person typed, where the exchange takes only the amount that was worked out from it.
    asked_value: Decimal | None = None

    @property
    def limit_concern(self) -> Concern | None:
        return next((each for each in LIMIT_CONCERNS if each in self.concerns), None)

    def concerns_at(self, now: datetime) -> list[Concern]:
        is_stale = self.book_at is None or abs(now - self.book_at) > ORDER_BOOK_FRESH_FOR
        return [*map(Concern, self.concerns), *([Concern.STALE_BOOK] if is_stale else [])]


@dataclass(frozen=True)
class Flow:
    """What leaves or enters the account if the whole order fills, with the fee where that is known."""

    amount: Decimal
    asset: str
    is_exact: bool


def paid_and_received(terms: OrderTerms, found: OrderReview) -> tuple[Flow, Flow] | None:
    """None without a price, and on margin, where an order changes a position and no balance."""
    if terms.is_margin or found.amount is None or found.value is None:
        return None
    is_price_known = terms.type is OrderType.LIMIT and found.book_at is not None and not found.taken
    base = Flow(found.amount, terms.pair.base, terms.amount is not None)
    quote = Flow(found.value, terms.pair.quote, terms.value is not None or is_price_known)
    paid, received = (quote, base) if terms.side is Side.BUY else (base, quote)
    fee = found.fee or ZERO
    if found.fee_asset == paid.asset:
        return Flow(paid.amount + fee, paid.asset, is_exact=False), received
    return paid, Flow(received.amount - fee, received.asset, is_exact=False)


def review_of(instruction: Instruction) -> OrderReview:
    return msgspec.convert(instruction.review, OrderReview)


@dataclass(frozen=True, kw_only=True)
class MarketContext:
    rules: OrderRules
    book: OrderBook | None
    book_at: datetime | None
    last_price: Decimal | None
    fee: TradingFee | None
    limit: Decimal | None = None
    limit_currency: str = ""
    # One unit of the quote asset, in the limit's currency.
    quote_rate: Decimal | None = None


def review(terms: OrderTerms, situation: MarketContext) -> OrderReview:
    middle = mid_price(situation.book) if situation.book else None
    expected = estimate(terms, situation.book, middle or situation.last_price)
    is_buy, pair = terms.side is Side.BUY, terms.pair
    # A buy on margin receives no coins to take the fee from.
    is_fee_in_base = is_buy and not (terms.is_margin or situation.rules.charges_fee_in_quote)
    fee_asset = pair.base if is_fee_in_base else pair.quote
    fee = _fee(expected, situation.fee, in_quote=fee_asset == pair.quote) if expected else None
    needs = terms.amount if terms.amount and not is_buy else None
    if expected and needs is None:
        # A buy holds its whole limit price, even where it will pay less.
        held = expected.amount * terms.price if terms.price else expected.value
        needs = held + ((fee or ZERO) if fee_asset == pair.quote else ZERO) if is_buy else expected.amount
    at_stake = value_for_limit(terms, situation.book, situation.last_price)
    worth = at_stake * situation.quote_rate if at_stake and situation.quote_rate else None
    return OrderReview(
        book_at=situation.book_at,
        middle=middle,
        amount=expected.amount if expected else terms.amount,
        value=expected.value if expected else terms.value,
        taken=expected.taken if expected else ZERO,
        average_price=_rounded(expected.taken_value / expected.taken)
        if expected and expected.taken
        else None,
        slippage=_rounded(expected.slippage) if expected else None,
        fee=fee,
        fee_asset=fee_asset,
        needs=terms.value if is_buy and terms.value else needs,
        pays_with=pair.quote if is_buy else pair.base,
        limit=situation.limit,
        limit_currency=situation.limit_currency,
        worth=_rounded(worth),
        concerns=(
            *_limit_concerns(worth, situation.limit),
            *_price_concerns(loses_too_much(terms, situation.book)),
            *_market_concerns(terms, expected, middle or situation.last_price),
        ),
    )


def _rounded(number: Decimal | None) -> Decimal | None:
    return None if number is None else round(number, _PLACES)


def _fee(expected: Estimate, rates: TradingFee | None, *, in_quote: bool) -> Decimal | None:
    """At the taker's rate for what fills at once, and the maker's for what rests."""
    if rates is None or rates.maker is None or rates.taker is None:
        return None
    whole, taken = (expected.value, expected.taken_value) if in_quote else (expected.amount, expected.taken)
    fee = taken * rates.taker + (whole - taken) * (rates.maker if expected.rests else rates.taker)
    return fee.quantize(Decimal(1).scaleb(-_PLACES), ROUND_UP)


def _market_concerns(terms: OrderTerms, expected: Estimate | None, middle: Decimal | None) -> Iterator[str]:
    stop = None if terms.type is OrderType.TRAILING_STOP else terms.stop
    if middle and any(abs(price / middle - 1) > FAR_FROM_MARKET for price in (terms.price, stop) if price):
        yield Concern.FAR_PRICE.value
    if middle and stop and not crosses(terms.side, stop, middle):
        yield Concern.STOP_REACHED.value
    if expected and (expected.slippage or ZERO) > HIGH_SLIPPAGE:
        yield Concern.SLIPPAGE.value
    if expected and expected.exceeds_depth:
        yield Concern.THIN_BOOK.value
    if expected and expected.taken and terms.is_post_only:
        yield Concern.WOULD_TAKE.value


def _price_concerns(is_losing: bool | None) -> Iterator[str]:
    if is_losing is None:
        yield Concern.PRICE_UNCHECKED.value
    elif is_losing:
        yield Concern.LOSING_PRICE.value


def _limit_concerns(worth: Decimal | None, limit: Decimal | None) -> Iterator[str]:
    if limit is not None and worth is None:
        yield Concern.LIMIT_UNCHECKED.value
    elif limit is not None and worth is not None and worth > limit:
        yield Concern.OVER_LIMIT.value
