"""Whether an order's terms are ones that its exchange takes. Nothing is ever rounded to fit."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

import msgspec
from django.db import models
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy, override

from exchanges.amounts import plain
from exchanges.capabilities.orders import OrderRules, OrderTerms, OrderType, TimeInForce
from exchanges.models import Market
from portfolio.core import numbers
from portfolio.core.errors import Refusal
from portfolio.models import Instruction
from portfolio.models.accounts import Side

PRICED = (OrderType.LIMIT, OrderType.STOP_LIMIT)
STOPS = (OrderType.STOP, OrderType.STOP_LIMIT, OrderType.TRAILING_STOP)


class TypeName(models.TextChoices):
    LIMIT = OrderType.LIMIT.value, gettext_lazy("Limit")
    MARKET = OrderType.MARKET.value, gettext_lazy("Market")
    STOP = OrderType.STOP.value, gettext_lazy("Stop")
    STOP_LIMIT = OrderType.STOP_LIMIT.value, gettext_lazy("Stop limit")
    TRAILING_STOP = OrderType.TRAILING_STOP.value, gettext_lazy("Trailing stop")


class TimeInForceName(models.TextChoices):
    UNTIL_CANCELLED = TimeInForce.UNTIL_CANCELLED.value, gettext_lazy("Until cancelled")
    IMMEDIATE_OR_CANCEL = TimeInForce.IMMEDIATE_OR_CANCEL.value, gettext_lazy("Immediate or cancel")
    FILL_OR_KILL = TimeInForce.FILL_OR_KILL.value, gettext_lazy("Fill or kill")


def terms_of(instruction: Instruction) -> OrderTerms:
    return msgspec.convert(instruction.terms, OrderTerms)


def size_of(terms: OrderTerms) -> tuple[Decimal, str]:
    if terms.amount is not None:
        return terms.amount, terms.pair.base
    assert terms.value is not None
    return terms.value, terms.pair.quote


def summary_of(terms: OrderTerms) -> str:
    """For the audit log and for programs, so the same whatever the person's language."""
    with override(None):
        return describe_order(terms)


def describe_order(terms: OrderTerms) -> str:
    size, asset = size_of(terms)
    flags = {
        _("Post-only"): terms.is_post_only,
        _("Hidden"): terms.is_hidden,
        _("Margin"): terms.is_margin,
        _("Reduce-only"): terms.is_reduce_only,
    }
    side, type_name = Side(terms.side).label.lower(), TypeName(terms.type).label.lower()
    parts = [
        f"{side} {plain(size)} {asset} · {terms.pair} {type_name}",
        "" if terms.price is None else f"@ {plain(terms.price)}",
        "" if terms.stop is None else f"{'' if terms.price is None else 'stop '}{plain(terms.stop)}",
        "" if terms.time_in_force is TimeInForce.UNTIL_CANCELLED else terms.time_in_force.upper(),
        *(name.lower() for name, is_set in flags.items() if is_set),
    ]
    return " ".join(filter(None, parts))


def check_terms(terms: OrderTerms, rules: OrderRules, market: Market) -> None:
    _check_shape(terms)
    _check_offered(terms, rules)
    base, quote = terms.pair.base, terms.pair.quote
    _check_number(terms.amount, _("The amount"), base, step=Decimal(1).scaleb(-rules.places))
    _check_number(terms.value, _("The amount"), quote, step=Decimal(1).scaleb(-rules.places))
    for price, name in ((terms.price, _("The price")), (terms.stop, _("The stop"))):
        if price is not None:
            _check_number(price, name, quote, step=_price_step(price, rules, market))
    _check_range(terms.price, _("The price"), quote, market.min_price, market.max_price)
    if terms.type is not OrderType.TRAILING_STOP:
        _check_range(terms.stop, _("The stop"), quote, market.min_price, market.max_price)
    value = terms.amount * terms.price if terms.amount and terms.price else terms.value
    check_size(market, amount=terms.amount, value=value)


def check_size(market: Market, *, amount: Decimal | None, value: Decimal | None) -> None:
    _check_range(amount, _("The amount"), market.base, market.min_amount, market.max_amount)
    _check_range(value, _("The order's value"), market.quote, market.min_value, market.max_value)


def _check_shape(terms: OrderTerms) -> None:
    if (terms.amount is None) == (terms.value is None):
        raise Refusal(_("Give the amount in one asset."))
    if (terms.price is None) == (terms.type in PRICED):
        raise Refusal(_("Enter a price.") if terms.price is None else _("This type of order takes no price."))
    if (terms.stop is None) == (terms.type in STOPS):
        raise Refusal(
            _("Enter a stop price.") if terms.stop is None else _("This type of order takes no stop.")
        )
    is_timed = terms.time_in_force is not TimeInForce.UNTIL_CANCELLED
    if terms.type is not OrderType.LIMIT and (is_timed or terms.is_post_only or terms.is_hidden):
        raise Refusal(_("Only a limit order can be post-only, hidden or have a time in force."))
    if is_timed and terms.is_post_only:
        raise Refusal(_("A post-only order must be allowed to wait until it is cancelled."))
    if terms.is_reduce_only and not terms.is_margin:
        raise Refusal(_("Only an order on margin can be reduce-only."))


def _check_offered(terms: OrderTerms, rules: OrderRules) -> None:
    for is_offered, name in (
        (terms.type in rules.types, TypeName(terms.type).label),
        (terms.time_in_force in rules.times_in_force, TimeInForceName(terms.time_in_force).label),
        (terms.value is None or terms.type in rules.by_value, _("Amount in the quote asset")),
        (rules.has_post_only or not terms.is_post_only, _("Post-only")),
        (rules.has_hidden or not terms.is_hidden, _("Hidden")),
        (rules.has_margin or not terms.is_margin, _("Margin")),
        (rules.has_reduce_only or not terms.is_reduce_only, _("Reduce-only")),
    ):
        if not is_offered:
            raise Refusal(_("This account's exchange does not take that here: %(what)s.") % {"what": name})


def _price_step(price: Decimal, rules: OrderRules, market: Market) -> Decimal:
    step = market.tick_size or Decimal(1).scaleb(-rules.places)
    if rules.significant_price_digits:
        step = max(step, Decimal(1).scaleb(price.adjusted() + 1 - rules.significant_price_digits))
    return step


def _check_number(number: Decimal | None, name: str, asset: str, *, step: Decimal) -> None:
    if number is None:
        return
    if number <= 0:
        raise Refusal(_("%(name)s must be more than zero.") % {"name": name})
    if number % step:
        nearest = ((number / step).to_integral_value(way) * step for way in (ROUND_FLOOR, ROUND_CEILING))
        raise Refusal(
            _("%(name)s must be a multiple of %(step)s %(asset)s, the tick size. Nearest: %(nearest)s.")
            % {
                "name": name,
                "step": plain(step),
                "asset": asset,
                "nearest": ", ".join(plain(each) for each in nearest if each),
            }
        )


def _check_range(
    number: Decimal | None, name: str, asset: str, least: Decimal | None, most: Decimal | None
) -> None:
    if number is None:
        return
    if least and number < least:
        message, bound = _("%(name)s, %(number)s, is below the minimum of %(bound)s %(asset)s."), least
    elif most and number > most:
        message, bound = _("%(name)s, %(number)s, is above the maximum of %(bound)s %(asset)s."), most
    else:
        return
    spelled = {"number": numbers.amount(number, asset), "bound": numbers.amount(bound, asset)}
    raise Refusal(message % {"name": name, "asset": asset, **spelled})
