"""What a tab and its filters choose: entries, and among them the movements that have no entry."""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from typing import Any

from django.db.models import BigIntegerField, Exists, Q, QuerySet, Value
from django.http import QueryDict
from django.utils.translation import gettext_lazy as _

from portfolio.books.notes.annotations import same_event_filter
from portfolio.core.pagination import KeysetPage, page_of
from portfolio.dashboard.activity.filters import HistoryFilter, LedgerFilter, MovementFilter, TradeFilter
from portfolio.dashboard.activity.search import EntryQuery
from portfolio.models import Entry, Movement, MovementNote, Portfolio
from portfolio.reporting.exports import tables
from portfolio.reporting.exports.entries import chunks_with_legs

Kind, Direction = Entry.Kind, Movement.Direction

# Above any entry's, so that an entry and a movement never share a position in the list.
_SEQUENCE_OF_MOVEMENTS = Value(2**62 + 1, BigIntegerField())
_MOVEMENTS_OF_KIND: dict[str, Q] = {
    Kind.FUNDING: Q(direction=Direction.FUNDING, is_return=False, is_income=False),
    Kind.WITHDRAWAL: Q(direction=Direction.WITHDRAWAL),
    Kind.RETURN: Q(is_return=True),
    Kind.INCOME: Q(is_income=True, is_return=False),
}


@dataclass(frozen=True)
class Tab:
    title: Any
    filter_class: type[HistoryFilter]
    kinds: tuple[str, ...] = ()
    direction: str | None = None


TABS = {
    "ledger": Tab(_("Activity"), LedgerFilter),
    "trades": Tab(_("Trades"), TradeFilter, (Kind.TRADE,)),
    "fundings": Tab(_("Deposits"), MovementFilter, (Kind.FUNDING, Kind.RETURN), Direction.FUNDING),
    "withdrawals": Tab(_("Withdrawals"), MovementFilter, (Kind.WITHDRAWAL,), Direction.WITHDRAWAL),
}


class Selection:
    """Its methods need a valid `filters.form`."""

    def __init__(self, portfolio: Portfolio, tab: Tab, query: QueryDict) -> None:
        self.portfolio, self._tab = portfolio, tab
        self.filters = tab.filter_class(query, Entry.objects.all(), portfolio=portfolio)

    @cached_property
    def entries(self) -> EntryQuery | None:
        """None when a status is chosen, since only movements have one."""
        if self.filters.form.cleaned_data.get("status"):
            return None
        return self.filters.entry_query(self._tab.kinds)

    @property
    def movements(self) -> QuerySet[Movement]:
        """Those that the list shows in their own right, and not through an entry."""
        kinds = self.entries.chosen_kinds if self.entries else self._tab.kinds
        conditions = [_MOVEMENTS_OF_KIND[kind] for kind in kinds if kind in _MOVEMENTS_OF_KIND]
        if kinds and not conditions:
            return Movement.objects.none()
        rows = Movement.objects.filter(Q(*conditions, _connector=Q.OR)).select_related("account")
        if self.entries:
            return self._filtered(rows.filter(is_booked=False), without="kind")
        return self._filtered(rows.filter(direction=self._tab.direction))

    def page(self, query: QueryDict) -> KeysetPage[Any]:
        if self.entries:
            return self.entries.page(
                query, merged_with=self.movements.annotate(sequence=_SEQUENCE_OF_MOVEMENTS)
            )
        return page_of(self.movements, tables.MOVEMENT_ORDER, query)

    def table(self) -> tables.Table:
        entries = Entry.objects.filter(kind__in=self._tab.kinds) if self._tab.kinds else Entry.objects.all()
        if not self._tab.direction:
            return tables.ledger(self._filtered(entries))
        listed = tables.movements(self._filtered(Movement.objects.filter(direction=self._tab.direction)))
        if not self.entries:
            return listed
        unlisted = self._filtered(entries).exclude(Exists(Movement.objects.filter(**same_event_filter())))
        rows = self._as_movements(unlisted, listed.columns)
        by_time = itemgetter(listed.columns.index("time"))
        return tables.Table(listed.columns, heapq.merge(listed.rows, rows, key=by_time))

    def _filtered(self, rows: QuerySet[Any], without: str = "") -> QuerySet[Any]:
        rows = rows.filter(portfolio=self.portfolio)
        for name, value in self.filters.form.cleaned_data.items():
            if name != without:
                rows = self.filters.filters[name].filter(rows, value)
        return rows

    def _as_movements(self, entries: QuerySet[Entry], columns: Sequence[str]) -> Iterator[list[tables.Cell]]:
        """Deposits and withdrawals that only a ledger tells of, as rows of the `movements` export."""
        for chunk in chunks_with_legs(entries):
            notes = MovementNote.objects.filter(
                account__portfolio=self.portfolio, event__in=[entry["event"] for entry in chunk]
            )
            noted = {
                (note.account_id, note.event): {"invoice": note.invoice, "note": note.note} for note in notes
            }
            for entry in chunk:
                for asset in dict.fromkeys(leg.asset for leg in entry["legs"] if not leg.is_fee):
                    legs = [leg for leg in entry["legs"] if leg.asset == asset]
                    change = sum(leg.amount for leg in legs if not leg.is_fee)
                    row = (
                        entry
                        | noted.get((entry["account_id"], entry["event"]), {})
                        | {
                            "account": entry["account__name"],
                            "direction": self._tab.direction,
                            "asset": asset,
                            "amount": change if self._tab.direction == Direction.FUNDING else -change,
                            "fee": -sum(leg.amount for leg in legs if leg.is_fee) or None,
                            "status": Movement.Status.COMPLETE.value,
                            "concept": entry["description"],
                            "is_return": entry["kind"] == Kind.RETURN,
                        }
                    )
                    yield [row.get(name) for name in columns]
