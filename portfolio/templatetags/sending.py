"""Filters for the pages of orders, payouts and other instructions."""

from django import template
from django.utils.translation import gettext_lazy as _

from exchanges.capabilities.wallets import FUTURES_WALLET
from portfolio.models import Account, Instruction, Membership
from portfolio.sending.actions.base import SimpleAction
from portfolio.sending.headlines import headline
from portfolio.sending.instructions.kinds import KINDS
from portfolio.sending.payouts.approvals import waits_to_be_started
from portfolio.sending.trading.executions import execution_of
from portfolio.sending.trading.terms import TypeName
from portfolio.sending.wallets.kinds import WALLET_NAMES

_WALLET_NAMES = {**WALLET_NAMES, FUTURES_WALLET: _("Futures")}

register = template.Library()
register.filter(waits_to_be_started)
register.filter(execution_of)
register.filter(headline)


@register.filter
def wallet_name(wallet: str) -> str:
    return str(_WALLET_NAMES[wallet]).lower() if wallet in _WALLET_NAMES else wallet


@register.filter
def order_type(name: str) -> str:
    """An exchange may report a type that Arqueo cannot place."""
    return str(TypeName(name).label) if name in TypeName.values else name


@register.filter
def offers(account: Account, kind_name: str) -> bool:
    kind = KINDS[kind_name]
    return isinstance(kind, SimpleAction) and kind.is_offered(account)


@register.filter
def may_be_reopened_by(instruction: Instruction | None, member: Membership | None) -> bool:
    if not (instruction and instruction.settled_by and member):
        return False
    return member.role in KINDS[instruction.kind].roles
