"""What the ticket and Convert share. Submitting either makes a draft, and sends nothing."""

from django import forms
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext as _

from exchanges.amounts import ZERO
from exchanges.capabilities.orders import OrderTerms
from portfolio.core.access.admin import parse_id
from portfolio.core.access.permissions import MemberRequest
from portfolio.models import Account, Instruction, Order
from portfolio.sending.instructions import intake
from portfolio.sending.trading.drafts import draft_order, sendable_terms
from portfolio.sending.trading.kind import ORDER
from portfolio.sending.trading.terms import describe_order, terms_of


def instruction_named(request: MemberRequest, account: Account, parameter: str) -> Instruction | None:
    if parameter not in request.GET:
        return None
    return get_object_or_404(account.instructions, kind=ORDER.name, pk=parse_id(request.GET[parameter]))


def order_to_replace(request: MemberRequest, account: Account) -> Order | None:
    if "replaces" not in request.GET:
        return None
    return get_object_or_404(account.orders, pk=parse_id(request.GET["replaces"]))


def draft_from(
    request: MemberRequest,
    account: Account,
    form: forms.Form,
    typed: OrderTerms,
    *,
    replaces: Order | None = None,
    joins: Instruction | None = None,
) -> Instruction:
    terms = sendable_terms(account, typed)
    asked_value = typed.value if terms.value is None else None

    def draft_as(request_id: str) -> Instruction:
        draft_input = intake.DraftInput(
            account=account,
            request_id=request_id,
            kind=ORDER,
            terms=terms,
            replaces=replaces,
            bundle=joins.bundle if joins else "",
            actor=request.actor,
            user=request.user,
        )
        return draft_order(draft_input, terms, form.cleaned_data.get("filled") or ZERO, asked_value)

    request_id = form.cleaned_data["request_id"]
    try:
        return draft_as(request_id)
    except intake.RequestIdUsed:
        # The person went back from the review and changed something.
        first = account.instructions.get(request_id=request_id)
        fresh_id = intake.new_request_id()
        form.data = {**request.POST.dict(), "request_id": fresh_id}
        if first.kind != ORDER.name:
            raise
        if first.confirmed_at:
            raise intake.RequestIdUsed(
                _("This ticket was already confirmed as “%(summary)s”. Submit it again for a second order.")
                % {"summary": describe_order(terms_of(first))}
            ) from None
        intake.withdraw(first, actor=request.actor)
        return draft_as(fresh_id)
