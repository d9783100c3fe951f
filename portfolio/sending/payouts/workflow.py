"""Requesting, approving and stopping payouts. Before the first two, the caller checks a second factor."""

import secrets
from collections import defaultdict
from collections.abc import Collection, Iterable

from django.db import transaction
from django.db.models import Prefetch, QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from exchanges.amounts import plain
from portfolio.core.access import audit
from portfolio.core.errors import Refusal
from portfolio.models import (
    Approval,
    Instruction,
    Membership,
    Payout,
    PayoutRequest,
    Policy,
    Portfolio,
    State,
)
from portfolio.models.access import APPROVING_ROLES
from portfolio.models.instructions import UNSENT
from portfolio.sending.instructions import guards, intake, states
from portfolio.sending.instructions.kinds import KINDS
from portfolio.sending.instructions.tasks import enqueue_send
from portfolio.sending.payouts import approvals, checks, previews
from portfolio.sending.payouts.duplicates import later_payouts
from portfolio.sending.payouts.kind import PAYOUT
from portfolio.sending.payouts.recent_withdrawals import refresh_withdrawals_and_funds
from portfolio.sending.payouts.validation import CheckedRow, PayoutTotals, RequestValidation
from portfolio.sending.policy import rules


def awaiting_approval(portfolio: Portfolio) -> QuerySet[PayoutRequest]:
    ids = portfolio.instructions.filter(state=State.AWAITING_APPROVAL).values("payout__request")
    requests = PayoutRequest.objects.filter(pk__in=ids).select_related("account", "requester").order_by("id")
    waiting = Payout.objects.filter(instruction__state=State.AWAITING_APPROVAL).order_by("id")
    return requests.prefetch_related(Prefetch("payouts", waiting, to_attr="awaiting_approval"))  # type: ignore[no-redef]


def submit(request: PayoutRequest, *, seen: str, repeats: Collection[int] = (), actor: audit.Actor) -> None:
    """`repeats` has the ids of the duplicate rows to pay anyway. Submitting again changes nothing."""
    if request.requested_at:
        return
    refresh_withdrawals_and_funds(request.account, request.method.asset)
    with transaction.atomic():
        _lock(request)
        if request.requested_at:
            return
        if previews.is_expired(request):
            raise Refusal(_("This preview is over an hour old. Nothing was requested; start again."))
        validation = _validate_unchanged(request, seen)
        if not (rows := validation.chosen(repeats)):
            raise Refusal(_("There is nothing to request. A repeat counts only if you confirm it."))
        validation.check_totals(rows)
        is_alone = rules.approves_alone(validation.policy, request.requester_id)
        if not is_alone:
            check_enough_approvers(request, validation.policy)
        _create_instructions(request, rows, actor)
        _note_why_left_out([row for row in validation.rows if row.payout.instruction is None])
        if is_alone:
            member = request.portfolio.memberships.get(user=request.requester)
            _approve(request, rows, member, validation.policy, actor)


def check_enough_approvers(request: PayoutRequest, policy: Policy) -> None:
    others = rules.payout_approvers(request.portfolio).exclude(user=request.requester).count()
    if others < policy.approvals:
        message = _(
            "Too few other members can approve it: the policy asks for %(needed)d, and there are %(others)d."
        )
        raise Refusal(message % {"needed": policy.approvals, "others": others})


def may_approve(request: PayoutRequest, member: Membership) -> bool:
    return bool(approvable([request], member))


def approvable(requests: Collection[PayoutRequest], member: Membership) -> list[PayoutRequest]:
    """Those of the portfolio's requests that the member can approve now."""
    approvers = list(rules.payout_approvers(member.portfolio).values_list("pk", flat=True))
    if member.pk not in approvers:
        return []
    policy, given = rules.policy_of(member.portfolio), defaultdict(list)
    is_alone = rules.approves_alone(policy, member.user_id)
    for approval in Approval.objects.filter(request__in=requests, membership__in=approvers):
        given[approval.request_id].append(approval)

    def is_approvable(request: PayoutRequest) -> bool:
        valid = given[request.pk]
        if request.method.is_started_by_hand and any(
            approvals.are_enough(valid, each, policy)
            for each in Instruction.objects.filter(payout__request=request)
        ):
            return False
        if member.user_id == request.requester_id:
            return is_alone
        # If there are enough approvals already, the policy was eased, and someone must still release it.
        return len(valid) >= policy.approvals or all(each.membership_id != member.pk for each in valid)

    return list(filter(is_approvable, requests))


def approve(request: PayoutRequest, member: Membership, *, seen: str, actor: audit.Actor) -> None:
    _check_may_approve(request, member)
    refresh_withdrawals_and_funds(request.account, request.method.asset)
    with transaction.atomic():
        _lock(request)
        _check_may_approve(request, member)
        validation, now = _validate_unchanged(request, seen), timezone.now()
        rows = validation.chosen()
        if not rows or any(guards.has_expired(_instruction_of(row), now) for row in rows):
            raise Refusal(_("Nothing here is waiting for approval and can be sent."))
        validation.check_totals(rows)
        if _approve(request, rows, member, validation.policy, actor):
            _decline_rows(validation.stopped)


def _check_may_approve(request: PayoutRequest, member: Membership) -> None:
    if not request.payouts.filter(instruction__state=State.AWAITING_APPROVAL).exists():
        raise Refusal(_("This is no longer waiting for approval. Each row shows what became of it."))
    if not may_approve(request, member):
        raise Refusal(_("You cannot approve this: you asked for it, have approved it, or lack the role."))


def may_stop(request: PayoutRequest, member: Membership) -> bool:
    return member.user_id == request.requester_id or member.role in APPROVING_ROLES


@transaction.atomic
def stop(
    request: PayoutRequest,
    member: Membership,
    *,
    only: int | None = None,
    reason: str = "",
    actor: audit.Actor,
) -> int:
    """Returns how many payouts were still unsent."""
    if not may_stop(request, member):
        raise Refusal(_("Only its requester or an approver can stop it."))
    _lock(request)
    unsent = Instruction.objects.filter(payout__request=request, state__in=UNSENT)
    chosen = list(unsent if only is None else unsent.filter(payout=only))
    if member.user_id == request.requester_id:
        return intake.withdraw_all(chosen, actor=actor)
    return intake.decline_all(chosen, actor=actor, reason=reason)


def to_request_again(payouts: Iterable[Payout]) -> list[Payout]:
    """A request's unpaid rows, less those paid since. The duplicate check looks back only a week."""
    unpaid = list(filter(can_be_requested_again, payouts))
    made_up_for = later_payouts(unpaid)
    return [each for each in unpaid if each.pk not in made_up_for]


def can_be_requested_again(payout: Payout) -> bool:
    """True if the payout was never sent, was refused, or came back. Never for a remittance."""
    if payout.instruction is None or payout.instruction.kind != PAYOUT.name or payout.is_old_return:
        return False
    return (
        payout.instruction.state in (State.REJECTED, State.EXPIRED, State.DECLINED, State.WITHDRAWN)
        or payout.has_failed
    )


def _lock(request: PayoutRequest) -> None:
    request.portfolio.lock()
    request.account.lock()
    request.refresh_from_db(fields=["requested_at"])


def check_can_go_ahead(request: PayoutRequest) -> None:
    """What stops the whole request, whatever its rows are."""
    connection = guards.connection_to_send_on(request.account, PAYOUT, request.requester)
    checks.check_allowed(request.account)
    checks.check_clock()
    if guards.identity_of(connection) != request.identity:
        raise Refusal(_("The account's key was changed after the review."))


def _validate_unchanged(request: PayoutRequest, seen: str) -> RequestValidation:
    check_can_go_ahead(request)
    validation = RequestValidation(request)
    if not validation.was_seen(seen):
        raise Refusal(_("Something has changed since you opened this page. Look at it again."))
    return validation


def _instruction_of(row: CheckedRow) -> Instruction:
    assert row.payout.instruction is not None
    return row.payout.instruction


def _create_instructions(request: PayoutRequest, rows: list[CheckedRow], actor: audit.Actor) -> None:
    request.requested_at = timezone.now()
    request.save(update_fields=["requested_at"])
    # Not guessable, since scripts choose request ids on the same account.
    bundle = f"payout-{secrets.token_hex(6)}"
    payouts = [row.payout for row in rows]
    draft_inputs = [
        intake.DraftInput(
            account=request.account,
            request_id=f"{bundle}-{number}",
            kind=KINDS[request.method.service or PAYOUT.name],
            terms=payout.terms,
            bundle=bundle,
            actor=actor,
            user=request.requester,
        )
        for number, payout in enumerate(payouts, start=1)
    ]
    instructions = intake.submit_for_approval(draft_inputs, summaries=list(map(_summary_of, payouts)))
    for row, instruction in zip(rows, instructions, strict=True):
        row.payout.instruction, row.payout.time = instruction, request.requested_at
        row.payout.repeats = [each.key for each in row.repeats]
        row.payout.save(update_fields=["instruction", "repeats", "time"])
    duplicate_rows = [_summary_of(row.payout) for row in rows if row.repeats]
    audit.record_each(request.portfolio, actor, audit.Action.REPEAT_CONFIRMED, duplicate_rows)


def _note_why_left_out(rows: list[CheckedRow]) -> None:
    """The reason is stored, since the policy, the recipient and the duplicates may change later."""
    for row in rows:
        if row.obstacle:
            row.payout.leave_out(row.obstacle.advice, row.obstacle.cause)
        else:
            row.payout.leave_out(gettext_noop("It repeats a payment, and was not ticked as a repeat."))
    Payout.objects.bulk_update([row.payout for row in rows], ["stored_terms"])


def _summary_of(payout: Payout) -> str:
    terms = payout.terms
    return f"{plain(terms.amount)} {terms.asset} → {terms.payee.full_name} · {payout.number}"


def _decline_rows(rows: list[CheckedRow]) -> None:
    """Each row keeps the reason why it was not paid with the others."""
    by_reason = defaultdict(list)
    for row in rows:
        assert row.obstacle is not None
        by_reason[row.obstacle.advice, row.obstacle.cause].append(_instruction_of(row))
    for (advice, cause), instructions in by_reason.items():
        columns = {"advice": advice, "cause": cause}
        states.transition_unsent(instructions, State.DECLINED, actor=audit.ARQUEO, columns=columns)


def _approve(
    request: PayoutRequest, rows: list[CheckedRow], member: Membership, policy: Policy, actor: audit.Actor
) -> bool:
    """True if that was the last approval needed."""
    instructions = [_instruction_of(row) for row in rows]
    # Rows that this member approved before may be on their way, and still need their digests.
    earlier = request.approvals.filter(membership=member).values_list("digests", flat=True).first() or []
    request.approvals.update_or_create(
        membership=member,
        defaults={
            "name": member.user.username,
            "is_self_approval": member.user_id == request.requester_id,
            "digests": sorted({*earlier, *map(approvals.instruction_digest, instructions)}),
            "time": timezone.now(),
        },
    )
    total = PayoutTotals.of((row.payout for row in rows), request).amount
    subject = f"{request.account.name}: {len(rows)} × Σ {plain(total)} {request.method.asset}"
    audit.record(request.portfolio, actor, audit.Action.APPROVED, subject, request_id=instructions[0].bundle)
    valid_approvals = approvals.valid_approvals(request)
    approved = [each for each in instructions if approvals.are_enough(valid_approvals, each, policy)]
    if approved and not request.method.is_started_by_hand:
        intake.release(approved, actor=actor)
        enqueue_send(approved[0])
    return bool(approved)
