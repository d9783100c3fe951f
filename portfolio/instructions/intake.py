"""How an instruction comes to be: drafted under a request id, then confirmed, approved or withdrawn."""

import secrets
from dataclasses import dataclass
from typing import Any

import msgspec
from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from exchanges.records import Record
from portfolio.access import audit
from portfolio.errors import Refusal
from portfolio.instructions import guards, states
from portfolio.instructions.kinds import KINDS, Kind
from portfolio.models import Account, Instruction, Order, State, User
from portfolio.models.instructions import BINDING, MAX_REQUEST_ID_LENGTH, UNSENT

# The longest integer that every exchange takes as a client id.
_CLIENT_ID_BITS = 45
_IS_AWAITED = states.among([State.AWAITING_APPROVAL])


class RequestIdUsed(Refusal):
    pass


@dataclass(frozen=True, kw_only=True)
class Wish:
    account: Account
    request_id: str
    kind: Kind
    terms: Record
    replaces: Order | None = None
    # The request id of the draft that this one joins.
    bundle: str = ""
    actor: audit.Actor
    user: User | None


def first_result(wish: Wish) -> Instruction | None:
    """What this request id has already brought about."""
    request_id = wish.request_id
    if not (request_id.strip() and request_id.isprintable() and len(request_id) <= MAX_REQUEST_ID_LENGTH):
        raise Refusal(
            _("A request id is 1 to %(most)d printable characters.") % {"most": MAX_REQUEST_ID_LENGTH}
        )
    first = wish.account.instructions.filter(request_id=request_id).first()
    if first and (
        first.kind != wish.kind.name
        or first.replaces not in (wish.replaces, None)
        or msgspec.convert(first.terms, type(wish.terms)) != wish.terms
    ):
        raise RequestIdUsed(
            _("The request id “%(id)s” was already used with other values: %(summary)s.")
            % {"id": request_id, "summary": first.summary}
        )
    return first


@transaction.atomic
def draft(wish: Wish, *, summary: str, review: Any) -> Instruction:
    account = wish.account
    account.portfolio.lock()
    account.lock()
    if first := first_result(wish):
        return first
    connection = guards.connection_to_send_on(account, wish.kind, wish.user)
    instruction = Instruction.objects.create(
        portfolio=account.portfolio,
        account=account,
        request_id=wish.request_id,
        bundle=wish.bundle or wish.request_id,
        kind=wish.kind.name,
        terms=msgspec.to_builtins(wish.terms),
        summary=summary,
        review=msgspec.to_builtins(review),
        replaces=wish.replaces,
        user=wish.user,
        actor=wish.actor.name,
        identity=guards.identity_of(connection),
        client_id=str(secrets.randbits(_CLIENT_ID_BITS - 1) | 1 << (_CLIENT_ID_BITS - 1)),
        expires_at=timezone.now() + guards.DRAFT_LASTS,
    )
    states.record(instruction, wish.actor, audit.Action.DRAFTED)
    return instruction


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
        raise Refusal(_("This draft has expired or was withdrawn. Nothing was sent."))
    for instruction in bundle:
        instruction.user = user
        guards.check(instruction, account)
        if instruction.replaces and instruction.replaces.replacements.filter(state__in=BINDING).exists():
            raise Refusal(_("That order is already being replaced."))
        expires_at = now + KINDS[instruction.kind].lasts
        states.move(
            instruction,
            State.READY,
            only_if=states.among([State.DRAFT]),
            actor=actor,
            columns={"user": user, "actor": actor.name, "confirmed_at": now, "expires_at": expires_at},
        )


@transaction.atomic
def submit_for_approval(wish: Wish, *, summary: str) -> Instruction:
    instruction = draft(wish, summary=summary, review={})
    columns: dict[str, object] = {"expires_at": timezone.now() + guards.AWAITS_APPROVAL_FOR}
    states.move(
        instruction,
        State.AWAITING_APPROVAL,
        only_if=states.among([State.DRAFT]),
        actor=wish.actor,
        columns=columns,
    )
    return instruction


def release(instruction: Instruction, *, actor: audit.Actor) -> None:
    """It has its approvals. Its kind checks them again when it is sent."""
    now = timezone.now()
    columns: dict[str, object] = {"confirmed_at": now, "expires_at": now + KINDS[instruction.kind].lasts}
    states.move(instruction, State.READY, only_if=_IS_AWAITED, actor=actor, columns=columns)


def decline(instruction: Instruction, *, actor: audit.Actor) -> bool:
    """False if it is too late."""
    columns: dict[str, object] = {"advice": gettext_noop("An approver declined it."), "cause": actor.name}
    return states.move(
        instruction, State.DECLINED, only_if=states.among(UNSENT), actor=actor, columns=columns
    )


def withdraw(instruction: Instruction, *, actor: audit.Actor) -> bool:
    """False if it is too late."""
    return states.move(instruction, State.WITHDRAWN, only_if=states.among(UNSENT), actor=actor)
