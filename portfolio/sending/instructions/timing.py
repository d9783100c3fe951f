"""When an instruction was sent, and the period in which the exchange may have recorded it."""

from datetime import datetime, timedelta
from typing import NamedTuple

from django.utils.translation import gettext as _

from portfolio.core.errors import Refusal
from portfolio.models import Instruction

# Exchanges' clocks differ from ours, and a request can be slow to arrive.
_BEFORE, _AFTER = timedelta(minutes=5), timedelta(hours=1)


class RecordWindow(NamedTuple):
    since: datetime
    until: datetime


def sent_at(instruction: Instruction) -> datetime:
    return instruction.sent_at or instruction.created_at


def window_of(instruction: Instruction) -> RecordWindow:
    """Ends after the deadline, since a restored instruction may have been sent at any time until then."""
    sent = sent_at(instruction)
    return RecordWindow(sent - _BEFORE, (instruction.deadline or sent) + _AFTER)


def check_not_too_early(time: datetime, instruction: Instruction) -> None:
    """A record that a person names gets more leeway than the records that Arqueo suggests."""
    if time < sent_at(instruction) - _AFTER:
        raise Refusal(_("That one is older than this request, so it cannot be the match."))
