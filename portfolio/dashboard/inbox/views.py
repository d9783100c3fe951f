from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.db import transaction
from django.db.models import Max
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _

from portfolio.books.ledger import ambiguous_matches
from portfolio.books.ledger.recheck import recheck_books
from portfolio.books.sync.tasks import request_sync
from portfolio.core.access import audit
from portfolio.core.access.admin import parse_id
from portfolio.core.access.permissions import ACTION, FORM, OWNERS, MemberRequest, portfolio_view
from portfolio.core.errors import Refusal
from portfolio.core.forms import posted_id, refusal_as_message
from portfolio.core.pagination import page_of
from portfolio.dashboard.inbox import returns
from portfolio.dashboard.inbox.sections import sections_for
from portfolio.dashboard.inbox.summary import news_for
from portfolio.models import Alert, Instruction, Movement, SourceRecord, State
from portfolio.realtime.alerts.create import is_unread, mark_read
from portfolio.realtime.alerts.texts import text_of
from portfolio.sending.instructions import settlement
from portfolio.sending.instructions.kinds import KINDS

_SYMBOLS: dict[str, str] = {
    Alert.Kind.DEPOSIT: "funding",
    Alert.Kind.WITHDRAWAL: "withdrawal",
    Alert.Kind.FILL: "trade",
    Alert.Kind.PRICE: "candles",
    Alert.Kind.ANNOUNCEMENT: "bell",
}


@portfolio_view(methods=FORM)
def inbox(request: MemberRequest) -> HttpResponse:
    member = request.membership
    if request.method == "POST":
        mark_read(member, posted_id(request, "through"))
        return redirect("attention", request.portfolio.pk)
    mine, others = sections_for(member)
    news = news_for(member)
    page = page_of(news.annotate(is_unread=is_unread(member)), ("time", "id"), request.GET)
    context = {
        "mine": mine,
        "others": others,
        "page": page,
        "news": [(alert, text_of(alert), _SYMBOLS.get(alert.kind, "alert")) for alert in page.rows],
        "newest_unread": news.filter(is_unread(member)).aggregate(newest=Max("id"))["newest"],
    }
    return render(request, "dashboard/inbox/inbox.html", context)


@portfolio_view(OWNERS, ACTION)
def answer_question(request: MemberRequest, record_id: int) -> HttpResponse:
    record = get_object_or_404(SourceRecord, pk=record_id, account__portfolio=request.portfolio)
    is_same = "same" in request.POST
    if record.is_ambiguous and request.POST.get("event") == record.event:
        with refusal_as_message(request), transaction.atomic():
            ambiguous_matches.resolve_match(record, event=record.event, is_same=is_same)
            recheck_books(record.account)
            action = audit.Action.MATCH_CONFIRMED if is_same else audit.Action.MATCH_BROKEN
            audit.record(request.portfolio, request.actor, action, f"{record.account.name}: {record.event}")
    return redirect("attention", request.portfolio.pk)


@portfolio_view(OWNERS, ACTION)
def answer_return(request: MemberRequest, movement_id: int) -> HttpResponse:
    funding = get_object_or_404(Movement, pk=movement_id, portfolio=request.portfolio)
    with refusal_as_message(request):
        if "undo" in request.POST:
            returns.unlink_return(funding, actor=request.actor)
        elif "deposit" in request.POST:
            returns.link_return(funding, None, actor=request.actor)
        elif "withdrawal" in request.POST:
            returns.link_return(funding, parse_id(request.POST["withdrawal"]), actor=request.actor)
    return redirect(funding)


@portfolio_view(methods=ACTION)
def settle(request: MemberRequest, instruction_id: int) -> HttpResponse:
    instruction = get_object_or_404(request.portfolio.instructions, pk=instruction_id)
    if request.membership.role not in KINDS[instruction.kind].roles:
        raise PermissionDenied
    with refusal_as_message(request):
        messages.success(request, _settle(request, instruction))
    return redirect("attention", request.portfolio.pk)


def _settle(request: MemberRequest, instruction: Instruction) -> str:
    if "reopen" in request.POST:
        settlement.reopen(instruction, actor=request.actor)
        return _("Reopened. Its outcome is unknown again.")
    external_id = request.POST.get("placed_as", "")
    if {"carried_out", "not_placed"} & request.POST.keys() and "checked" not in request.POST:
        raise Refusal(_("First look for it at the exchange, and tick the box."))
    if "placed_as" in request.POST or "carried_out" in request.POST:
        settlement.settle_as_placed(instruction, external_id, actor=request.actor)
        return _("Settled as placed.")
    if "not_placed" in request.POST:
        settlement.settle_as_not_placed(instruction, actor=request.actor)
        return _("Settled as not placed. If it turns up within a day, Arqueo will say so.")
    if instruction.state == State.UNKNOWN:
        settlement.resolve_by_client_id(instruction)
    if instruction.state != State.UNKNOWN:
        return _("Its outcome is now known: %(state)s.") % {"state": instruction.get_state_display()}
    instruction.account.change(details_due=True)
    request_sync(instruction.account)
    return _("The exchange does not show it yet. Arqueo is syncing the account to look further.")
