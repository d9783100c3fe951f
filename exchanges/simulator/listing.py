"""Rows in the order they were added, paged by marker."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Generic, TypeVar

Row = TypeVar("Row")


class Listing(Generic[Row]):
    def __init__(self) -> None:
        self._rows: list[Row] = []
        self._positions: dict[str, int] = {}
        self._groups: defaultdict[str, list[int]] = defaultdict(list)

    def __contains__(self, row_id: str) -> bool:
        return row_id in self._positions

    def __getitem__(self, row_id: str) -> Row:
        return self._rows[self._positions[row_id]]

    def add(self, row_id: str, row: Row, group: str | None = None) -> None:
        position = self._positions[row_id] = len(self._rows)
        self._rows.append(row)
        if group is not None:
            self._groups[group].append(position)

    def put(self, row_id: str, row: Row) -> None:
        """Replace the row where it stands, or add it."""
        if row_id in self:
            self._rows[self._positions[row_id]] = row
        else:
            self.add(row_id, row)

    def after(self, marker: str | None, *, newest_first: bool, group: str | None = None) -> Iterator[Row]:
        """The rows past `marker`, lazily, so that a page costs the same at any depth."""
        positions: Sequence[int] = range(len(self._rows)) if group is None else self._groups.get(group, [])
        if newest_first:
            end = len(positions) if marker is None else bisect_left(positions, self._positions[marker])
            indexes = range(end - 1, -1, -1)
        else:
            start = 0 if marker is None else bisect_right(positions, self._positions[marker])
            indexes = range(start, len(positions))
        return (self._rows[positions[index]] for index in indexes)
