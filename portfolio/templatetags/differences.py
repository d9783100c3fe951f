from django import template

from portfolio.differences import typed
from portfolio.models import Account, Entry

RECENT = 5

register = template.Library()
register.filter("overtaken_openings", typed.overtaken_openings)
register.filter("overruled", typed.overruled_in)


@register.filter
def recently_typed(account: Account) -> list[Entry]:
    if not typed.typed_records(account).exists():
        return []
    return list(typed.typed_entries(account).prefetch_related("legs").order_by("-time", "-id")[:RECENT])


@register.filter
def is_typed(entry: Entry) -> bool:
    return entry.records.filter(source=typed.TYPED).exists()
