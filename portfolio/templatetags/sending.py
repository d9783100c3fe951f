"""Filters for the pages of orders, payouts and other instructions."""

from collections.abc import Iterable
from typing import Any

from django import template
from django.utils.translation import gettext_lazy as _

from exchanges.capabilities.wallets import FUTURES_WALLET
from portfolio.models import Account, Instruction, Invoice, Membership
from portfolio.sending.actions.base import SimpleAction
from portfolio.sending.headlines import headline
from portfolio.sending.instructions.kinds import KINDS
from portfolio.sending.payouts import bills
from portfolio.sending.payouts.approvals import waits_to_be_started
from portfolio.sending.payouts.inputs import PESOS
from portfolio.sending.trading.executions import execution_of
from portfolio.sending.trading.terms import TypeName
from portfolio.sending.wallets.kinds import WALLET_NAMES

_WALLET_NAMES = {**WALLET_NAMES, FUTURES_WALLET: _("Futures")}

register = template.Library()
register.filter(waits_to_be_started)
register.filter(execution_of)
register.filter(headline)


@register.simple_tag
def paying_of(member: Membership, shown: Invoice | Iterable[Invoice]) -> dict[str, Any]:
    """For the pages of bills, whose package cannot import payouts. Each bill is given `payout_under_way`."""
    found: list[Any] = [shown] if isinstance(shown, Invoice) else list(shown)
    under_way = bills.payouts_under_way(member.portfolio, found)
    for bill in found:
        bill.payout_under_way = under_way.get(bill.pk)
    payable = [each for each in found if member.may_trade and each.is_unpaid and each.currency == PESOS]
    return {"payable": payable, "due": bills.due_bills(member.portfolio).count() if payable else 0}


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
