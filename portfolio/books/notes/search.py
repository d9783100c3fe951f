from dataclasses import dataclass
from typing import Any

from django.db.models import Exists, Q, QuerySet

from portfolio.books.notes.amount_search import amount_range
from portfolio.books.notes.annotations import same_event_filter
from portfolio.core.text import folded, is_punctuation, spellings_of
from portfolio.models import Entry, InvoiceLink, Leg, Movement, MovementNote, Portfolio

# The ways in which one search word may be written. A row needs one of them.
Spellings = tuple[str, ...]


def contains_any(spellings: Spellings, field: str = "search") -> Q:
    return Q(*(Q(**{f"{field}__contains": each}) for each in spellings), _connector=Q.OR)


@dataclass(frozen=True)
class _Term:
    spellings: Spellings
    # If the word is an amount, the conditions of which a row's amount must meet one.
    amounts: list[Q]
    # Rows that name an account and an event to which people have added the word.
    annotated: list[QuerySet[Any]]


class Search:
    """Finds entries or movements that have every word: in their text, their amounts or what people added."""

    def __init__(self, portfolio: Portfolio, words: str) -> None:
        self._portfolio = portfolio
        typed = list(dict.fromkeys(folded(words).split()))
        kept = [word for word in typed if not is_punctuation(word)] or typed
        self._terms = [_term(portfolio, word) for word in kept]
        self.words = [term.spellings for term in self._terms]

    def among(self, rows: QuerySet[Any]) -> QuerySet[Any]:
        for term in self._terms:
            condition = contains_any(term.spellings)
            if rows.model is Entry:
                condition |= contains_any(term.spellings, "shape__words")
            for amount in term.amounts:
                condition |= Q(pk__in=_entry_ids_with(amount)) if rows.model is Entry else amount
            for events in term.annotated:
                # The list of events rules out nearly every row before the dearer check of the account.
                condition |= Q(event__in=events.values("event")) & Q(
                    Exists(events.filter(**same_event_filter()))
                )
            rows = rows.filter(condition)
        return rows

    def entries_beyond_own_text(self) -> list[QuerySet[Any, Any]]:
        """The ids of at least all the entries that have any of the words as an amount or an annotation."""
        entries = Entry.objects.filter(account__in=self._portfolio.accounts.all())
        annotated = [events.values("event") for term in self._terms for events in term.annotated]
        return [
            *(entries.filter(event__in=events).values("id") for events in annotated),
            *(_entry_ids_with(amount) for term in self._terms for amount in term.amounts),
        ]


def _entry_ids_with(amount: Q) -> QuerySet[Leg, Any]:
    return Leg.objects.filter(amount, is_fee=False).order_by().values("entry")


def _term(portfolio: Portfolio, word: str) -> _Term:
    amounts = amount_range(word)
    # Without its punctuation, an amount would be another number.
    spellings = (word,) if amounts else spellings_of(word)
    notes = MovementNote.objects.filter(contains_any(spellings), account__portfolio=portfolio)
    named = portfolio.counterparties.filter(contains_any(spellings)).values("bank_account")
    movements = Movement.objects.filter(portfolio=portfolio, counterparty_account__in=named)
    found: list[QuerySet[Any]] = [rows for rows, has in ((notes, notes), (movements, named)) if has.exists()]
    if any(map(str.isdigit, word)):
        links = InvoiceLink.objects.filter(
            contains_any(spellings, "invoice__search"),
            invoice__portfolio=portfolio,
            state=InvoiceLink.State.CONFIRMED,
        )
        found += [links] if links.exists() else []
    return _Term(spellings, amounts.conditions() if amounts else [], found)
