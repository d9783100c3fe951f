"""A page of the entries that some filters choose, without a walk through those that they do not."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from django.db import connection
from django.db.models import F, OuterRef, QuerySet, Subquery
from django.db.models.expressions import RawSQL
from django.http import QueryDict

from portfolio.keyset import PAGE_SIZE, KeysetPage, page_of
from portfolio.models import Entry, EntryShape, Portfolio
from portfolio.names import folded
from portfolio.notes.annotating import Search
from portfolio.reports.entries import IN_ORDER

# A search reads about this many entries in order. Words that do not fill a page from them are rare enough
# to look up in the index, which gives every match and no order.
NEARBY = 5000
_TRIGRAM = 3
_TRIGRAMS_A_WORD = 8
_SQLITE_INDEX = "portfolio_entry_trigrams"


@dataclass(frozen=True)
class EntryChoice:
    portfolio: Portfolio
    account_id: int | None = None
    kind: str | None = None
    side: str | None = None
    asset: str | None = None
    since: datetime | None = None
    until: datetime | None = None
    words: str = ""

    def page(self, query: QueryDict, *, size: int = PAGE_SIZE) -> KeysetPage[Entry]:
        period = _given(time__gte=self.since, time__lt=self.until)
        return page_of(Entry.objects.filter(**period), IN_ORDER, query, size=size, first=self._first)

    def _first(self, rows: QuerySet[Entry], count: int) -> list[Entry]:
        """`rows` are in order, and bounded only in time: any other condition would offer a worse index."""
        search = Search(self.portfolio, self.words) if folded(self.words).split() else None
        lookup = _Lookup(rows, count, self.portfolio, self._shapes())
        ids = lookup.with_words(search) if search else lookup.first()
        found = Entry.objects.select_related("account").prefetch_related("legs").in_bulk(ids)
        return [found[pk] for pk in ids if pk in found]

    def _shapes(self) -> list[int] | None:
        conditions = _given(account=self.account_id, kind=self.kind, side=self.side)
        if not (conditions or self.asset):
            return None
        shapes = EntryShape.objects.filter(account__portfolio=self.portfolio, **conditions)
        return [
            pk for pk, assets in shapes.values_list("id", "assets") if not self.asset or self.asset in assets
        ]


def _given(**conditions: object) -> dict[str, object]:
    return {name: value for name, value in conditions.items() if value}


@dataclass(frozen=True)
class _Lookup:
    """A horizon is a time up to which to read, in the order of `rows`. None is the end."""

    rows: QuerySet[Entry]
    count: int
    portfolio: Portfolio
    # None for all.
    shapes: list[int] | None

    def first(self) -> list[int]:
        horizon = self._horizon_of_shapes(self.count) if self.shapes else None
        ids = self._ids(self._up_to(horizon))
        # Entries can go between the two queries.
        return ids if horizon is None or len(ids) == self.count else self._ids(self._up_to(None))

    def with_words(self, search: Search) -> list[int]:
        times = self.rows.filter(portfolio=self.portfolio).values_list("time", flat=True)
        horizon = next(iter(times[NEARBY : NEARBY + 1]), None)
        if horizon and self.shapes:
            of_shapes = self._horizon_of_shapes(NEARBY)
            horizon = of_shapes and self._in_order([horizon, of_shapes])[-1]
        ids = self._ids(search.among(self._up_to(horizon)))
        if horizon is None or len(ids) == self.count:
            return ids
        if (indexed := _from_the_index(search.words)) is None:
            return self._ids(search.among(self._up_to(None)))
        column, values = ("portfolio", [self.portfolio.pk]) if self.shapes is None else ("shape", self.shapes)
        # A sum has no index, so the database has to start from the matches.
        chosen = self.rows.alias(unindexed=F(f"{column}_id") + 0).filter(unindexed__in=values)
        return self._ids(search.among(chosen.filter(pk__in=indexed.union(*search.annotated_entries()))))

    @property
    def _is_newest_first(self) -> bool:
        return str(self.rows.query.order_by[0]).startswith("-")

    def _in_order(self, times: Sequence[datetime | None]) -> list[datetime]:
        return sorted(filter(None, times), reverse=self._is_newest_first)

    def _ids(self, rows: QuerySet[Entry]) -> list[int]:
        return list(rows.values_list("id", flat=True)[: self.count])

    def _up_to(self, horizon: datetime | None) -> QuerySet[Entry]:
        rows = self.rows.filter(**_given(**{"time__gte" if self._is_newest_first else "time__lte": horizon}))
        return (
            rows.filter(portfolio=self.portfolio)
            if self.shapes is None
            else rows.filter(shape__in=self.shapes)
        )

    def _horizon_of_shapes(self, reach: int) -> datetime | None:
        """Where one shape has given its share of `reach` entries, or that many shapes one each."""
        assert self.shapes
        share = max(self.count, reach // len(self.shapes))
        times = self.rows.filter(shape=OuterRef("pk")).values("time")
        ends = EntryShape.objects.filter(pk__in=self.shapes).values_list(
            Subquery(times[:1]), Subquery(times[share - 1 : share])
        )
        firsts, lasts = self._in_order([end[0] for end in ends]), [end[1] for end in ends]
        return next(iter(self._in_order([*firsts[reach - 1 : reach], *lasts])), None)


def _from_the_index(words: Sequence[str]) -> QuerySet[Entry, Any] | None:
    """The ids of at least all the entries that have every word. None where no index can tell."""
    if not (words := [word for word in words if len(word) >= _TRIGRAM]):
        return None
    ids = Entry.objects.values("id")
    if connection.vendor == "postgresql":
        for word in words:
            ids = ids.filter(search__contains=word)
        return ids
    if _SQLITE_INDEX not in connection.introspection.table_names():
        return None
    trigrams = {
        word[start : start + _TRIGRAM].replace('"', '""')
        for word in words
        for start in range(0, len(word) - _TRIGRAM + 1, max(1, len(word) // _TRIGRAMS_A_WORD))
    }
    match = " ".join(f'"{trigram}"' for trigram in sorted(trigrams))
    return ids.filter(pk__in=RawSQL(f"SELECT rowid FROM {_SQLITE_INDEX}(%s)", [match]))
