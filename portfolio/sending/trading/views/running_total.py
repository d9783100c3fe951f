"""The ticket's arithmetic, which the browser asks for as the person types. It calls no exchange."""

from decimal import Decimal

from django.http import Http404, HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404
from django.utils import timezone
from django.utils.translation import gettext as _

from exchanges.amounts import ZERO, plain
from exchanges.capabilities.orders import OrderTerms
from exchanges.models import Market
from exchanges.records import Side
from portfolio.books.valuation.rates import PRICE_FRESH_FOR
from portfolio.core import numbers
from portfolio.core.access.permissions import MemberRequest, portfolio_view
from portfolio.core.errors import Refusal
from portfolio.models import Account, MarginState
from portfolio.models.access import TRADING_ROLES
from portfolio.sending.instructions import funds
from portfolio.sending.trading import sizing
from portfolio.sending.trading.accounts import rules_of
from portfolio.sending.trading.drafts import funds_left
from portfolio.sending.trading.forms import SizingForm
from portfolio.sending.trading.sizing import Size
from portfolio.sending.trading.views.drafting import instruction_named, order_to_replace


@portfolio_view(TRADING_ROLES)
def running_total(request: MemberRequest, account: Account, base: str, quote: str) -> HttpResponse:
    """With `percent`, it also gives the `size` and `unit` that come to that share of the funds."""
    if account.connection is None or not account.trading_allowed or "\0" in base + quote:
        raise Http404
    market = get_object_or_404(Market, exchange=account.exchange, base=base, quote=quote)
    rules, query = rules_of(account), request.GET.copy()
    if "percent" in query:
        query.pop("size", None)
    form = SizingForm(query, rules=rules, pair=market.pair)
    if not form.is_valid():
        return JsonResponse({"problem": next(iter(form.errors.values()))[0]})
    terms, values = form.terms, form.cleaned_data
    size = Size(values["size"] or ZERO, is_in_quote=values["unit"] == "quote")
    if not values["percent"]:
        return JsonResponse({"total": _total(size, terms, account, market)})
    try:
        most = _most_on_margin(account, terms) if terms.is_margin else _most(request, account, terms)
    except Refusal as refusal:
        return JsonResponse({"problem": str(refusal)})
    price = sizing.own_price(terms)
    size = sizing.share_of(
        most, values["percent"], price=price, wants_quote=size.is_in_quote, rules=rules, market=market
    )
    if size.number <= 0:
        asset = market.quote if most.is_in_quote else market.base
        return JsonResponse({"problem": _("No %(asset)s is available.") % {"asset": asset}})
    unit = "quote" if size.is_in_quote else "base"
    return JsonResponse(
        {"size": plain(size.number), "unit": unit, "total": _total(size, terms, account, market)}
    )


def _most(request: MemberRequest, account: Account, terms: OrderTerms) -> Size:
    joins = instruction_named(request, account, "with")
    left = funds_left(
        terms.pair.quote if terms.side is Side.BUY else terms.pair.base,
        funds.last_available(account),
        order_to_replace(request, account),
        list(joins.bundled) if joins else [],
    )
    fee = account.fees.for_pair(terms.pair) if account.fees else None
    return sizing.spendable(terms, left, rules_of(account), fee)


def _most_on_margin(account: Account, terms: OrderTerms) -> Size:
    """Against an open position, the position. Otherwise what the exchange says that the collateral allows."""
    state = MarginState.objects.filter(pk=account.pk).first() or MarginState()
    for position in state.positions:
        if position.pair == terms.pair and position.is_long == (terms.side is Side.SELL):
            return Size(position.size, is_in_quote=False)
    if terms.is_reduce_only:
        raise Refusal(_("There is no position that this order would reduce."))
    if (info := state.info) and info.currency == terms.pair.quote:
        for each in info.tradable:
            if each.pair == terms.pair:
                return Size(each.value * (1 - sizing.HEADROOM), is_in_quote=True)
    raise Refusal(_("The exchange has not said how much can be opened on margin here."))


def _total(size: Size, terms: OrderTerms, account: Account, market: Market) -> str:
    is_estimate = sizing.takes_market_price(terms)
    price = _market_price(market, terms.side) if is_estimate else sizing.own_price(terms)
    if not (size.number and price):
        return numbers.MISSING
    asset = market.base if size.is_in_quote else market.quote
    exact = sizing.counterpart(size, price, rules_of(account))
    shown = numbers.to_cents(round(exact, 8) or exact, asset)
    return ("≈ " if is_estimate or shown != exact else "") + numbers.quantity(shown, asset)


def _market_price(market: Market, side: Side) -> Decimal | None:
    if market.observed_at is None or timezone.now() - market.observed_at > PRICE_FRESH_FOR:
        return None
    price: Decimal | None = market.ask if side is Side.BUY else market.bid
    return price or market.last
