"""Reading a whole history quickly: plain rows, a stretch at a time, with no transaction held between."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from datetime import datetime
from decimal import Decimal
from typing import Any

import msgspec
from django.db import connection
from django.db.models import QuerySet, TextField
from django.db.models.functions import Cast

from portfolio.books.ledger.composition import Posting
from portfolio.core.pagination import time_windows
from portfolio.models import Entry, Leg

_CHUNK_SIZE = 5000


class PlainEntry(msgspec.Struct, gc=False):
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
    worth: Decimal | str | None = None
    worth_currency: str | None = None
    flag: str | None = None


def plain_rows(values: QuerySet[Any, Any]) -> list[tuple[Any, ...]]:
    """Of a `values_list`, without Django's converters: on SQLite, amounts are text and times naive."""
    with connection.cursor() as cursor:
        cursor.execute(*values.query.sql_with_params())
        return list(cursor.fetchall())


def legs_of(entry_ids: Collection[int]) -> defaultdict[int, list[Posting]]:
    legs = defaultdict(list)
    stored = Leg.objects.filter(entry__in=entry_ids).order_by("entry_id", "id")
    for entry_id, *leg in stored.values_list("entry_id", *Posting._fields):
        legs[entry_id].append(Posting(*leg))
    return legs


def plain_entries(entries: QuerySet[Entry]) -> Iterator[PlainEntry]:
    """Oldest first."""
    for window in time_windows(entries, _CHUNK_SIZE):
        yield from _read_chunk(window)


def _read_chunk(entries: QuerySet[Entry]) -> list[PlainEntry]:
    # Django's own way of reading a time would take a fifth of the whole.
    time, zone = Cast("time", TextField()), "Z" if connection.vendor == "sqlite" else ""
    columns = ("id", "account", "event", time, "kind", "base", "quote", "price")
    from_file = ("worth", "worth_currency", "flag")
    found = {
        pk: PlainEntry(
            pk, account, event, datetime.fromisoformat(text + zone), kind, base, quote, price, {}, {}, *rest
        )
        for pk, account, event, text, kind, base, quote, price, *rest in plain_rows(
            entries.order_by("time", "sequence", "id").values_list(*columns, *from_file)
        )
    }
    legs = Leg.objects.filter(entry__in=entries.values("id")).order_by()
    for pk, asset, stored, is_fee in plain_rows(legs.values_list("entry", "asset", "amount", "is_fee")):
        if pk in found:
            if is_fee:
                sums, amount = found[pk].fees, -Decimal(stored)
            else:
                sums, amount = found[pk].principal, Decimal(stored)
            if asset in sums:
                amount += sums.pop(asset)
            if amount:
                sums[asset] = amount
    return list(found.values())
