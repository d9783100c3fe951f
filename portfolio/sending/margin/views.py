from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _

from exchanges.amounts import ZERO
from exchanges.capabilities.margin import HasMarginPositions
from exchanges.capabilities.wallets import MARGIN_WALLET
from portfolio.books.sync.margin import may_have_positions, set_alert_threshold
from portfolio.books.valuation.holdings import position_freshness
from portfolio.core.access.permissions import ACTION, MemberRequest, portfolio_view
from portfolio.models import Account, MarginState, Order
from portfolio.models.access import TRADING_ROLES
from portfolio.sending.instructions.capabilities import can, not_offered
from portfolio.sending.margin.forms import ThresholdForm
from portfolio.sending.trading.links import closing_url, ticket_url

HIGHEST_THRESHOLD_PERCENT = 90


def _check_offered(account: Account) -> None:
    if not can(account, HasMarginPositions):
        raise not_offered(account)


def _state_of(account: Account) -> MarginState:
    return MarginState.objects.filter(pk=account.pk).first() or MarginState(account=account)


@portfolio_view()
def margin_page(request: MemberRequest, account: Account) -> HttpResponse:
    _check_offered(account)
    state = _state_of(account)
    context = {
        "account": account,
        "state": state,
        "info": state.info if state.has_exposure or may_have_positions(account) else None,
        "is_unread": state.observed_at is None and may_have_positions(account),
        "freshness": position_freshness(state),
        "positions": [(position, closing_url(account, position)) for position in state.positions],
        "balances": account.balances.filter(wallet=MARGIN_WALLET).exclude(total=ZERO).order_by("asset"),
        "orders": account.orders.filter(status=Order.Status.OPEN, is_margin=True).order_by("-time"),
        "ticket_url": ticket_url(account, is_margin=True),
        "threshold_percent": 100 * state.alert_below,
    }
    return render(request, "sending/margin/margin.html", context)


@portfolio_view(TRADING_ROLES, ACTION)
def set_alert(request: MemberRequest, account: Account) -> HttpResponse:
    _check_offered(account)
    form = ThresholdForm(request.POST, initial={"percent": 100 * _state_of(account).alert_below})
    if not form.is_valid():
        messages.error(request, str(form.errors["percent"][0]))
    elif 1 <= (percent := form.cleaned_data["percent"]) <= HIGHEST_THRESHOLD_PERCENT:
        set_alert_threshold(account, round(percent, 1) / 100)
        messages.success(request, _("The alert is set."))
    else:
        messages.error(
            request, _("Give a percentage from 1 to %(most)d.") % {"most": HIGHEST_THRESHOLD_PERCENT}
        )
    return redirect("account_margin", account.portfolio_id, account.pk)
