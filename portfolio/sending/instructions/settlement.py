"""What happens to instructions that nobody finished. Nothing here sends an instruction again."""

import time
from datetime import datetime, timedelta

from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from exchanges.capabilities.orders import Receipt
from exchanges.store.clients import client_for
from portfolio.books.sync.tasks import request_sync
from portfolio.core import clock
from portfolio.core.access import audit
from portfolio.core.errors import Refusal, exchange_error_as_refusal, exchange_error_logged
from portfolio.models import Instruction, State
from portfolio.models.instructions import UNSENT
from portfolio.sending.instructions import guards, late_evidence, states
from portfolio.sending.instructions.evidence import evidence_for
from portfolio.sending.instructions.kinds import KINDS
from portfolio.sending.instructions.sender import CALL_TIMEOUT, TOO_LATE
from portfolio.sending.instructions.timing import sent_at

MIN_CHECK_INTERVAL, MAX_CHECK_INTERVAL = timedelta(seconds=2), timedelta(hours=1)
# A request can arrive late, so "not placed" is checked against the exchange for this long.
RECHECK_PERIOD = timedelta(days=1)
MAX_EXTERNAL_ID_LENGTH = 100
_WAIT_SECONDS = 0.2
_SENDER_GONE = gettext_noop("Its sender stopped before it could record an answer.")
_REOPENED = gettext_noop("Its settlement was taken back.")
_WHY_EXPIRED: dict[str, str] = {
    State.DRAFT: gettext_noop("It was never confirmed."),
    State.AWAITING_APPROVAL: gettext_noop("It was not approved in time."),
    State.READY: TOO_LATE,
}


def close_overdue(instructions: QuerySet[Instruction]) -> None:
    now = timezone.now()
    unfinished = instructions.filter(state__in=(*UNSENT, State.SENDING))
    still_awaited = Q(state=State.AWAITING_APPROVAL, expires_at__range=(now, now + guards.APPROVAL_TTL))
    for instruction in unfinished.exclude(still_awaited):
        if instruction.state == State.SENDING:
            if _is_past(instruction.deadline, now):
                states.mark_unknown(instruction, _SENDER_GONE, only_if=Q(state=State.SENDING))
        elif guards.has_expired(instruction, now):
            unchanged = Q(state=instruction.state, expires_at=instruction.expires_at)
            advice = _WHY_EXPIRED[instruction.state]
            states.transition(instruction, State.EXPIRED, only_if=unchanged, columns={"advice": advice})


def _is_past(deadline: datetime | None, now: datetime) -> bool:
    """A deadline further off than any call lasts was written before the clock was set back."""
    return deadline is None or not now <= deadline <= now + 2 * CALL_TIMEOUT


def wait_for_senders(instructions: QuerySet[Instruction]) -> None:
    """Returns once each call under way has its answer, or has passed its deadline."""
    close_overdue(instructions)
    sending = instructions.filter(state=State.SENDING)
    sending = sending.filter(pk__in=list(sending.values_list("id", flat=True)))
    while sending.exists():
        time.sleep(_WAIT_SECONDS)
        close_overdue(sending)


def resolve_by_client_id(instruction: Instruction) -> None:
    """Settles the instruction if a record with its client id has turned up. Finding none settles nothing."""
    kind, connection = KINDS[instruction.kind], instruction.account.connection
    receipt, now = kind.find_stored(instruction), timezone.now()
    checked_at = instruction.checked_at
    if not receipt and connection and guards.identity_of(connection) == instruction.identity:
        failure = f"Instruction {instruction.pk} was not looked up"
        with exchange_error_logged(failure), client_for(connection) as client:
            receipt, checked_at = kind.find(instruction, client), now
    if receipt:
        late_evidence.accept(instruction, receipt)
        return
    if instruction.state == State.WITHDRAWN:
        late_evidence.reopen_on_new_evidence(instruction)
    age = abs(now - sent_at(instruction))
    is_given_up = instruction.state != State.UNKNOWN and _is_recheck_over(instruction)
    Instruction.objects.filter(pk=instruction.pk, state=instruction.state).update(
        check_at=None if is_given_up else now + min(max(age / 2, MIN_CHECK_INTERVAL), MAX_CHECK_INTERVAL),
        checked_at=checked_at,
    )


def _is_recheck_over(instruction: Instruction) -> bool:
    return clock.earliest_now() - (instruction.settled_at or sent_at(instruction)) > RECHECK_PERIOD


def resolve_all_by_client_id(instructions: QuerySet[Instruction]) -> None:
    for instruction in instructions.filter(check_at__isnull=False).order_by("id"):
        resolve_by_client_id(instruction)


def settle_as_placed(instruction: Instruction, external_id: str, *, actor: audit.Actor) -> None:
    """Needs the id of a record at the exchange, unless this kind of instruction makes no record."""
    external_id, kind = external_id.strip(), KINDS[instruction.kind]
    if instruction.state != State.UNKNOWN:
        raise Refusal(_("Its outcome is no longer unknown."))
    if external_id or kind.has_record_id:
        _check_exists(instruction, external_id)
    with transaction.atomic():
        instruction.account.lock()
        if external_id:
            _check_is_free(instruction, external_id)
            kind.check_settlement(instruction, external_id)
        columns = {"external_id": external_id, "cause": external_id}
        _settle(instruction, State.ACCEPTED, audit.Action.SETTLED_PLACED, actor, **columns)
        kind.accepted(instruction, Receipt(id=external_id, raw=""))


def _check_is_free(instruction: Instruction, external_id: str) -> None:
    if holder := states.other_with_external_id(instruction, external_id):
        raise Refusal(_("That id already belongs to another request: %(it)s.") % {"it": holder.summary})


def _check_exists(instruction: Instruction, external_id: str) -> None:
    if not (0 < len(external_id) <= MAX_EXTERNAL_ID_LENGTH and external_id.isprintable()):
        raise Refusal(
            _("Give its id at the exchange, in up to %(most)d characters.") % {"most": MAX_EXTERNAL_ID_LENGTH}
        )
    _check_is_free(instruction, external_id)
    if any(each.external_id == external_id for each in evidence_for(instruction)):
        return
    kind, account = KINDS[instruction.kind], instruction.account
    if not kind.has_record_id:
        raise Refusal(_("That one is no longer among the possible matches. Choose “Look again”."))
    if account.connection is None or guards.identity_of(account.connection) != instruction.identity:
        raise Refusal(
            _("The id cannot be looked up, since the account no longer has the key that sent this.")
        )
    failure = _("The id could not be looked up. %(why)s")
    with exchange_error_as_refusal(failure), client_for(account.connection, urgent=True) as client:
        exists = kind.look_up(instruction, external_id, client)
    if not exists:
        request_sync(account)
        message = _(
            "The exchange shows nothing with the id “%(id)s”, so this is not settled. "
            "Check the id, or try again after the sync that has just begun."
        )
        raise Refusal(message % {"id": external_id})


def settle_as_not_placed(instruction: Instruction, *, actor: audit.Actor) -> None:
    ruled_out = sorted({*instruction.ruled_out, *(each.external_id for each in evidence_for(instruction))})
    _settle(instruction, State.WITHDRAWN, audit.Action.SETTLED_NOT_PLACED, actor, ruled_out=ruled_out)


def _settle(
    instruction: Instruction, to: State, action: audit.Action, actor: audit.Actor, **columns: object
) -> None:
    now, is_unknown = timezone.now(), Q(state=State.UNKNOWN)
    columns |= {"settled_by": actor.name, "settled_at": now, "check_at": now}
    if not states.transition(
        instruction, to, only_if=is_unknown, actor=actor, action=action, columns=columns
    ):
        raise Refusal(_("Its outcome is no longer unknown."))


@transaction.atomic
def reopen(instruction: Instruction, *, actor: audit.Actor) -> None:
    """Takes back a person's settlement. An outcome that the exchange reported cannot be reopened."""
    instruction.account.lock()
    instruction.refresh_from_db()
    if not instruction.settled_by:
        raise Refusal(_("Only what a person has settled can be reopened."))
    if instruction.state == State.ACCEPTED:
        KINDS[instruction.kind].reopened(instruction)
    columns = {"advice": _REOPENED, "cause": actor.name, "external_id": "", "check_at": timezone.now()}
    states.transition(
        instruction, State.UNKNOWN, only_if=Q(), actor=actor, action=audit.Action.REOPENED, columns=columns
    )
