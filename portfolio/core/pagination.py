"""Paging by the values of the last row, so that a deep page costs what the first one does."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from operator import attrgetter
from typing import Any, Generic, TypeVar

from django.core.exceptions import BadRequest
from django.db.models import Model, Q, QuerySet
from django.http import QueryDict

from exchanges.client.parsing import EPOCH

M = TypeVar("M", bound=Model)

PAGE_SIZE = 50
_MICROSECOND = timedelta(microseconds=1)


@dataclass(frozen=True)
class KeysetPage(Generic[M]):
    rows: list[M]
    newer: str | None
    older: str | None


def _first(rows: QuerySet[M], count: int, is_newest_first: bool) -> list[M]:
    return list(rows[:count])


def page_of(
    queryset: QuerySet[M],
    order: Sequence[str],
    query: QueryDict,
    *,
    size: int = PAGE_SIZE,
    first: Callable[[QuerySet[M], int, bool], list[M]] = _first,
    merged_with: QuerySet[Any] | None = None,
) -> KeysetPage[M]:
    """Newest first. `order` is a time followed by integers, and no two rows have the same values."""

    def read(position: str | None, *, is_newest_first: bool) -> list[M]:
        def ordered(rows: QuerySet[Any]) -> QuerySet[Any]:
            if position:
                rows = _after_position(
                    rows, order, _decode(position, order), "lt" if is_newest_first else "gt"
                )
            return rows.order_by(*(f"-{name}" if is_newest_first else name for name in order))

        rows = first(ordered(queryset), size + 1, is_newest_first)
        if merged_with is not None:
            rows += ordered(merged_with)[: size + 1]
            rows.sort(key=attrgetter(*order), reverse=is_newest_first)
        return rows

    if position := query.get("newer"):
        rows = read(position, is_newest_first=False)
        if len(rows) > size:
            rows = rows[:size][::-1]
            return KeysetPage(rows, _encode(rows[0], order), _encode(rows[-1], order))
    position = None if position else query.get("older")
    rows = read(position, is_newest_first=True)
    return KeysetPage(
        rows[:size],
        newer=(_encode(rows[0], order) if rows else position) if position else None,
        older=_encode(rows[size - 1], order) if len(rows) > size else None,
    )


def chunks_of(rows: QuerySet[Any, Any], order: Sequence[str], size: int = 500) -> Iterator[list[Any]]:
    """All the rows of a `values()` query, oldest first, with no cursor or transaction held in between."""
    rest = rows = rows.order_by(*order)
    while chunk := list(rest[:size]):
        yield chunk
        rest = _after_position(rows, order, [chunk[-1][name] for name in order], "gt")


def time_windows(rows: QuerySet[M], size: int = 5000) -> Iterator[QuerySet[M]]:
    """Splits unannotated rows by time into parts of about `size`, oldest first.

    SQLite seeks by the first of several bounds on a column, so a window's bounds go before those of `rows`.
    """
    table: QuerySet[M] = QuerySet(rows.model)
    rest = rows
    while last := rest.order_by("time").values_list("time", flat=True)[size : size + 1].first():
        yield table.filter(time__lte=last) & rest
        rest = table.filter(time__gt=last) & rows
    yield rest


def _after_position(queryset: Any, order: Sequence[str], values: Sequence[Any], comparison: str) -> Any:
    condition = Q()
    for depth, name in enumerate(order):
        condition |= Q(
            **dict(zip(order[:depth], values, strict=False)), **{f"{name}__{comparison}": values[depth]}
        )
    # The plain bound on the first column is what lets the index skip ahead.
    return queryset.filter(condition, **{f"{order[0]}__{comparison}e": values[0]})


def _encode(row: Model, order: Sequence[str]) -> str:
    time, *numbers = (getattr(row, name) for name in order)
    return "_".join(map(str, [(time - EPOCH) // _MICROSECOND, *numbers]))


def _decode(position: str, order: Sequence[str]) -> list[Any]:
    if not re.fullmatch(r"[0-9]{1,17}" + r"_[0-9]{1,19}" * (len(order) - 1), position):
        raise BadRequest("not a position in this list")
    microseconds, *numbers = map(int, position.split("_"))
    return [EPOCH + microseconds * _MICROSECOND, *numbers]
