"""Turning an order's terms into a draft, checked against what the exchange says just now."""

from contextlib import suppress
from decimal import Decimal

import msgspec
from django.utils import timezone
from django.utils.translation import gettext as _

from exchanges.amounts import ZERO
from exchanges.capabilities.base import Client, GivesFees, GivesMarketData, require
from exchanges.capabilities.orders import OrderTerms, PlacesOrderBatches
from exchanges.errors import ExchangeError
from exchanges.models import Market
from exchanges.records import Fees, Pair, Side
from exchanges.registry import PROTOCOLS, public_protocol
from exchanges.store.clients import client_for, public_client
from exchanges.store.markets import refresh_listing, refresh_markets
from portfolio.books.valuation.rates import PRICE_FRESH_FOR, rates_in
from portfolio.core.errors import Refusal, exchange_error_as_refusal, explain
from portfolio.models import Account, Instruction, Order, State
from portfolio.sending.instructions import funds, guards, intake
from portfolio.sending.trading import replacements, sizing, tracking
from portfolio.sending.trading.accounts import rules_of
from portfolio.sending.trading.kind import ORDER, check_limit_right, check_trading_allowed
from portfolio.sending.trading.review import MarketContext, OrderReview, review, review_of
from portfolio.sending.trading.terms import check_size, check_terms, summary_of


def review_order(
    draft_input: intake.DraftInput, terms: OrderTerms, filled_seen: Decimal | None = None
) -> OrderReview:
    """Raises a Refusal that names what is wrong. It sends nothing.

    `filled_seen` is how much of the order to replace had filled when the person chose the new amount.
    """
    account = draft_input.account
    connection = guards.connection_to_send_on(account, ORDER, draft_input.user)
    check_trading_allowed(account)
    rules = PROTOCOLS[connection.protocol].order_rules
    if not rules.trades_on(terms.pair):
        raise Refusal(_("This account's API trades only on %(pair)s.") % {"pair": rules.only_market})
    earlier = list(account.instructions.filter(bundle=draft_input.bundle)) if draft_input.bundle else []
    with exchange_error_as_refusal():
        opened = client_for(connection, urgent=True)
    with opened as client:
        _check_bundle(draft_input, earlier, client)
        market = _market(account, terms.pair)
        check_terms(terms, rules, market)
        if draft_input.replaces:
            with suppress(ExchangeError):
                tracking.refresh_order(draft_input.replaces, client)
            _check_replaceable(draft_input.replaces, terms, filled_seen)
        available = {} if terms.is_margin else funds.read_available(account, client)
        fees, quote_rate = _fees(account, client), _quote_rate(account, market)
        book, book_at = None, None
        with suppress(ExchangeError):
            asked_at = timezone.now()
            book = require(client, GivesMarketData).order_book(terms.pair)
            book_at = asked_at if book.bids or book.asks else None
    situation = MarketContext(
        rules=rules,
        book=book,
        book_at=book_at,
        last_price=market.last,
        fee=fees.for_pair(terms.pair) if fees else None,
        limit=account.order_limit,
        limit_currency=account.order_limit_currency,
        quote_rate=quote_rate,
    )
    found = review(terms, situation)
    if terms.price is None and book_at:
        check_size(market, amount=found.amount, value=found.value)
    if draft_input.replaces:
        found = msgspec.structs.replace(found, replaced_filled=draft_input.replaces.filled or ZERO)
    return found if terms.is_margin else _with_funds(found, available, draft_input.replaces, earlier)


def sendable_terms(account: Account, terms: OrderTerms) -> OrderTerms:
    """Turns a value into an amount, where the exchange takes no value for this type of order."""
    rules, book = rules_of(account), None
    if not sizing.needs_base_amount(terms, rules):
        return terms
    if sizing.takes_market_price(terms):
        protocol = public_protocol(account.exchange).name
        with suppress(ExchangeError), public_client(protocol, urgent=True) as client:
            book = require(client, GivesMarketData).order_book(terms.pair)
    return sizing.in_base(terms, rules, book)


def draft_order(
    draft_input: intake.DraftInput,
    terms: OrderTerms,
    filled_seen: Decimal | None = None,
    asked_value: Decimal | None = None,
) -> Instruction:
    if first := intake.find_existing(draft_input):
        return first
    found = msgspec.structs.replace(review_order(draft_input, terms, filled_seen), asked_value=asked_value)
    check_limit_right(found, draft_input.account, draft_input.user)
    return intake.draft(draft_input, summary=summary_of(terms), review=found)


def _check_bundle(draft_input: intake.DraftInput, earlier: list[Instruction], client: Client) -> None:
    if not draft_input.bundle:
        return
    if (
        not isinstance(client, PlacesOrderBatches)
        or draft_input.replaces
        or any(each.replaces for each in earlier)
    ):
        raise Refusal(_("These orders cannot be sent together."))
    drafts = [each for each in earlier if each.state == State.DRAFT]
    if not drafts or any(each.confirmed_at for each in earlier):
        raise Refusal(_("The orders that this one was to join are no longer drafts."))
    if len(drafts) >= client.max_batch_size:
        raise Refusal(_("At most %(most)d orders can be sent together.") % {"most": client.max_batch_size})


def _market(account: Account, pair: Pair) -> Market:
    listed = Market.objects.filter(exchange=account.exchange, is_listed=True, listed_at__isnull=False)
    try:
        with public_client(public_protocol(account.exchange).name, urgent=True) as client:
            refresh_listing(client, account.exchange)
    except ExchangeError as error:
        if not listed.exists():
            raise Refusal(_("The markets could not be read. %(why)s") % {"why": explain(error)}) from None
    if market := listed.filter(base=pair.base, quote=pair.quote).first():
        return market
    raise Refusal(
        _("%(exchange)s lists no market %(pair)s.") % {"exchange": account.exchange_label, "pair": pair}
    )


def _check_replaceable(order: Order, terms: OrderTerms, filled_seen: Decimal | None) -> None:
    if not order.is_open:
        raise Refusal(_("The order to replace is no longer open."))
    if (order.pair, order.side, order.is_margin) != (terms.pair, terms.side, terms.is_margin):
        raise Refusal(_("A replacement keeps the market and side of the order that it replaces."))
    if filled_seen is not None:
        replacements.check_no_new_fill(order, filled_seen)


def _fees(account: Account, client: Client) -> Fees | None:
    if account.stored_fees is None:
        with suppress(ExchangeError):
            account.change(stored_fees=msgspec.to_builtins(require(client, GivesFees).fees()))
    return account.fees


def _quote_rate(account: Account, market: Market) -> Decimal | None:
    """Also brings the market's last price up to date, since the limit checks the book against it."""
    if account.order_limit is None:
        return None
    with suppress(ExchangeError):
        refresh_markets(public_protocol(account.exchange).name)
    market.refresh_from_db()
    now = timezone.now()
    fresh = Market.objects.filter(observed_at__gte=now - PRICE_FRESH_FOR, doubtful_price=None)
    rate = rates_in(account.order_limit_currency, fresh, now=now).get(market.quote)
    return rate.price if rate else None


def funds_left(
    asset: str, available: dict[str, Decimal], replaces: Order | None, earlier: list[Instruction]
) -> Decimal:
    """Less what the drafts of its bundle need, and with what the order that it replaces will set free."""
    promised = [review_of(each) for each in earlier if each.state == State.DRAFT]
    left = available.get(asset, ZERO) - sum((r.needs or ZERO for r in promised if r.pays_with == asset), ZERO)
    if replaces and replaces.unfilled:
        is_buy = replaces.side == Side.BUY
        if asset == (replaces.quote if is_buy else replaces.base):
            left += replaces.unfilled * ((replaces.price or replaces.stop or ZERO) if is_buy else 1)
    return left


def _with_funds(
    found: OrderReview, available: dict[str, Decimal], replaces: Order | None, earlier: list[Instruction]
) -> OrderReview:
    left = funds_left(found.pays_with, available, replaces, earlier)
    if found.needs is not None and found.needs > left:
        raise funds.insufficient(found.needs, left, found.pays_with)
    return msgspec.structs.replace(found, available=left)
