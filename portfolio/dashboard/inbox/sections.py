"""The inbox's items, split into those that wait for the member and those that wait for someone else."""

from dataclasses import dataclass

from portfolio.dashboard.inbox.base import ItemKind, Rows
from portfolio.dashboard.inbox.kinds import KINDS
from portfolio.dashboard.inbox.summary import count_each
from portfolio.models import Membership

ITEMS_SHOWN = 50


@dataclass(frozen=True)
class Section:
    kind: ItemKind
    count: int
    items: list[object]
    is_mine: bool

    @property
    def headline(self) -> str:
        return str(self.kind.headline % {"count": self.count})

    @property
    def not_shown(self) -> int:
        return self.count - len(self.items)


def sections_for(member: Membership) -> tuple[list[Section], list[Section]]:
    mine, others = [], []
    waiting = [kind.rows(member.portfolio) for kind in KINDS]
    for kind, rows, count in zip(KINDS, waiting, count_each(waiting), strict=True):
        if not count:
            continue
        own = kind.rows_for(member)
        if own_count := own.count():
            mine.append(_section(kind, own, own_count, is_mine=True))
        if count > own_count:
            rest = rows.exclude(pk__in=own.values("pk"))
            others.append(_section(kind, rest, count - own_count, is_mine=False))
    return mine, others


def _section(kind: ItemKind, rows: Rows, count: int, *, is_mine: bool) -> Section:
    return Section(kind, count, [kind.describe(row) for row in rows[:ITEMS_SHOWN]], is_mine)
