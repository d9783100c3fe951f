"""A page of the entries that some filters choose, without a walk through those that they do not."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any

from django.db.models import F, OuterRef, Q, QuerySet, Subquery
from django.http import QueryDict

from portfolio.keyset import PAGE_SIZE, KeysetPage, page_of
from portfolio.models import Entry, EntryShape, Portfolio
from portfolio.names import letter_pairs
from portfolio.notes.search import Search
from portfolio.reports.entries import IN_ORDER
from portfolio.reports.word_index import ids_from_the_index

# A search reads about this many entries in order. Words that do not fill a page from them are rare enough
# to look up in the index, which gives every match and no order.
NEARBY = 5000
# Where no index can tell, it reads on, this many times as far at each go.
_WIDENING = 8

# An entry's values of `IN_ORDER`.
_Place = tuple[Any, ...]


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
        search = Search(self.portfolio, self.words)
        lookup = partial(_Lookup, rows, count, self.portfolio)
        if search.words:
            places = {
                place
                for words, shapes in self._shapes_by_words_lacking(search.words).items()
                for place in lookup(shapes).with_words(words)
            }
            if annotated := search.annotated_entries():
                ids = annotated[0].union(*annotated[1:])
                places.update(lookup(self._shapes()).among(search.among(rows.filter(pk__in=ids))))
        else:
            places = set(lookup(self._shapes()).first())
        chosen = [place[-1] for place in sorted(places, reverse=_is_newest_first(rows))[:count]]
        found = Entry.objects.select_related("account").prefetch_related("legs").in_bulk(chosen)
        return [found[pk] for pk in chosen if pk in found]

    def _shapes(self) -> list[int] | None:
        is_filtered = self.account_id or self.kind or self.side or self.asset
        return [pk for pk, _ in self._shapes_and_words(Q())] if is_filtered else None

    def _shapes_and_words(self, condition: Q) -> list[tuple[int, str]]:
        filters = _given(account=self.account_id, kind=self.kind, side=self.side)
        shapes = EntryShape.objects.filter(condition, account__portfolio=self.portfolio, **filters)
        return [
            (pk, words)
            for pk, words, assets in shapes.values_list("id", "words", "assets")
            if not self.asset or self.asset in assets
        ]

    def _shapes_by_words_lacking(self, words: Sequence[str]) -> dict[tuple[str, ...], list[int]]:
        """Those whose entries can have every word, by the words that an entry's own text must supply."""
        can_have = [
            Q(words__contains=word) | Q(*(Q(letter_pairs__contains=pair) for pair in letter_pairs(word)))
            for word in words
        ]
        shapes = defaultdict(list)
        for pk, shared in self._shapes_and_words(Q(*can_have)):
            shapes[tuple(word for word in words if word not in shared)].append(pk)
        return shapes


def _is_newest_first(rows: QuerySet[Entry]) -> bool:
    return str(rows.query.order_by[0]).startswith("-")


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

    def first(self) -> list[_Place]:
        horizon = self._horizon_of_shapes(self.count) if self.shapes else None
        found = self._places(self._up_to(horizon))
        # Entries can go between the two queries.
        return found if horizon is None or len(found) == self.count else self._places(self._up_to(None))

    def with_words(self, words: Sequence[str]) -> list[_Place]:
        if not words:
            return self.first()
        has_them, reach = Q(*(Q(search__contains=word) for word in words)), NEARBY
        while True:
            horizon = self._horizon(reach)
            found = self._places(self._up_to(horizon).filter(has_them))
            if horizon is None or len(found) == self.count:
                return found
            if (indexed := ids_from_the_index(words)) is not None:
                return self.among(self.rows.filter(has_them, pk__in=indexed))
            reach *= _WIDENING

    def among(self, few: QuerySet[Entry]) -> list[_Place]:
        column, values = ("portfolio", [self.portfolio.pk]) if self.shapes is None else ("shape", self.shapes)
        # A sum has no index, so the database has to start from the few.
        return self._places(few.alias(unindexed=F(f"{column}_id") + 0).filter(unindexed__in=values))

    def _in_order(self, times: Sequence[datetime | None]) -> list[datetime]:
        return sorted(filter(None, times), reverse=_is_newest_first(self.rows))

    def _places(self, rows: QuerySet[Entry]) -> list[_Place]:
        return list(rows.values_list(*IN_ORDER)[: self.count])

    def _horizon(self, reach: int) -> datetime | None:
        """The further of where the portfolio and where these shapes have given about `reach` entries."""
        times = self.rows.filter(portfolio=self.portfolio).values_list("time", flat=True)
        of_portfolio = next(iter(times[reach : reach + 1]), None)
        of_shapes = of_portfolio and self._horizon_of_shapes(reach)
        return of_shapes and self._in_order([of_portfolio, of_shapes])[-1]

    def _up_to(self, horizon: datetime | None) -> QuerySet[Entry]:
        bound = "time__gte" if _is_newest_first(self.rows) else "time__lte"
        rows = self.rows.filter(**_given(**{bound: horizon}))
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
