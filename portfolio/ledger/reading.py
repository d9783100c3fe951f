"""Reading a whole history quickly: plain rows, a stretch at a time, with no transaction held between."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any, NamedTuple

from django.db import connection
from django.db.models import QuerySet

from portfolio.models import Entry, Leg

_STRETCH = 5000


class PlainEntry(NamedTuple):
    id: int
    account_id: int
    event: str
    time: datetime
    kind: str
    base: str
    quote: str
    # Text on SQLite, since few readers need it.
    price: Decimal | str | None
    # The net change of each asset over all wallets, without fees; and the fees, positive when paid.
    principal: dict[str, Decimal]
    fees: dict[str, Decimal]


def plain_rows(values: QuerySet[Any, Any]) -> list[tuple[Any, ...]]:
    """Of a `values_list`, without Django's converters: on SQLite, amounts are text and times naive."""
    with connection.cursor() as cursor:
        cursor.execute(*values.query.sql_with_params())
        return list(cursor.fetchall())


def plain_entries(entries: QuerySet[Entry]) -> Iterator[PlainEntry]:
    """Oldest first."""
    rest = entries
    while last := rest.order_by("time").values_list("time", flat=True)[_STRETCH : _STRETCH + 1].first():
        yield from _stretch(rest.filter(time__lte=last))
        rest = entries.filter(time__gt=last)
    yield from _stretch(rest)


def _stretch(entries: QuerySet[Entry]) -> Iterator[PlainEntry]:
    rows = plain_rows(entries.order_by("time", "sequence", "id").values_list(*PlainEntry._fields[:-2]))
    legs = Leg.objects.filter(entry__in=entries.values("id")).order_by()
    principals: defaultdict[int, dict[str, Decimal]] = defaultdict(dict)
    fees: defaultdict[int, dict[str, Decimal]] = defaultdict(dict)
    for entry_id, asset, stored, is_fee in plain_rows(legs.values_list("entry", "asset", "amount", "is_fee")):
        sums, amount = (
            (fees[entry_id], -Decimal(stored)) if is_fee else (principals[entry_id], Decimal(stored))
        )
        if asset in sums:
            amount += sums.pop(asset)
        if amount:
            sums[asset] = amount
    for entry_id, account_id, event, time, kind, base, quote, price in rows:
        time = datetime.combine(time, time.time(), UTC)
        yield PlainEntry(
            entry_id, account_id, event, time, kind, base, quote, price, principals[entry_id], fees[entry_id]
        )
