"""An instruction in one line of the reader's language. Its stored summary is English."""

from django.utils.text import capfirst

from portfolio.models import Instruction
from portfolio.sending.actions.base import SimpleAction
from portfolio.sending.instructions.kinds import KINDS
from portfolio.sending.trading.kind import ORDER
from portfolio.sending.trading.terms import describe_order, terms_of


def headline(instruction: Instruction) -> str:
    kind = KINDS.get(instruction.kind)
    if kind is ORDER:
        return str(capfirst(describe_order(terms_of(instruction))))
    return str(kind.title) if isinstance(kind, SimpleAction) else instruction.summary
