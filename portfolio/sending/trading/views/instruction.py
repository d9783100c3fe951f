"""An order's review and, once it is confirmed, what became of it."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from functools import cached_property
from typing import Any

import msgspec
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone

from exchanges.amounts import ZERO, plain
from exchanges.capabilities.orders import OrderTerms, PlacesOrderBatches
from portfolio.books.valuation.holdings import Freshness
from portfolio.core.access.permissions import MemberRequest
from portfolio.core.forms import form_for, refusal_as_form_error
from portfolio.models import Instruction, Order, State
from portfolio.models.instructions import COMMITTED_STATES
from portfolio.sending.instructions import guards, intake
from portfolio.sending.instructions.capabilities import can
from portfolio.sending.trading import confirmation
from portfolio.sending.trading.forms import ConfirmForm
from portfolio.sending.trading.links import as_ticket_fields, orders_url, ticket_url
from portfolio.sending.trading.replacements import filled_since
from portfolio.sending.trading.review import (
    ORDER_BOOK_FRESH_FOR,
    Concern,
    Flow,
    OrderReview,
    paid_and_received,
    review_of,
)
from portfolio.sending.trading.terms import TimeInForceName, TypeName, size_of, terms_of


@dataclass(frozen=True)
class InstructionRow:
    instruction: Instruction
    terms: OrderTerms
    review: OrderReview

    @property
    def size(self) -> tuple[Decimal, str]:
        return size_of(self.terms)

    @property
    def type_name(self) -> str:
        return str(TypeName(self.terms.type).label)

    @property
    def time_in_force_name(self) -> str:
        return str(TimeInForceName(self.terms.time_in_force).label)

    @property
    def concerns(self) -> list[Concern]:
        concerns = self.review.concerns_at(self._seen_at)
        said_twice = Concern.FAR_PRICE if Concern.LOSING_PRICE in concerns else None
        return [each for each in concerns if each is not said_twice]

    @property
    def book(self) -> Freshness | None:
        return Freshness.of(self.review.book_at, ORDER_BOOK_FRESH_FOR)

    @property
    def flows(self) -> tuple[Flow, Flow] | None:
        return paid_and_received(self.terms, self.review)

    @cached_property
    def order(self) -> Order | None:
        external_id = self.instruction.external_id
        return (
            self.instruction.account.orders.filter(external_id=external_id).first() if external_id else None
        )

    @property
    def again_url(self) -> str:
        """A ticket for what is still wanted, or nothing. It never leaves two orders where one was meant."""
        account = self.instruction.account
        old = self.instruction.replaces
        fields = as_ticket_fields(self.terms)
        if old is None:
            return ticket_url(account, **fields)
        if old.replacements.filter(state__in=COMMITTED_STATES).exists():
            return ""
        if old.is_open:
            return ticket_url(account, **fields, **_replacing(self.instruction))
        # Where the exchange has not said how it ended, all of it may have filled.
        if old.status != Order.Status.CANCELLED:
            return ""
        if more := filled_since(old, self.review.replaced_filled):
            left = (self.terms.amount or ZERO) - more
            return ticket_url(account, **fields | {"size": plain(left)}) if left > 0 else ""
        return ticket_url(account, **fields)

    @property
    def _seen_at(self) -> datetime:
        return self.instruction.confirmed_at or timezone.now()


def _replacing(draft: Instruction) -> dict[str, object]:
    filled = review_of(draft).replaced_filled
    return {"replaces": draft.replaces_id, "filled": filled and plain(filled)}


def _rows(instructions: list[Instruction]) -> list[InstructionRow]:
    return [InstructionRow(each, terms_of(each), review_of(each)) for each in instructions]


class ReviewLinks:
    """Where a review leads. A page that shows the review inside itself keeps the person there."""

    def page(self, instruction: Instruction) -> str:
        return instruction.get_absolute_url()

    def after_discard(self, draft: Instruction) -> str:
        return orders_url(draft.portfolio_id)

    def edit(self, draft: Instruction, joins: int | None) -> str:
        fields = as_ticket_fields(typed_terms_of(draft))
        return ticket_url(draft.account, **fields, **{"with": joins}, **_replacing(draft))


def typed_terms_of(draft: Instruction) -> OrderTerms:
    terms, value = terms_of(draft), review_of(draft).asked_value
    return msgspec.structs.replace(terms, amount=None, value=value) if value else terms


def instruction_page(request: MemberRequest, instruction: Instruction) -> HttpResponse:
    step = review_or_outcome(request, instruction, ReviewLinks())
    return render(request, "sending/trading/instruction.html", step) if isinstance(step, dict) else step


def review_or_outcome(
    request: MemberRequest, instruction: Instruction, links: ReviewLinks
) -> HttpResponse | dict[str, Any]:
    """A redirect, or the context for the template that its `step` names."""
    context: dict[str, Any] = {"account": instruction.account, "instruction": instruction}
    if instruction.state != State.DRAFT or guards.has_expired(instruction, timezone.now()):
        if request.method == "POST":
            return redirect(links.page(instruction))
        together = instruction.bundled.filter(confirmed_at=instruction.confirmed_at)
        shown = _rows(list(together) if instruction.confirmed_at else [instruction])
        return context | {"step": "sending/trading/outcome.html", "shown": shown}
    drafts = list(instruction.bundled.filter(state=State.DRAFT))
    form = form_for(request, ConfirmForm, first=instruction, drafts=drafts)
    if request.method == "POST":
        # Only what was on the page: another tab may have added a draft since.
        seen = [each for each in drafts if str(each.pk) in request.POST.getlist("draft")]
        if seen and (url := _handle_post(request, seen, form, links)):
            return redirect(url)
    shown = _rows(drafts)
    may_send = request.membership.may_pass_limit or not any(each.review.limit_concern for each in shown)
    return context | {
        "step": "sending/trading/review.html",
        "is_review": True,
        "shown": [(each, form.field_of(each.instruction)) for each in shown],
        "form": form,
        "may_send": may_send,
        "retype": may_send and any(each.concerns for each in shown),
        "another_url": _another_url(instruction),
    }


def _handle_post(
    request: MemberRequest, drafts: list[Instruction], form: ConfirmForm, links: ReviewLinks
) -> str | None:
    """Gives the URL to go on to."""
    actor = request.actor
    if "discard" in request.POST:
        for draft in drafts:
            intake.withdraw(draft, actor=actor)
        return links.after_discard(drafts[0])
    for draft in drafts:
        if request.POST.get("edit") == str(draft.pk) and intake.withdraw(draft, actor=actor):
            return links.edit(draft, next((each.pk for each in drafts if each != draft), None))
    if "confirm" in request.POST and form.is_valid():
        with refusal_as_form_error(form):
            confirmation.confirm_orders(drafts, retyped=form.retyped, actor=actor, user=request.user)
            return links.page(drafts[0])
    return None


def _another_url(instruction: Instruction) -> str:
    if instruction.replaces_id or not can(instruction.account, PlacesOrderBatches):
        return ""
    terms = terms_of(instruction)
    return ticket_url(
        instruction.account, market=terms.pair, is_margin=terms.is_margin, **{"with": instruction.pk}
    )
