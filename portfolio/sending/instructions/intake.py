"""How an instruction comes to be: drafted under a request id, then confirmed, approved or withdrawn."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import msgspec
from django.db import transaction
from django.db.models import Q
from django.utils import timezone
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from exchanges.models import Connection
from exchanges.records import Record
from portfolio.core.access import audit
from portfolio.core.errors import Refusal
from portfolio.models import Account, Instruction, Order, State, User
from portfolio.models.instructions import COMMITTED_STATES, MAX_REQUEST_ID_LENGTH
from portfolio.sending.instructions import guards, states
from portfolio.sending.instructions.kinds import KINDS, Kind

# The longest integer that every exchange takes as a client id.
_CLIENT_ID_BITS = 45


class RequestIdUsed(Refusal):
    pass


@dataclass(frozen=True, kw_only=True)
class DraftInput:
    account: Account
    request_id: str
    kind: Kind
    terms: Record
    replaces: Order | None = None
    # The request id of the draft that this one joins.
    bundle: str = ""
    actor: audit.Actor
    user: User | None


def new_request_id() -> str:
    return secrets.token_hex(10)


def find_existing(draft_input: DraftInput) -> Instruction | None:
    """The instruction that already has this request id. Refuses if its values differ."""
    request_id = draft_input.request_id
    if not (request_id.strip() and request_id.isprintable() and len(request_id) <= MAX_REQUEST_ID_LENGTH):
        raise Refusal(
            _("A request id is 1 to %(most)d printable characters.") % {"most": MAX_REQUEST_ID_LENGTH}
        )
    first = draft_input.account.instructions.filter(request_id=request_id).first()
    if first and (
        first.kind != draft_input.kind.name
        or first.replaces not in (draft_input.replaces, None)
        or msgspec.convert(first.terms, type(draft_input.terms)) != draft_input.terms
    ):
        raise RequestIdUsed(
            _("The request id “%(id)s” was already used with other values: %(summary)s.")
            % {"id": request_id, "summary": first.summary}
        )
    return first


@transaction.atomic
def draft(draft_input: DraftInput, *, summary: str, review: Any) -> Instruction:
    account = draft_input.account
    account.portfolio.lock()
    account.lock()
    if first := find_existing(draft_input):
        return first
    connection = guards.connection_to_send_on(account, draft_input.kind, draft_input.user)
    instruction = _new_draft(draft_input, connection, summary, review)
    instruction.save()
    states.record(instruction, draft_input.actor, audit.Action.DRAFTED)
    return instruction


def _new_draft(draft_input: DraftInput, connection: Connection, summary: str, review: Any) -> Instruction:
    return Instruction(
        portfolio=draft_input.account.portfolio,
        account=draft_input.account,
        request_id=draft_input.request_id,
        bundle=draft_input.bundle or draft_input.request_id,
        kind=draft_input.kind.name,
        terms=msgspec.to_builtins(draft_input.terms),
        summary=summary,
        review=msgspec.to_builtins(review),
        replaces=draft_input.replaces,
        user=draft_input.user,
        actor=draft_input.actor.name,
        identity=guards.identity_of(connection),
        client_id=str(secrets.randbits(_CLIENT_ID_BITS - 1) | 1 << (_CLIENT_ID_BITS - 1)),
        expires_at=timezone.now() + guards.DRAFT_TTL,
    )


@transaction.atomic
def confirm(bundle: list[Instruction], *, actor: audit.Actor, user: User | None) -> None:
    """Makes exactly these drafts ready, or none. Confirming them again changes nothing."""
    account = bundle[0].account
    account.portfolio.lock()
    account.lock()
    for instruction in bundle:
        instruction.refresh_from_db()
    if any(instruction.confirmed_at for instruction in bundle):
        return
    now = timezone.now()
    if any(each.state != State.DRAFT or guards.has_expired(each, now) for each in bundle):
        raise Refusal(_("This draft has expired or was discarded. Nothing was sent."))
    for instruction in bundle:
        instruction.user = user
        guards.check(instruction, account)
        if (
            instruction.replaces
            and instruction.replaces.replacements.filter(state__in=COMMITTED_STATES).exists()
        ):
            raise Refusal(_("That order is already being replaced."))
        expires_at = now + KINDS[instruction.kind].ttl
        states.transition(
            instruction,
            State.READY,
            only_if=Q(state=State.DRAFT),
            actor=actor,
            columns={"user": user, "actor": actor.name, "confirmed_at": now, "expires_at": expires_at},
        )


@transaction.atomic
def submit_for_approval(draft_inputs: Sequence[DraftInput], *, summaries: Sequence[str]) -> list[Instruction]:
    """All inputs must have the same user and account, and new request ids."""
    first = draft_inputs[0]
    first.account.portfolio.lock()
    first.account.lock()
    connection = guards.connection_to_send_on(first.account, first.kind, first.user)
    bundle = Instruction.objects.bulk_create(
        _new_draft(draft_input, connection, summary, {})
        for draft_input, summary in zip(draft_inputs, summaries, strict=True)
    )
    states.record_all(bundle, first.actor, audit.Action.DRAFTED)
    columns = {"expires_at": timezone.now() + guards.APPROVAL_TTL}
    states.transition_unsent(bundle, State.AWAITING_APPROVAL, actor=first.actor, columns=columns)
    return bundle


def release(bundle: Sequence[Instruction], *, actor: audit.Actor) -> None:
    """Makes approved instructions ready. The approvals are checked again as each is sent."""
    now = timezone.now()
    columns = {"confirmed_at": now, "expires_at": now + KINDS[bundle[0].kind].ttl}
    states.transition_unsent(
        bundle, State.READY, only_from=[State.AWAITING_APPROVAL], actor=actor, columns=columns
    )


def decline_all(bundle: Sequence[Instruction], *, actor: audit.Actor, reason: str = "") -> int:
    """Returns how many were still unsent."""
    cause = f"{actor.name}: {reason}" if reason else actor.name
    columns = {"advice": gettext_noop("An approver declined it."), "cause": cause}
    return states.transition_unsent(bundle, State.DECLINED, actor=actor, columns=columns)


def withdraw_all(bundle: Sequence[Instruction], *, actor: audit.Actor) -> int:
    """Returns how many were still unsent."""
    return states.transition_unsent(bundle, State.WITHDRAWN, actor=actor)


def withdraw(instruction: Instruction, *, actor: audit.Actor) -> bool:
    """False if the instruction is no longer unsent."""
    return bool(withdraw_all([instruction], actor=actor))
