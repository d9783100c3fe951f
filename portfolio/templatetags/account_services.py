from django import template

from exchanges.cancelling import CancelsEverything
from exchanges.verification import VerifiesHolder
from portfolio.instructions.capabilities import can
from portfolio.models import Account
from portfolio.remitting import switches

register = template.Library()


@register.simple_tag
def services_of(account: Account) -> dict[str, bool]:
    return {
        "remits": bool(switches.offered(account)),
        "verifies": can(account, VerifiesHolder),
        "cancels_everything": can(account, CancelsEverything),
    }
