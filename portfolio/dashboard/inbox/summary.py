"""How much is in a member's inbox, for the menu and the home page."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache, reduce
from operator import or_
from typing import Any

from django.db import connection
from django.db.models import QuerySet
from django.urls import reverse
from django.utils import timezone

from portfolio.dashboard.inbox.base import ItemKind, Rows
from portfolio.dashboard.inbox.kinds import KINDS
from portfolio.models import Alert, Membership
from portfolio.realtime.alerts.create import is_unread

_IS_ABOUT_AN_ITEM = reduce(or_, (kind.alerts for kind in KINDS if kind.alerts))


@dataclass(frozen=True)
class Todo:
    text: str
    count: int
    url: str
    symbol: str
    is_urgent: bool


@dataclass(frozen=True)
class InboxCount:
    waiting: int
    unread: int

    @property
    def total(self) -> int:
        return self.waiting + self.unread


def news_for(member: Membership) -> QuerySet[Alert]:
    """What has happened. An alert that something waits is left out, since the item says so while it does."""
    return Alert.objects.filter(portfolio=member.portfolio_id).exclude(_IS_ABOUT_AN_ITEM)


def todos(member: Membership) -> list[Todo]:
    """What waits for this member, one line for each kind."""
    inbox = reverse("attention", args=[member.portfolio_id])
    return [
        Todo(kind.headline % {"count": count}, count, f"{inbox}#{kind.name}", kind.symbol, kind.is_urgent)
        for kind, count in _counts(member)[0]
    ]


def inbox_count(member: Membership) -> InboxCount:
    waiting, unread = _counts(member)
    return InboxCount(sum(count for _, count in waiting), unread)


def count_each(querysets: Sequence[Rows]) -> list[int]:
    return _run(*_counting_query(querysets))


def _counting_query(querysets: Sequence[Rows]) -> tuple[str, list[Any]]:
    parts = [rows.order_by().values("pk").query.sql_with_params() for rows in querysets]
    columns = ", ".join(f"(SELECT COUNT(*) FROM ({sql}) AS found)" for sql, _ in parts)
    return f"SELECT {columns}", [value for _, values in parts for value in values]


def _run(sql: str, values: list[Any]) -> list[int]:
    with connection.cursor() as cursor:
        cursor.execute(sql, values)
        return list(cursor.fetchone())


def _counts(member: Membership) -> tuple[list[tuple[ItemKind, int]], int]:
    kinds = [kind for kind in KINDS if member.role in kind.roles]
    this_minute = timezone.now().replace(second=0, microsecond=0)
    *counts, unread = _run(*_members_query(member, member.role, member.created_at, this_minute))
    waiting = [
        (kind, kind.rows_for(member).count() if kind.for_member else count)
        for kind, count in zip(kinds, counts, strict=True)
        if count
    ]
    return [(kind, count) for kind, count in waiting if count], unread


@lru_cache(maxsize=64)
def _members_query(member: Membership, role: str, *valid_for: datetime) -> tuple[str, list[Any]]:
    """Building the SQL costs far more than running it. It is kept a minute, since some kinds use the time."""
    rows = [kind.rows(member.portfolio) for kind in KINDS if role in kind.roles]
    return _counting_query([*rows, news_for(member).filter(is_unread(member))])
