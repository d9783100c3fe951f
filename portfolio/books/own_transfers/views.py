from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _

from portfolio.books.own_transfers import decisions
from portfolio.books.own_transfers.decisions import with_entry_ids
from portfolio.books.own_transfers.matching import match_if_quick
from portfolio.core.access.permissions import ACTION, MemberRequest, portfolio_view
from portfolio.core.forms import posted_id, refusal_as_message
from portfolio.core.pagination import page_of
from portfolio.models import Entry, OwnTransfer
from portfolio.models.access import TRADING_ROLES


@portfolio_view()
def transfer_list(request: MemberRequest) -> HttpResponse:
    is_current, transfers = match_if_quick(request.portfolio), request.portfolio.own_transfers.all()
    proposed = transfers.filter(state__in=(OwnTransfer.State.PROPOSED, OwnTransfer.State.DOUBTFUL))
    only_proposed = bool(request.GET.get("proposed"))
    context = {
        "is_current": is_current,
        "proposals": proposed.count(),
        "only_proposed": only_proposed,
        "page": page_of(
            with_entry_ids(proposed if only_proposed else transfers), ("time", "id"), request.GET
        ),
    }
    return render(request, "books/own_transfers/transfers.html", context)


@portfolio_view(TRADING_ROLES, ACTION)
def decide(request: MemberRequest) -> HttpResponse:
    portfolio = request.portfolio
    with refusal_as_message(request):
        if "undo" in request.POST:
            transfer = get_object_or_404(portfolio.own_transfers, pk=posted_id(request, "undo"))
            decisions.break_transfer(transfer=transfer, actor=request.actor)
            messages.success(request, _("The two are no longer one transfer."))
        else:
            one, other = (
                get_object_or_404(Entry, portfolio=portfolio, pk=posted_id(request, name))
                for name in ("one", "other")
            )
            decisions.confirm_transfer(one=one, other=other, actor=request.actor)
            messages.success(request, _("The transfer is confirmed."))
    return redirect("attention" if "in_inbox" in request.POST else "own_transfers", portfolio.pk)
