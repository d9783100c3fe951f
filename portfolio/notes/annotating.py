"""A movement's note and invoice number, and the name of its counterparty."""

import unicodedata
from dataclasses import dataclass
from itertools import chain
from typing import Any

from django.db import transaction
from django.db.models import Exists, OuterRef, Q, QuerySet, TextField, Value
from django.db.models.functions import Coalesce
from django.utils.translation import gettext as _

from portfolio.access import audit
from portfolio.errors import Refusal
from portfolio.models import Counterparty, Entry, Movement, MovementNote, Portfolio
from portfolio.names import folded

MAX_NOTE_LENGTH = 2000
MAX_INVOICE_LENGTH = 200
MAX_COUNTERPARTY_LENGTH = 200


@dataclass(frozen=True)
class Annotation:
    note: str
    invoice: str
    counterparty: str


def _clean(text: str, limit: int) -> str:
    text = unicodedata.normalize("NFC", text).replace("\r\n", "\n").strip()
    if len(text) > limit:
        raise Refusal(_("That text is over %(limit)d characters.") % {"limit": limit})
    if any(unicodedata.category(each) in ("Cc", "Cs") and each not in "\n\t" for each in text):
        raise Refusal(_("That text holds control characters, or is not UTF-8."))
    return text


@transaction.atomic
def annotate(
    movement: Movement,
    *,
    note: str | None = None,
    invoice: str | None = None,
    counterparty: str | None = None,
    actor: audit.Actor = audit.ARQUEO,
) -> None:
    """What is not given stays as it is. A counterparty's name goes for every movement of its bank account."""
    account = movement.account
    account.lock()
    # Booking may have renamed its event meanwhile.
    if not (current := Movement.objects.filter(pk=movement.pk).first()):
        raise Refusal(_("That movement is no longer in the books."))
    before = annotation_of(current)
    after = Annotation(
        before.note if note is None else _clean(note, MAX_NOTE_LENGTH),
        before.invoice if invoice is None else _clean(invoice, MAX_INVOICE_LENGTH),
        before.counterparty if counterparty is None else _clean(counterparty, MAX_COUNTERPARTY_LENGTH),
    )
    if after == before:
        return
    own = {"note": after.note, "invoice": after.invoice, "counterparty": after.counterparty}
    if current.counterparty_account:
        own["counterparty"] = ""
        _remember(account.portfolio, current.counterparty_account, after.counterparty)
    if any(own.values()):
        search = folded(" ".join(own.values()))
        account.notes.update_or_create(event=current.event, defaults=own | {"search": search})
    else:
        account.notes.filter(event=current.event).delete()
    subject = f"{account.name}: {current.external_id or current.time.date()}"
    audit.record(account.portfolio, actor, audit.Action.MOVEMENT_ANNOTATED, subject)


def _remember(portfolio: Portfolio, bank_account: str, name: str) -> None:
    if name:
        values = {"name": name, "search": folded(name)}
        portfolio.counterparties.update_or_create(bank_account=bank_account, defaults=values)
    else:
        portfolio.counterparties.filter(bank_account=bank_account).delete()


def annotation_of(movement: Movement) -> Annotation:
    annotated = with_annotations(Movement.objects.filter(pk=movement.pk))
    return Annotation(*annotated.values_list("note", "invoice", "known_as").first() or ("", "", ""))


def _of_the_event() -> dict[str, OuterRef]:
    return {"account": OuterRef("account"), "event": OuterRef("event")}


def with_annotations(movements: QuerySet[Movement]) -> QuerySet[Any]:
    """Each gets `note`, `invoice` and `known_as`, which are empty where nobody has said anything."""
    notes = MovementNote.objects.filter(**_of_the_event())
    remembered = Counterparty.objects.filter(
        portfolio=OuterRef("portfolio"), bank_account=OuterRef("counterparty_account")
    )

    def first(*values: QuerySet[Any, Any]) -> Coalesce:
        return Coalesce(*values, Value(""), output_field=TextField())

    return movements.annotate(
        note=first(notes.values("note")),
        invoice=first(notes.values("invoice")),
        known_as=first(remembered.values("name"), notes.values("counterparty")),
    )


class Search:
    """Finds entries or movements that have every word, in their own text or in what people have added."""

    def __init__(self, portfolio: Portfolio, words: str) -> None:
        self._portfolio = portfolio
        self._annotated = {word: _annotated_with(portfolio, word) for word in folded(words).split()}
        self.words = list(self._annotated)

    def among(self, rows: QuerySet[Any]) -> QuerySet[Any]:
        for word, found in self._annotated.items():
            condition = Q(search__contains=word)
            for events in found:
                # The list of events rules out nearly every row before the dearer check of the account.
                condition |= Q(event__in=events.values("event")) & Q(Exists(events.filter(**_of_the_event())))
            rows = rows.filter(condition)
        return rows

    def annotated_entries(self) -> list[QuerySet[Entry, Any]]:
        """The ids of at least all those to which people have added any of the words."""
        entries = Entry.objects.filter(account__in=self._portfolio.accounts.all())
        return [
            entries.filter(event__in=events.values("event")).values("id")
            for events in chain.from_iterable(self._annotated.values())
        ]


def _annotated_with(portfolio: Portfolio, word: str) -> list[QuerySet[Any]]:
    """Rows that name an account and an event. There are none if nobody has written the word."""
    notes = MovementNote.objects.filter(account__portfolio=portfolio, search__contains=word)
    named = portfolio.counterparties.filter(search__contains=word).values("bank_account")
    movements = Movement.objects.filter(portfolio=portfolio, counterparty_account__in=named)
    return [rows for rows, is_found in ((notes, notes.exists()), (movements, named.exists())) if is_found]
