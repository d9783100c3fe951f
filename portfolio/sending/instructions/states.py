"""The one place where an instruction's state changes, each time with a line in the audit log."""

from collections.abc import Collection, Mapping, Sequence

from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone
from django.utils.translation import gettext_noop

from exchanges.capabilities.orders import Receipt
from portfolio.core.access import audit
from portfolio.models import Instruction, State
from portfolio.models.instructions import COMMITTED_STATES, UNSENT
from portfolio.sending.instructions.kinds import KINDS

# The exchange's answer can still overrule an outcome that a person settled.
IN_DOUBT = Q(state__in=(State.SENDING, State.UNKNOWN)) | ~Q(settled_by="")
_MISTAKEN = gettext_noop(
    "It was matched with an order or withdrawal that turned out to belong to another request."
)


@transaction.atomic
def transition(
    instruction: Instruction,
    to: State,
    *,
    only_if: Q,
    actor: audit.Actor = audit.ARQUEO,
    action: audit.Action | None = None,
    columns: Mapping[str, object] | None = None,
) -> bool:
    """Returns False, and changes nothing, if the instruction no longer matches `only_if`."""
    instruction.account.lock()
    columns = {"state": to, "advice": "", "cause": "", "check_at": None, "settled_by": "", **(columns or {})}
    if to in COMMITTED_STATES and instruction.replaces and _is_replaced_by_another(instruction):
        # A person settled this as not placed and replaced the order again, so two replacements exist.
        columns["replaces"] = None
    if not Instruction.objects.filter(only_if, pk=instruction.pk).update(**columns):
        return False
    for name, value in columns.items():
        setattr(instruction, name, value)
    record(instruction, actor, action or audit.Action(f"instruction.{to}"), **_audit_detail(columns))
    return True


@transaction.atomic
def transition_unsent(
    instructions: Sequence[Instruction],
    to: State,
    *,
    only_from: Collection[State] = UNSENT,
    actor: audit.Actor,
    columns: Mapping[str, object] | None = None,
) -> int:
    """`transition` for one account's batch, in few queries since senders wait. Returns how many moved."""
    if not instructions:
        return 0
    instructions[0].account.lock()
    columns = {"state": to, **(columns or {})}
    rows = Instruction.objects.filter(state__in=only_from, pk__in=[each.pk for each in instructions])
    ids = set(rows.values_list("id", flat=True))
    rows.update(**columns)
    moved = [each for each in instructions if each.pk in ids]
    for instruction in moved:
        for name, value in columns.items():
            setattr(instruction, name, value)
    record_all(moved, actor, audit.Action(f"instruction.{to}"), **_audit_detail(columns))
    return len(moved)


def _audit_detail(columns: Mapping[str, object]) -> dict[str, str]:
    return {name: str(columns[name]) for name in ("advice", "cause", "reply") if columns.get(name)}


def _is_replaced_by_another(instruction: Instruction) -> bool:
    others = Instruction.objects.exclude(pk=instruction.pk)
    return others.filter(replaces=instruction.replaces_id, state__in=COMMITTED_STATES).exists()


def record(instruction: Instruction, actor: audit.Actor, action: audit.Action, **detail: str) -> None:
    record_all([instruction], actor, action, **detail)


def record_all(
    instructions: Sequence[Instruction], actor: audit.Actor, action: audit.Action, **detail: str
) -> None:
    if instructions:
        name = instructions[0].account.name
        lines = ((f"{name}: {it.summary}", {"request_id": it.request_id, **detail}) for it in instructions)
        audit.record_lines(instructions[0].portfolio, actor, action, lines)


def mark_unknown(instruction: Instruction, advice: str, cause: str = "", *, only_if: Q) -> bool:
    columns = {"advice": advice, "cause": cause, "external_id": "", "check_at": timezone.now()}
    return transition(instruction, State.UNKNOWN, only_if=only_if, columns=columns)


def with_external_id(*kinds: str) -> QuerySet[Instruction]:
    """Look external ids up through this: SQLite uses a partial index only if given its condition."""
    return Instruction.objects.filter(kind__in=kinds).exclude(external_id="")


def other_with_external_id(instruction: Instruction, external_id: str) -> Instruction | None:
    """The other instruction that this record has already settled."""
    others = with_external_id(instruction.kind).exclude(pk=instruction.pk)
    return others.filter(account=instruction.account_id, external_id=external_id).first()


@transaction.atomic
def accept(instruction: Instruction, receipt: Receipt) -> bool:
    """`receipt` is the exchange's reply, or a record that carries the instruction's client id."""
    instruction.account.lock()
    if not Instruction.objects.filter(IN_DOUBT, pk=instruction.pk).exists():
        return False
    holder = other_with_external_id(instruction, receipt.id) if receipt.id else None
    is_free = holder is None or mark_unknown(holder, _MISTAKEN, receipt.id, only_if=~Q(settled_by=""))
    external_id = receipt.id if is_free else ""
    transition(
        instruction,
        State.ACCEPTED,
        only_if=IN_DOUBT,
        columns={"external_id": external_id, "reply": receipt.raw},
    )
    KINDS[instruction.kind].accepted(instruction, receipt)
    return True
