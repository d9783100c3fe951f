"""A table that sorts by the column whose heading was clicked. An order is `name`, or `-name` to descend."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Column:
    label: str
    # As `aria-sort` spells it. Empty unless the table is sorted by this column.
    direction: str
    next_order: str


@dataclass(frozen=True)
class Sorting(Generic[T]):
    """The first column holds names, and sorts upwards at the first click. The others sort downwards."""

    keys: Mapping[str, tuple[Any, Callable[[T], Any]]]
    default: str

    def order_or_default(self, order: str) -> str:
        return order if order.removeprefix("-") in self.keys else self.default

    def columns(self, order: str) -> dict[str, Column]:
        found: dict[str, Column] = {}
        for name, (label, _key) in self.keys.items():
            first, second = (f"-{name}", name) if found else (name, f"-{name}")
            direction = {name: "ascending", f"-{name}": "descending"}.get(order, "")
            found[name] = Column(label, direction, second if order == first else first)
        return found

    def in_order(self, rows: Sequence[T], order: str) -> list[T]:
        """Rows that lack the figure come last, in either direction."""
        _label, key = self.keys[order.removeprefix("-")]
        known = sorted((row for row in rows if key(row) is not None), key=key, reverse=order[0] == "-")
        return known + [row for row in rows if key(row) is None]
