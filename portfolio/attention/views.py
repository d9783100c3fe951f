from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _

from portfolio.access.audit import actor_of
from portfolio.access.guards import ACTION, MemberRequest, portfolio_view
from portfolio.attention.items import attention_count, items_of
from portfolio.errors import Refusal
from portfolio.forms import refusal_as_message
from portfolio.instructions import settling
from portfolio.instructions.kinds import KINDS
from portfolio.models import Instruction, State
from portfolio.sync.tasks import request_sync


@portfolio_view()
def needs_attention(request: MemberRequest) -> HttpResponse:
    items = items_of(request.portfolio)
    unknown = [
        {
            "instruction": each,
            "evidence": settling.evidence_for(each),
            "may_settle": request.membership.role in KINDS[each.kind].roles,
        }
        for each in items.unknown
    ]
    context = {"items": items, "unknown": unknown, "count": attention_count(request.portfolio)}
    return render(request, "attention/attention.html", context)


@portfolio_view(methods=ACTION)
def settle(request: MemberRequest, instruction_id: int) -> HttpResponse:
    instruction = get_object_or_404(request.portfolio.instructions, pk=instruction_id)
    if request.membership.role not in KINDS[instruction.kind].roles:
        raise PermissionDenied
    with refusal_as_message(request):
        messages.success(request, _settle(request, instruction))
    return redirect("attention", request.portfolio.pk)


def _settle(request: MemberRequest, instruction: Instruction) -> str:
    if "placed_as" in request.POST:
        settling.settle_as_placed(instruction, request.POST["placed_as"], actor=actor_of(request))
        return _("Settled as placed.")
    if "not_placed" in request.POST:
        if "checked" not in request.POST:
            raise Refusal(_("First look for it at the exchange, and tick the box."))
        settling.settle_as_not_placed(instruction, actor=actor_of(request))
        return _("Settled as not placed. If it turns up within a day, Arqueo will say so.")
    if instruction.state == State.UNKNOWN:
        settling.look_for(instruction)
    if instruction.state != State.UNKNOWN:
        return _("Its outcome is now known: %(state)s.") % {"state": instruction.get_state_display()}
    instruction.account.change(details_due=True)
    request_sync(instruction.account)
    return _("Its id has not turned up. The account is being synced for more evidence.")
