"""The trading screen: a market's page with the ticket, which turns into the review and then the outcome."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _

from exchanges.amounts import ZERO, plain
from exchanges.capabilities.orders import OrderType
from exchanges.models import Market
from exchanges.records import Side
from portfolio.books.valuation.holdings import position_freshness
from portfolio.core.access.permissions import MemberRequest
from portfolio.core.errors import Refusal
from portfolio.core.forms import form_for, refusal_as_form_error
from portfolio.models import Account, Instruction, MarginState, Order
from portfolio.sending.instructions import funds, intake
from portfolio.sending.trading.accounts import markets_of, rules_of, trading_accounts
from portfolio.sending.trading.forms import TicketForm
from portfolio.sending.trading.kind import instruction_of
from portfolio.sending.trading.links import ticket_url
from portfolio.sending.trading.replacements import FilledMeanwhile, filled_since
from portfolio.sending.trading.terms import terms_of
from portfolio.sending.trading.views.drafting import draft_from, instruction_named, order_to_replace
from portfolio.sending.trading.views.instruction import ReviewLinks, review_or_outcome

# Only an order's instruction keeps these.
_OPTIONS = ("is_post_only", "is_hidden", "is_reduce_only")
_OF_ONE_MARKET = ("size", "unit", "price", "stop", "replaces", "filled")


@dataclass(frozen=True)
class _ScreenLinks(ReviewLinks):
    market: Market

    def page(self, instruction: Instruction) -> str:
        return ticket_url(instruction.account, market=self.market.pair, instruction=instruction.pk)

    def after_discard(self, draft: Instruction) -> str:
        return self.new_ticket(draft.account, draft)

    def new_ticket(self, account: Account, last: Instruction | None) -> str:
        return ticket_url(account, market=self.market.pair, is_margin=last and terms_of(last).is_margin)


def trading_screen(
    request: MemberRequest, market_context: Callable[[MemberRequest, Market], dict[str, Any]]
) -> HttpResponse:
    """`market_context` gives what the market's own page shows, which this one extends."""
    query = request.GET
    accounts = list(trading_accounts(request.portfolio))
    if "exchange" in query:
        accounts.sort(key=lambda account: account.exchange != query["exchange"])
    account = next((each for each in accounts if query.get("account") in (None, str(each.pk))), None)
    if account is None or account.exchange != query.get("exchange", account.exchange):
        return render(request, "sending/trading/read_only.html")
    markets = markets_of(account)
    market = markets.get(query.get("market", "")) or _default_market(account, markets)
    if market is None:
        return render(request, "sending/trading/read_only.html", {"has_no_markets": True})
    if (query.get("account"), query.get("market")) != (str(account.pk), str(market.pair)):
        return _redirect_to_full_url(request, account, market)

    links, instruction = _ScreenLinks(market), instruction_named(request, account, "instruction")
    step = review_or_outcome(request, instruction, links) if instruction else _ticket(request, account, links)
    if not isinstance(step, dict):
        return step
    available, margin = funds.last_available(account), MarginState.objects.filter(pk=account.pk).first()
    context = {
        "accounts": accounts,
        "account": account,
        "markets": markets,
        "rules": rules_of(account),
        "available": {asset: available.get(asset, ZERO) for asset in (market.base, market.quote)},
        "margin": margin,
        "margin_read": position_freshness(margin) if margin else None,
        "fee": account.fees.for_pair(market.pair) if account.fees else None,
        "ticket_url": links.new_ticket(account, instruction),
    }
    return render(request, "sending/trading/screen.html", market_context(request, market) | context | step)


def _ticket(request: MemberRequest, account: Account, links: _ScreenLinks) -> HttpResponse | dict[str, Any]:
    query, rules = request.GET, rules_of(account)
    replaces, joins = order_to_replace(request, account), instruction_named(request, account, "with")
    # A draft that is being edited brings all its own values, and says nothing of an option that is off.
    inherited = _initial_from_order(replaces) if replaces and "size" not in query else {}
    initial = {"side": Side.BUY.value, **inherited, **query.dict(), "request_id": intake.new_request_id()}
    form = form_for(request, TicketForm, rules=rules, pair=links.market.pair, initial=initial)
    if form.is_valid():
        with refusal_as_form_error(form):
            try:
                draft = draft_from(request, account, form, form.terms, replaces=replaces, joins=joins)
            except FilledMeanwhile as news:
                assert replaces is not None
                raise Refusal(f"{news} {_subtract_new_fill(form, replaces)}") from None
            return redirect(links.page(draft))
    return {
        "step": "sending/trading/ticket.html",
        "form": form,
        "replaces": replaces,
        "joins": joins,
        "may_reverse": "is_reduce_only" in query and rules.has_margin and not rules.has_reduce_only,
    }


def _redirect_to_full_url(request: MemberRequest, account: Account, market: Market) -> HttpResponse:
    """The form posts to its own address, so that address must name the account and market that it shows."""
    requested, names = request.GET.get("market"), [*TicketForm.base_fields, "with", "replaces"]
    if request.method == "POST" or (requested and requested != str(market.pair)):
        messages.warning(request, _("That market is not listed for this account. Choose one."))
        names = [name for name in names if name not in _OF_ONE_MARKET]
    kept: dict[str, Any] = {name: request.GET.get(name) for name in names}
    return redirect(ticket_url(account, market=market.pair, **kept))


def _default_market(account: Account, markets: dict[str, Market]) -> Market | None:
    latest = account.orders.order_by("-time").first()
    names = (str(latest.pair) if latest else "", f"BTC/{account.portfolio.currency}", "BTC/USD", *markets)
    return next((markets[name] for name in names if name in markets), None)


def _initial_from_order(order: Order) -> dict[str, object]:
    with_stop = OrderType.STOP_LIMIT if order.price else OrderType.STOP
    guessed = with_stop if order.stop else OrderType.LIMIT
    placed = instruction_of(order)
    return {
        "side": order.side,
        "type": order.type if order.type == OrderType.TRAILING_STOP else guessed.value,
        "size": order.unfilled,
        "filled": order.filled,
        "price": order.price,
        "stop": order.stop,
        "is_margin": order.is_margin,
        **({name: getattr(terms_of(placed), name) for name in _OPTIONS} if placed else {}),
    }


def _subtract_new_fill(form: TicketForm, old: Order) -> str:
    """Takes the new fill off the ticket's amount, and says so."""
    left = (form.terms.amount or ZERO) - filled_since(old, form.cleaned_data["filled"] or ZERO)
    size = plain(left) if left > 0 else ""
    form.data = {**dict(form.data.items()), "size": size, "filled": plain(old.filled or ZERO)}
    if size:
        return _("That much has been taken off the amount below. Check it, and review again.")
    return _("Type the amount that you still want.")
