"""One line of activity: an entry, a movement or both, with what people have added to it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from django.db.models import QuerySet
from django.utils.text import capfirst
from django.utils.translation import gettext as _

from exchanges.registry import EXCHANGES
from portfolio.books.invoices.matching.listing import invoices_paid_at
from portfolio.books.labels.labelling import active_labels
from portfolio.books.notes.annotations import with_annotations
from portfolio.models import Entry, EntryLabel, Invoice, Leg, Movement, MovementNote, Portfolio
from portfolio.reporting.prices.daily_prices import DailyRates


@dataclass
class Row:
    # The row's entry or, in a list of movements and for one that is not booked, its movement.
    event: Entry | Movement
    entry: Entry | None = None
    movement: Movement | None = None
    note: str = ""
    # As someone typed it.
    invoice: str = ""
    paid_invoices: list[Invoice] = field(default_factory=list)
    # The name that a person gave, or else the exchange's.
    counterparty: str = ""
    label: EntryLabel | None = None
    # In the reporting currency, once `add_values` has run. None without a price.
    value: Decimal | None = None
    # One of its amounts is in the reporting currency.
    shows_value: bool = False

    @property
    def key(self) -> str:
        return f"{self.event._meta.model_name}-{self.event.pk}"

    @property
    def url(self) -> str:
        return self.event.get_absolute_url()

    @property
    def kind(self) -> Entry.Kind:
        return Entry.Kind(self.event.kind)

    @property
    def method(self) -> str:
        return method_name(self.movement, self.event.account.exchange) if self.movement else ""

    @property
    def title(self) -> str:
        entry = self.entry
        if self.kind == Entry.Kind.RETURN:
            return _("Returned withdrawal")
        if self.movement and self.movement.is_income:
            return _("Yield")
        if entry and entry.side:
            return f"{entry.get_side_display()} {entry.base}/{entry.quote}"
        if entry and entry.kind == Entry.Kind.OTHER and entry.description:
            return str(capfirst(entry.description))
        return self.counterparty or str(self.kind.label)

    @property
    def subtitle(self) -> str:
        """Its kind, where a name has taken the title, and what the exchange says that it was for."""
        if movement := self.movement:
            detail = movement.reason or movement.concept or self.method
        else:
            detail = self.entry.description if self.entry and self.kind != Entry.Kind.OTHER else ""
        kind = str(self.kind.label) if self.title == self.counterparty else ""
        return " · ".join(filter(None, (kind, detail)))

    @property
    def amounts(self) -> list[Leg]:
        """What came in, then what went out. A movement that is not in the books has its listed amount."""
        if movement := self.movement:
            sign = 1 if movement.direction == Movement.Direction.FUNDING else -1
            return [Leg(asset=movement.asset, amount=sign * movement.amount, is_fee=False)]
        return sorted((leg for leg in self._legs if not leg.is_fee), key=lambda leg: leg.amount < 0)

    @property
    def fees(self) -> list[Leg]:
        return [leg for leg in self._legs if leg.is_fee]

    @property
    def is_counted(self) -> bool:
        return self.entry is not None and not (
            self.movement and self.movement.status == Movement.Status.FAILED
        )

    @property
    def _legs(self) -> list[Leg]:
        return list(self.entry.legs.all()) if self.entry else []


def method_name(movement: Movement, exchange: str) -> str:
    source = EXCHANGES.get(exchange)
    name = source.method_name(movement.method, movement.asset) if source else movement.method
    return name if name == movement.method else _(name)


def rows_of(events: Sequence[Entry | Movement]) -> list[Row]:
    """In a fixed number of queries. Entries should come with their accounts and legs."""

    def by_event(
        rows: QuerySet[Any], among: Collection[Entry | Movement] = events
    ) -> dict[tuple[int, str], Any]:
        rows = rows.filter(
            account__in={each.account_id for each in among}, event__in=[each.event for each in among]
        )
        return {(each.account_id, each.event): each for each in rows}

    booked = [each for each in events if isinstance(each, Movement) and each.is_booked]
    entries = by_event(Entry.objects.prefetch_related("legs"), booked)
    movements = by_event(with_annotations(Movement.objects.all()))
    notes, labels = by_event(MovementNote.objects.all()), by_event(active_labels())
    rows, paid = [], invoices_paid_at([(each.account_id, each.event) for each in events])
    for event in events:
        key = event.account_id, event.event
        entry = event if isinstance(event, Entry) else entries.get(key)
        row = Row(event, entry, movements.get(key), label=labels.get(key), paid_invoices=paid[key])
        if note := notes.get(key):
            row.note, row.invoice, row.counterparty = note.note, note.invoice, note.counterparty
        if movement := movements.get(key):
            row.counterparty = movement.known_as or movement.counterparty
        rows.append(row)
    return rows


def add_values(rows: Sequence[Row], portfolio: Portfolio) -> None:
    """First the row's own amount in the reporting currency, then its file's value, then the day's price."""
    days = [row.event.time.astimezone(portfolio.zone).date() for row in rows]
    prices = DailyRates(portfolio, portfolio.currency, days=set(days))
    rates_by_day = {day: prices.rates_on(day) for day in set(days)}
    for row, day in zip(rows, days, strict=True):
        rates, entry = rates_by_day[day], row.entry
        sizes = [(leg.asset, leg.amount) for leg in row.amounts or row.fees]
        if entry and entry.has_only_fee_legs and entry.amount and entry.price:
            sizes = [(entry.quote, entry.amount * entry.price), (entry.base, entry.amount)]
        # Files write a zero where they had no price.
        stated = (
            [(entry.worth_currency, entry.worth)] if entry and entry.worth and entry.worth_currency else []
        )
        sizes = [*(size for size in sizes if size[0] == portfolio.currency), *stated, *sizes]
        row.shows_value = any(leg.asset == portfolio.currency for leg in row.amounts or row.fees)
        row.value = next((abs(amount) * rates[asset] for asset, amount in sizes if asset in rates), None)
