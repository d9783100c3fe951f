"""Finding who serves a path."""

from collections.abc import ItemsView
from typing import Generic, TypeVar

Target = TypeVar("Target")


class Routes(Generic[Target]):
    """A prefix matches whole segments, and the longest wins. The prefix "/" matches only the root."""

    def __init__(self) -> None:
        self._targets: dict[str, Target] = {}

    def add(self, prefix: str, target: Target) -> None:
        if prefix in self._targets:
            raise ValueError(f"{prefix} is served already.")
        self._targets[prefix] = target

    def items(self) -> ItemsView[str, Target]:
        return self._targets.items()

    def find(self, path_and_query: str) -> Target | None:
        path = path_and_query.partition("?")[0]
        matching = [prefix for prefix in self._targets if f"{path}/".startswith(f"{prefix}/")]
        return self._targets[max(matching, key=len)] if matching else None
