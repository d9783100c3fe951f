"""Tracking an accepted payout to its end, through the withdrawal that syncing brings."""

from datetime import datetime, timedelta

from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone

from portfolio.books.invoices.matching.runner import match_after_commit
from portfolio.books.notes.annotations import MAX_COUNTERPARTY_LENGTH, annotate, annotation_of
from portfolio.books.sync.tasks import request_sync
from portfolio.core import clock
from portfolio.core.events import publish
from portfolio.models import Account, Instruction, Movement, Payout, State
from portfolio.models.payouts import (
    ENDED_STATUSES,
    PAYOUT_KIND,
    SLOW_PAYOUT,
    SLOW_WIRE,
    WITHDRAWING_KINDS,
    RailName,
)
from portfolio.sending.instructions.states import with_external_id
from portfolio.sending.instructions.timing import sent_at, window_of

MIN_CHECK_INTERVAL, MAX_CHECK_INTERVAL = timedelta(seconds=4), timedelta(minutes=5)
# After this, the usual syncs are often enough.
_FAST_SYNC_PERIOD = timedelta(minutes=10)
GIVE_UP_AFTER = timedelta(days=90)
# Until its money is back, a failed withdrawal may still have paid.
FAILED_AND_REFUNDED = Q(status=Movement.Status.FAILED, refund_due_since=None)


def _withdrawals(account_id: int) -> QuerySet[Movement]:
    return Movement.objects.filter(account=account_id, direction=Movement.Direction.WITHDRAWAL)


def withdrawals_with_id(account_id: int, external_id: str) -> QuerySet[Movement]:
    """A withdrawal without an id is found by its event key."""
    return _withdrawals(account_id).filter(Q(external_id=external_id) | Q(event=external_id))


def lookalikes(payout: Payout) -> list[Movement]:
    """Withdrawals like this payout that belong to no other payout, nearest in time first."""
    instruction = payout.instruction
    assert instruction is not None
    taken = with_external_id(*WITHDRAWING_KINDS).filter(account=instruction.account_id)
    near = _withdrawals(instruction.account_id).filter(
        asset=payout.booked_as[0],
        time__range=window_of(instruction),
        payout__isnull=True,
    )
    alike = [
        each
        for each in near.exclude(external_id__in=taken.values("external_id")).order_by("id")
        if payout.has_amount_of(each) and payout.has_payee_of(each) is not False
    ]
    return sorted(alike, key=lambda each: abs(each.time - sent_at(instruction)))


def is_due() -> Q:
    now = timezone.now()
    return Q(check_at__lte=now) | Q(check_at__gt=now + 2 * MAX_CHECK_INTERVAL)


def track_due() -> None:
    now, due = timezone.now(), Payout.objects.filter(is_due())
    to_sync = {
        payout.request.account_id
        for payout in due.select_related("instruction", "request").order_by("id")
        if track(payout)
    }
    for account in Account.objects.filter(pk__in=to_sync, sync_due_at__gt=now, failures=0):
        request_sync(account)


@transaction.atomic
def track(payout: Payout) -> bool:
    """True if the payout's account should be synced early."""
    instruction, now = payout.instruction, timezone.now()
    assert instruction is not None
    instruction.account.lock()
    instruction.refresh_from_db(fields=["state", "external_id", "settled_by"])
    payout.refresh_from_db(fields=["movement", "was_paid"])
    movement = _movement_of(payout, instruction) if instruction.state == State.ACCEPTED else None
    status = movement.status if movement else ""
    age = abs(clock.earliest_now() - (instruction.sent_at or now))
    has_ended = status in ENDED_STATUSES
    # A payout that a person settled is tracked until a withdrawal confirms it.
    is_unproven = bool(instruction.settled_by) and movement is None
    is_tracked = (
        instruction.state == State.ACCEPTED and not has_ended and (age < GIVE_UP_AFTER or is_unproven)
    )
    if movement != payout.movement:
        publish.changed(payout.portfolio_id)
        # A match by id overrules another payout's match by likeness. That payout is tracked again.
        mistaken = Payout.objects.filter(movement=movement, movement__isnull=False)
        mistaken.update(movement=None, was_paid=False, check_at=now)
        if movement and instruction.external_id:
            _annotate_from_payout(movement, payout)
            if payout.bill_id:
                match_after_commit(movement.account, movement.event)
    payout.movement = movement
    payout.was_paid |= status == Movement.Status.COMPLETE
    payout.check_at = now + min(max(age / 2, MIN_CHECK_INTERVAL), MAX_CHECK_INTERVAL) if is_tracked else None
    payout.save(update_fields=["movement", "was_paid", "check_at"])
    return is_tracked and age < _FAST_SYNC_PERIOD


def unlink_withdrawal(payout: Payout, *, check_at: datetime | None) -> None:
    """Also clears the invoice and name that the payout copied onto the withdrawal."""
    if movement := payout.movement:
        annotation = annotation_of(movement)
        has_payee_name = annotation.counterparty == payout.terms.payee.full_name[:MAX_COUNTERPARTY_LENGTH]
        annotate(
            movement,
            invoice="" if annotation.invoice == payout.invoice else None,
            counterparty="" if has_payee_name and not movement.counterparty_account else None,
        )
    Payout.objects.filter(pk=payout.pk).update(movement=None, was_paid=False, check_at=check_at)


def overdue() -> QuerySet[Payout]:
    """`Payout.is_overdue` among tracked payouts, and failed payouts whose refund is late."""
    now = clock.earliest_now()
    days = Q(instruction__sent_at__lt=now - SLOW_WIRE) | (
        Q(instruction__sent_at__lt=now - SLOW_PAYOUT) & ~Q(recipient__rail=RailName.WIRE)
    )
    late = Payout.objects.filter(days, check_at__isnull=False).exclude(movement__status__in=ENDED_STATUSES)
    unreturned = Movement.objects.filter(
        account__in=Account.objects.all(),
        status=Movement.Status.FAILED,
        refund_due_since__range=(now - GIVE_UP_AFTER, now - SLOW_PAYOUT),
    )
    ids = late.values("id").union(Payout.objects.filter(movement__in=unreturned).values("id"))
    return Payout.objects.filter(pk__in=ids, instruction__kind=PAYOUT_KIND, instruction__state=State.ACCEPTED)


def _annotate_from_payout(movement: Movement, payout: Payout) -> None:
    """An exchange names nobody in a wire or a crypto withdrawal."""
    annotation = annotation_of(movement)
    is_named = movement.counterparty or movement.counterparty_account or annotation.counterparty
    name = None if is_named else payout.terms.payee.full_name[:MAX_COUNTERPARTY_LENGTH]
    annotate(movement, invoice=annotation.invoice or payout.invoice or None, counterparty=name)


def _movement_of(payout: Payout, instruction: Instruction) -> Movement | None:
    """If the exchange accepted without an id, a lookalike is used, but only for display."""
    if instruction.external_id:
        return withdrawals_with_id(instruction.account_id, instruction.external_id).first()
    if payout.movement:
        return payout.movement
    return next((each for each in lookalikes(payout) if each.status != Movement.Status.FAILED), None)
