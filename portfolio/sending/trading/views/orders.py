"""A portfolio's orders, wherever they were placed, and the buttons that cancel them."""

from typing import Any

from django.contrib import messages
from django.db.models import Exists, Q, QuerySet
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from portfolio.core.access.admin import parse_id
from portfolio.core.access.permissions import MemberRequest
from portfolio.core.forms import refusal_as_message
from portfolio.core.pagination import page_of
from portfolio.core.text import MAX_SEARCH_LENGTH
from portfolio.models import Instruction, Order, State
from portfolio.sending.trading import cancellation
from portfolio.sending.trading.executions import with_executions
from portfolio.sending.trading.kind import ORDER, instruction_of, instruction_of_outer_order
from portfolio.sending.trading.links import orders_url

MAX_OPEN_LISTED = 500
_UNFINISHED = (State.DRAFT, State.READY, State.SENDING, State.UNKNOWN)
_NOT_PLACED = (State.REJECTED, State.DECLINED, State.EXPIRED, State.WITHDRAWN)


def _orders(request: MemberRequest) -> QuerySet[Order]:
    orders = Order.objects.filter(account__portfolio=request.portfolio).select_related("account")
    return orders.annotate(is_ours=Exists(instruction_of_outer_order()))


def order_list(request: MemberRequest) -> HttpResponse:
    if request.method == "POST":
        with refusal_as_message(request):
            _cancel(request)
        return redirect(orders_url(request.portfolio.pk))
    still_open = _orders(request).filter(status=Order.Status.OPEN)
    instructions = request.portfolio.instructions.filter(kind=ORDER.name).select_related("account")
    context = {
        "open_orders": still_open.order_by("-time", "-id")[:MAX_OPEN_LISTED],
        "open_count": still_open.count(),
        "accounts": request.portfolio.accounts.filter(connection__isnull=False),
        "may_trade": request.portfolio.accounts.filter(trading_allowed=True).exists(),
        "unfinished": instructions.filter(state__in=_UNFINISHED).order_by("-id"),
    }
    return render(request, "sending/trading/orders.html", context | _history(request, instructions))


def _history(request: MemberRequest, instructions: QuerySet[Instruction]) -> dict[str, Any]:
    """Orders that have ended, or else instructions: those that match a search, or that placed nothing."""
    search = request.GET.get("q", "")[:MAX_SEARCH_LENGTH].replace("\0", "").strip()
    if search:
        matches = Q(summary__icontains=search) | Q(request_id__icontains=search) | Q(external_id=search)
        show, instructions = "found", instructions.filter(matches)
    elif request.GET.get("show") == "not_placed":
        show, instructions = "not_placed", instructions.filter(state__in=_NOT_PLACED)
    else:
        page = page_of(_orders(request).exclude(status=Order.Status.OPEN), ("time", "id"), request.GET)
        return {"show": "ended", "page": page, "ended": with_executions(page.rows)}
    return {"show": show, "search": search, "page": page_of(instructions, ("created_at", "id"), request.GET)}


def order_page(request: MemberRequest, order: Order) -> HttpResponse:
    if instruction := instruction_of(order):
        return redirect(instruction)
    return render(request, "sending/trading/order.html", {"order": order, "account": order.account})


def _cancel(request: MemberRequest) -> None:
    actor, count = request.actor, 0
    if "all" in request.POST:
        for account in request.portfolio.accounts.filter(trading_allowed=True, connection__isnull=False):
            cancelled, warning = cancellation.request_cancel_all(account, actor=actor)
            count += cancelled
            if warning:
                message = _("%(name)s may have other open orders. %(why)s")
                messages.warning(request, message % {"name": account.name, "why": warning})
    else:
        ids = [parse_id(each) for each in request.POST.getlist("one" if "one" in request.POST else "chosen")]
        if not ids:
            messages.error(request, _("Choose the orders to cancel."))
            return
        count = cancellation.request_cancel(_orders(request).filter(pk__in=ids), actor=actor)
    if count:
        message = ngettext("Asked to cancel %(count)d order.", "Asked to cancel %(count)d orders.", count)
        messages.success(request, message % {"count": count})
    else:
        messages.warning(request, _("There was no open order to cancel."))
