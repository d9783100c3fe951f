"""Alerting the members when the exchange shows that a person settled an instruction wrongly."""

from django.db import transaction
from django.db.models import Q
from django.urls import reverse
from django.utils.translation import gettext_noop

from exchanges.capabilities.orders import Receipt
from portfolio.models import Instruction, State
from portfolio.realtime.alerts.create import announce
from portfolio.sending.instructions import states
from portfolio.sending.instructions.evidence import evidence_for

_TURNED_UP = gettext_noop(
    "This was settled as not placed, but %(account)s has it after all. Check that it was not sent twice: "
    "%(summary)s"
)
_OTHER_RECORD = gettext_noop(
    "This was matched with the wrong order or withdrawal. The right one has turned up on "
    "%(account)s: %(summary)s"
)
_MAY_HAVE_TURNED_UP = gettext_noop(
    "This was settled as not placed, but something like it has turned up on %(account)s: %(summary)s"
)
_REOPENED = gettext_noop("It was settled as not placed, and something like it has turned up since.")


@transaction.atomic
def accept(instruction: Instruction, receipt: Receipt) -> None:
    instruction.account.lock()
    settled = Instruction.objects.filter(pk=instruction.pk).exclude(settled_by="")
    settlement = settled.values_list("state", "external_id").first()
    if not (states.accept(instruction, receipt) and settlement):
        return
    state, external_id = settlement
    if state != State.ACCEPTED:
        _announce(instruction, _TURNED_UP, "placed", instruction.get_absolute_url())
    elif receipt.id and external_id not in ("", receipt.id):
        _announce(instruction, _OTHER_RECORD, "placed", instruction.get_absolute_url())


def reopen_on_new_evidence(instruction: Instruction) -> None:
    """A lookalike proves nothing, so a person must settle the instruction again."""
    new = [each for each in evidence_for(instruction) if each.external_id not in instruction.ruled_out]
    if not new:
        return
    with transaction.atomic():
        if states.mark_unknown(instruction, _REOPENED, only_if=Q(state=State.WITHDRAWN) & ~Q(settled_by="")):
            path = reverse("attention", args=[instruction.portfolio_id])
            _announce(instruction, _MAY_HAVE_TURNED_UP, new[0].external_id, path)


def _announce(instruction: Instruction, text: str, what: str, path: str) -> None:
    key, account = f"turned-up:{instruction.pk}:{what}", instruction.account
    announce(account.portfolio, text, key=key, path=path, account=account.name, summary=instruction.summary)
