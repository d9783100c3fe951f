"""A page of the entries that match some filters and search words, read through the indexes."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any

from django.db.models import F, OuterRef, Q, QuerySet, Subquery
from django.http import QueryDict

from portfolio.books.ledger.ordering import ENTRY_ORDER
from portfolio.books.notes.search import Search, Spellings, contains_any
from portfolio.core.pagination import PAGE_SIZE, KeysetPage, page_of
from portfolio.dashboard.activity.trigram_index import index_filter
from portfolio.models import Entry, EntryShape, Portfolio


@dataclass(frozen=True)
class EntryQuery:
    portfolio: Portfolio
    account_id: int | None = None
    kind: str | None = None
    side: str | None = None
    asset: str | None = None
    since: datetime | None = None
    until: datetime | None = None
    words: str = ""
    # Entries of any of these kinds, where `kind` is not given.
    kinds: tuple[str, ...] = ()

    def page(
        self, query: QueryDict, *, size: int = PAGE_SIZE, merged_with: QuerySet[Any] | None = None
    ) -> KeysetPage[Entry]:
        return page_of(
            Entry.objects.all(), ENTRY_ORDER, query, size=size, first=self._first, merged_with=merged_with
        )

    def ids(self, limit: int) -> set[int]:
        """All of them, unless there are `limit` or more."""
        return set(self._first_ids(Entry.objects.order_by(), limit, None))

    def count_ignoring_words(self) -> int:
        return self._in_period(Entry.objects.filter(shape__in=list(self._words_by_shape()))).count()

    @cached_property
    def search(self) -> Search:
        return Search(self.portfolio, self.words)

    @property
    def chosen_kinds(self) -> tuple[str, ...]:
        return (self.kind,) if self.kind else self.kinds

    def _in_period(self, rows: QuerySet[Entry]) -> QuerySet[Entry]:
        return rows.filter(**_given(time__gte=self.since, time__lt=self.until))

    def _first(self, rows: QuerySet[Entry], count: int, is_newest_first: bool) -> list[Entry]:
        ids = self._first_ids(rows, count, is_newest_first)
        return list(rows.filter(pk__in=ids).select_related("account").prefetch_related("legs")[:count])

    def _first_ids(self, rows: QuerySet[Entry], count: int, is_newest_first: bool | None) -> list[int]:
        """`rows` is filtered by time alone: another condition would offer a worse index.

        `is_newest_first` is None if `rows` has no order.
        """
        # SQLite seeks by the first of several bounds on a column, so the period follows the page's position.
        rows, search = self._in_period(rows), self.search
        if not (search.words or self.account_id or self.chosen_kinds or self.side or self.asset):
            return _first_ids(rows.filter(portfolio=self.portfolio), count)
        shapes, ids = self._words_by_shape(), []
        for words, shape_ids in _by_missing_words(shapes, search.words).items():
            if words or is_newest_first is None:
                ids += _first_ids(_with_words(rows, shape_ids, words), count)
            else:
                ids += _first_ids_of_shapes(rows, shape_ids, count, is_newest_first)
        if found := search.entries_beyond_own_text():
            candidates = search.among(rows.filter(pk__in=found[0].union(*found[1:])))
            ids += _first_ids(_check_shapes(candidates, list(shapes)), count)
        return ids

    def _words_by_shape(self) -> dict[int, str]:
        filters = _given(account=self.account_id, kind__in=self.chosen_kinds, side=self.side)
        shapes = EntryShape.objects.filter(account__portfolio=self.portfolio, **filters)
        return {
            pk: words
            for pk, words, assets in shapes.values_list("id", "words", "assets")
            if not self.asset or self.asset in assets
        }


def _by_missing_words(
    shapes: dict[int, str], words: list[Spellings]
) -> dict[tuple[Spellings, ...], list[int]]:
    """Groups shapes by the words that they lack, which an entry must then have in its own text."""
    groups = defaultdict(list)
    for pk, shared in shapes.items():
        groups[tuple(word for word in words if not any(spelling in shared for spelling in word))].append(pk)
    return groups


def _with_words(rows: QuerySet[Entry], shape_ids: list[int], words: tuple[Spellings, ...]) -> QuerySet[Entry]:
    rows = rows.filter(*map(contains_any, words))
    if indexed := index_filter(words):
        return _check_shapes(rows.filter(indexed), shape_ids)
    return rows.filter(shape__in=shape_ids)


def _check_shapes(rows: QuerySet[Entry], shape_ids: list[int]) -> QuerySet[Entry]:
    """Adding zero hides the index of shapes, so the database starts from the other conditions."""
    return rows.alias(unindexed_shape=F("shape_id") + 0).filter(unindexed_shape__in=shape_ids)


def _first_ids_of_shapes(
    rows: QuerySet[Entry], shape_ids: list[int], count: int, is_newest_first: bool
) -> list[int]:
    """Reads only to the time by which one shape has filled the page, or `count` shapes have an entry each."""
    times = rows.filter(shape=OuterRef("pk")).values("time")
    ends = EntryShape.objects.filter(pk__in=shape_ids).values_list(
        Subquery(times[:1]), Subquery(times[count - 1 : count])
    )
    firsts = sorted((first for first, _ in ends if first), reverse=is_newest_first)
    rows = rows.filter(shape__in=shape_ids)
    if limits := [*firsts[count - 1 : count], *(last for _, last in ends if last)]:
        bound = Q(time__gte=max(limits)) if is_newest_first else Q(time__lte=min(limits))
        # The page is short only if entries were deleted between the two queries.
        if len(ids := _first_ids(Entry.objects.filter(bound) & rows, count)) == count:
            return ids
    return _first_ids(rows, count)


def _first_ids(rows: QuerySet[Entry], count: int) -> list[int]:
    return list(rows.values_list("id", flat=True)[:count])


def _given(**conditions: object) -> dict[str, object]:
    return {name: value for name, value in conditions.items() if value}
