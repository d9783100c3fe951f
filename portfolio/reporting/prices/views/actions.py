"""The buttons about prices. Some appear on other pages, and lead back there."""

from django.contrib import messages
from django.core.exceptions import BadRequest
from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.utils.http import url_has_allowed_host_and_scheme
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from exchanges.registry import PRICE_SOURCE
from portfolio.core.access.permissions import ACTION, OWNERS, MemberRequest, portfolio_view
from portfolio.core.forms import posted_id, refusal_as_message
from portfolio.models import Coin
from portfolio.models.access import TRADING_ROLES
from portfolio.reporting.prices import coins, general_source
from portfolio.reporting.prices.closes import forget_requests, read_closes_again
from portfolio.reporting.prices.files import remove_prices
from portfolio.reporting.prices.trade_checks import fetched_series
from portfolio.reporting.prices.typed import remove_typed, typed_prices

_SWITCHES = {
    "on": (general_source.turn_on, gettext_lazy("Reading prices from %(name)s. They appear as they arrive.")),
    "off": (
        general_source.turn_off,
        gettext_lazy("Arqueo no longer gets prices from %(name)s. Its past prices stay."),
    ),
    "remove": (general_source.remove_fetched, gettext_lazy("The prices from %(name)s are removed.")),
}
# A button's value: whether it is about the mark, what it sets, and what to say.
_DECISIONS: dict[str, tuple[bool, str, object]] = {
    "worthless": (True, Coin.Mark.WORTHLESS, gettext_lazy("%(asset)s counts as zero from today.")),
    "hidden": (True, Coin.Mark.HIDDEN, gettext_lazy("%(asset)s is hidden from the total.")),
    "unmark": (True, "", gettext_lazy("%(asset)s counts again.")),
    "same_coin": (False, Coin.Answer.SAME, gettext_lazy("The source's prices of %(asset)s count.")),
    "other_coin": (False, Coin.Answer.OTHER, gettext_lazy("The source's prices of %(asset)s do not count.")),
    "reopen": (False, "", gettext_lazy("The source's prices of %(asset)s will be checked again.")),
}


def _back(request: MemberRequest) -> HttpResponse:
    path = request.POST.get("next", "")
    if path.startswith("/") and path.isprintable() and url_has_allowed_host_and_scheme(path, None):
        return redirect(path)
    return redirect("prices", request.portfolio.pk)


@portfolio_view(OWNERS, ACTION)
def switch_source(request: MemberRequest) -> HttpResponse:
    if (chosen := request.POST.get("switch", "")) not in _SWITCHES:
        raise BadRequest("not a valid switch")
    switch, message = _SWITCHES[chosen]
    switch(portfolio=request.portfolio, actor=request.actor)
    messages.success(request, message % {"name": PRICE_SOURCE.label})
    return _back(request)


@portfolio_view(TRADING_ROLES, ACTION)
def decide(request: MemberRequest) -> HttpResponse:
    portfolio, asset = request.portfolio, request.POST.get("asset", "")
    if (chosen := request.POST.get("decision", "")) not in _DECISIONS:
        raise BadRequest("not a valid decision")
    if asset not in coins.assets_of(portfolio):
        raise Http404
    is_mark, value, message = _DECISIONS[chosen]
    with refusal_as_message(request):
        if is_mark:
            coins.mark_coins(portfolio=portfolio, assets=[asset], mark=value, actor=request.actor)
        else:
            coins.answer_for_coins(portfolio=portfolio, assets=[asset], answer=value, actor=request.actor)
        messages.success(request, str(message) % {"asset": asset})
    return _back(request)


@portfolio_view(OWNERS, ACTION)
def remove(request: MemberRequest) -> HttpResponse:
    portfolio, name = request.portfolio, request.POST.get("name", "").replace("\0", "")
    if "typed" in request.POST:
        typed = get_object_or_404(typed_prices(portfolio), pk=posted_id(request, "typed"))
        remove_typed(portfolio=portfolio, typed=typed, actor=request.actor)
        messages.success(request, _("The price is removed."))
    elif remove_prices(portfolio=portfolio, name=name, actor=request.actor):
        messages.success(request, _("The file's prices are removed."))
    return _back(request)


@portfolio_view(OWNERS, ACTION)
def read_again(request: MemberRequest) -> HttpResponse:
    read_closes_again()
    forget_requests(fetched_series(request.portfolio))
    messages.success(request, _("The daily closes will be read again over the next few minutes."))
    return _back(request)
