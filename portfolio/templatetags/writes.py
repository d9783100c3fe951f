from django import template

from portfolio.instructions.kinds import KINDS
from portfolio.models import Account
from portfolio.writes.kind import PlainKind

register = template.Library()


@register.filter
def offers(account: Account, kind_name: str) -> bool:
    kind = KINDS[kind_name]
    return isinstance(kind, PlainKind) and kind.is_offered(account)
