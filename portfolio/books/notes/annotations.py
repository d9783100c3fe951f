"""The note and invoice number of an entry or a movement, and the name of a movement's counterparty."""

import unicodedata
from dataclasses import asdict, dataclass
from typing import Any

from django.db import transaction
from django.db.models import OuterRef, QuerySet, TextField, Value
from django.db.models.functions import Coalesce
from django.utils.translation import gettext as _

from portfolio.books.invoices.matching.runner import match_after_commit
from portfolio.core.access import audit, changes
from portfolio.core.errors import Refusal
from portfolio.core.text import searchable_text
from portfolio.models import Counterparty, Entry, Movement, MovementNote, Portfolio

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
    event: Entry | Movement,
    *,
    note: str | None = None,
    invoice: str | None = None,
    counterparty: str | None = None,
    actor: audit.Actor = audit.ARQUEO,
) -> None:
    """The one place that saves a note or an invoice number. Omitted values stay.

    A counterparty's name applies to every movement of its bank account.
    """
    account = event.account
    account.lock()
    # Booking may have renamed its event meanwhile.
    if not (current := type(event).objects.filter(pk=event.pk).first()):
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
    if isinstance(current, Movement) and remembers_name(current):
        own["counterparty"] = ""
        _save_counterparty_name(account.portfolio, current.counterparty_account, after.counterparty)
    if any(own.values()):
        search = searchable_text(" ".join(own.values()))
        account.notes.update_or_create(event=current.event, defaults=own | {"search": search})
    else:
        account.notes.filter(event=current.event).delete()
    if after.invoice != before.invoice:
        match_after_commit(account, current.event)
    subject = f"{account.name}: {current.external_id or current.time.date()}"
    detail = changes.diff(asdict(before), asdict(after))
    audit.record(account.portfolio, actor, audit.Action.MOVEMENT_ANNOTATED, subject, **detail)


def remembers_name(movement: Movement) -> bool:
    """A name is not remembered by a masked card, whose last four digits may be someone else's too."""
    return movement.counterparty_account[:1] not in ("", "*")


def _save_counterparty_name(portfolio: Portfolio, bank_account: str, name: str) -> None:
    if name:
        values = {"name": name, "search": searchable_text(name)}
        portfolio.counterparties.update_or_create(bank_account=bank_account, defaults=values)
    else:
        portfolio.counterparties.filter(bank_account=bank_account).delete()


def annotation_of(event: Entry | Movement) -> Annotation:
    if isinstance(event, Movement):
        found = with_annotations(Movement.objects.filter(pk=event.pk)).values_list(
            "note", "invoice", "known_as"
        )
    else:
        found = event.account.notes.filter(event=event.event).values_list("note", "invoice", "counterparty")
    return Annotation(*found.first() or ("", "", ""))


def same_event_filter() -> dict[str, OuterRef]:
    return {"account": OuterRef("account"), "event": OuterRef("event")}


def with_annotations(movements: QuerySet[Movement]) -> QuerySet[Any]:
    """Adds `note`, `invoice` and `known_as` to each movement, empty where there is none."""
    notes = MovementNote.objects.filter(**same_event_filter())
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
