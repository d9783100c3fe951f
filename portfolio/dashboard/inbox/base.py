"""What the inbox needs to know of each kind of item."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

from django.db.models import Q, QuerySet

from portfolio.core.access.permissions import OWNERS
from portfolio.models import Membership, Portfolio

Rows = QuerySet[Any]


@dataclass(frozen=True)
class Line:
    """One item, as a link to the page where it is dealt with."""

    title: str
    url: str
    detail: str = ""
    figure: str = ""


@dataclass(frozen=True, kw_only=True)
class ItemKind:
    name: str
    # An `ngettext_lazy` whose number is "count".
    headline: Any
    # What still waits, in the order shown. Every page counts these with SQL that is kept for a minute,
    # so decide in the query, not in Python, and give the query an index.
    rows: Callable[[Portfolio], Rows]
    # Makes the `Line` that the default template shows, or whatever the kind's own template takes.
    describe: Callable[[Any], object] = lambda row: row
    template: str = "dashboard/inbox/lines.html"
    symbol: str = "alert"
    # Money is at risk.
    is_urgent: bool = False
    # Who can deal with it. Other members see it apart, and it is not counted for them.
    roles: Collection[str] = OWNERS
    # Narrows the rows to one member's, where the role alone does not decide.
    for_member: Callable[[Rows, Membership], Rows] | None = None
    # The alerts that announce this kind. They go to the channels, and the inbox shows the item instead.
    alerts: Q | None = None

    def rows_for(self, member: Membership) -> Rows:
        rows = self.rows(member.portfolio)
        if member.role not in self.roles:
            return rows.none()
        return self.for_member(rows, member) if self.for_member else rows
