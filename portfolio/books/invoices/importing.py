"""Storing what files say. Files may come in any order and any number of times, with the same result."""

from collections import defaultdict
from dataclasses import dataclass, field
from decimal import Decimal

from django.db import transaction
from django.utils.translation import gettext as _
from msgspec.structs import asdict

from portfolio.books.invoices.balances import work_out
from portfolio.books.invoices.changes import after_change
from portfolio.books.invoices.company import set_company
from portfolio.books.invoices.documents import Document, Taxpayer
from portfolio.books.invoices.files import Place, Problem, Reading
from portfolio.books.invoices.parties import drop_unused_parties, party_for
from portfolio.books.ledger.bulk_writes import batches, insert_rows
from portfolio.core.access import audit
from portfolio.core.errors import Refusal
from portfolio.core.rfc import clean_rfc
from portfolio.core.text import alphanumeric_key
from portfolio.models import Invoice, InvoiceRelation, Party, Portfolio, ReceiptLine

_STATED = (
    "source",
    "kind",
    "series",
    "folio",
    "description",
    "issued",
    "currency",
    "rate",
    "total",
    "method",
)
Source = Invoice.Source


@dataclass
class Outcome:
    problems: list[Problem]
    clutter: list[str]
    # UUIDs.
    added: set[str] = field(default_factory=set)
    updated: set[str] = field(default_factory=set)
    seen: set[str] = field(default_factory=set)
    no_bills: set[str] = field(default_factory=set)
    directions: set[str] = field(default_factory=set)

    def __str__(self) -> str:
        counts = (
            (_("New documents: %(count)d."), self.added),
            (_("Updated: %(count)d."), self.updated - self.added),
            (_("Already here: %(count)d."), self.seen - self.updated - self.added),
            (_("Payroll, transport or to yourself, left out: %(count)d."), self.no_bills),
            (_("Other files, skipped: %(count)d."), self.clutter),
        )
        said = [text % {"count": len(each)} for text, each in counts if each or each is self.added]
        if doubtful := [name for name in self.clutter if name.lower().endswith(".xml") and "/." not in name]:
            said.append(
                _("Among them, named .xml but not XML: %(names)s.") % {"names": ", ".join(doubtful[:5])}
            )
        return " ".join(said)


def suggestion(reading: Reading) -> str:
    named = [f"{each.rfc} ({each.name})" if each.name else each.rfc for each in reading.likely_companies()]
    return _("These files suggest %(names)s.") % {"names": _(" or ").join(named)} if named else ""


def import_documents(portfolio: Portfolio, reading: Reading, *, rfc: str = "", actor: audit.Actor) -> Outcome:
    """`rfc` sets the company's own. Each batch commits by itself, so that other writers get a turn."""
    if not reading.documents and not reading.problems:
        raise Refusal(_("These files hold no invoices. Arqueo reads an invoice's XML, not its PDF."))
    if rfc := clean_rfc(rfc) if rfc else portfolio.rfc:
        _name_company(portfolio, reading, rfc, actor)
    elif reading.documents:
        raise Refusal(_("Give the RFC of your company.") + " " + suggestion(reading))
    outcome = Outcome(list(reading.problems), reading.clutter)
    for batch in batches(reading.documents):
        with transaction.atomic():
            portfolio.lock()
            if not Portfolio.objects.filter(pk=portfolio.pk, rfc=rfc).exists():
                raise Refusal(_("The company's RFC was changed meanwhile. Import the files again."))
            if changed := _Batch(portfolio, batch, outcome).store():
                after_change(portfolio, changed)
                names = ", ".join(dict.fromkeys(place.file.partition("/")[0] for place, _each in batch))
                audit.record(portfolio, actor, audit.Action.INVOICES_IMPORTED, f"{len(changed)}: {names}")
    return outcome


def _name_company(portfolio: Portfolio, reading: Reading, rfc: str, actor: audit.Actor) -> None:
    name = portfolio.legal_name if portfolio.rfc in (rfc, "") else ""
    newest_first = sorted(
        (each for _place, each in reading.documents), key=lambda each: -each.issued.toordinal()
    )
    names = (who.name for each in newest_first for who in (each.issuer, each.receiver) if who.rfc == rfc)
    set_company(portfolio, rfc=rfc, legal_name=name or next(filter(None, names), ""), actor=actor)


class _Batch:
    def __init__(self, portfolio: Portfolio, found: list[tuple[Place, Document]], outcome: Outcome) -> None:
        self._portfolio, self._found, self._outcome = portfolio, found, outcome
        stored = portfolio.invoices.select_related("party")
        self._known = {each.uuid: each for each in stored.filter(uuid__in={each.uuid for _at, each in found})}
        self._typed: dict[tuple[str, str, Decimal], list[Invoice]] = defaultdict(list)
        for each in stored.filter(uuid=""):
            self._typed[each.direction, each.party.rfc, each.total].append(each)
        self._parties: dict[Taxpayer, Party] = {}
        self._changed: dict[str, Invoice] = {}
        self._with_details: list[tuple[Invoice, Document]] = []

    def store(self) -> list[int]:
        """Returns the ids of what is new or changed."""
        for place, document in self._found:
            try:
                self._take(document)
            except Refusal as refusal:
                self._outcome.problems.append(Problem(place, str(refusal)))
        for invoice in self._changed.values():
            invoice.search = invoice.searchable_text()
            if invoice.pk:
                invoice.save()
            else:
                work_out(invoice)
        Invoice.objects.bulk_create([each for each in self._changed.values() if not each.pk])
        relations, lines = [], []
        for invoice, document in self._with_details:
            relations += [
                {"document_id": invoice.pk, "code": code, "uuid": uuid} for code, uuid in document.relations
            ]
            lines += [{"receipt_id": invoice.pk, **asdict(line)} for line in document.lines]
        insert_rows(InvoiceRelation, relations)
        insert_rows(ReceiptLine, lines)
        drop_unused_parties(self._portfolio)
        return [each.pk for each in self._changed.values()]

    def _take(self, document: Document) -> None:
        own, outcome = self._portfolio.rfc, self._outcome
        if own not in (document.issuer.rfc, document.receiver.rfc):
            message = _("It is from %(issuer)s to %(receiver)s, and your company is %(own)s.")
            raise Refusal(
                message % {"issuer": document.issuer.rfc, "receiver": document.receiver.rfc, "own": own}
            )
        if not document.kind or document.issuer.rfc == document.receiver.rfc:
            outcome.no_bills.add(document.uuid)
            return
        is_issued = document.issuer.rfc == own
        direction = Invoice.Direction.ISSUED if is_issued else Invoice.Direction.RECEIVED
        other = document.receiver if is_issued else document.issuer
        invoice = self._known.get(document.uuid) or self._typed_twin(document, direction, other)
        if invoice is None:
            invoice = Invoice(portfolio=self._portfolio, direction=direction, uuid=document.uuid)
            self._fill(invoice, document, other)
            outcome.added.add(document.uuid)
        else:
            _check_is_same(invoice, document, direction, other)
            if not invoice.uuid:
                invoice.uuid = document.uuid
                self._mark(invoice)
            if document.source == Source.XML and invoice.source != Source.XML:
                self._fill(invoice, document, other)
        # A cancellation is final, so an older list cannot take it back.
        if document.is_cancelled and not (
            invoice.is_cancelled and (invoice.cancelled_on or not document.cancelled_on)
        ):
            invoice.is_cancelled, invoice.cancelled_on = True, document.cancelled_on
            self._mark(invoice)
        self._known[document.uuid] = invoice
        outcome.seen.add(document.uuid)
        outcome.directions.add(direction)

    def _mark(self, invoice: Invoice) -> None:
        self._changed[invoice.uuid] = invoice
        self._outcome.updated.add(invoice.uuid)

    def _fill(self, invoice: Invoice, document: Document, other: Taxpayer) -> None:
        if other not in self._parties:
            self._parties[other] = party_for(self._portfolio, other.rfc, other.name)
        invoice.party = self._parties[other]
        for name in _STATED:
            setattr(invoice, name, getattr(document, name))
        invoice.stated_due = invoice.stated_due or document.stated_due
        self._with_details.append((invoice, document))
        self._mark(invoice)

    def _typed_twin(self, document: Document, direction: str, other: Taxpayer) -> Invoice | None:
        """The invoice that someone typed in, without its UUID, before the file came."""

        def is_twin(typed: Invoice) -> bool:
            if typed.uuid or document.currency not in ("", typed.currency):
                return False
            if typed.party.key != other.rfc and alphanumeric_key(typed.party.name) != alphanumeric_key(
                other.name
            ):
                return False
            if not document.folio:
                return typed.issued == document.issued
            numbers = (document.folio, document.series + document.folio)
            is_near = abs(typed.issued - document.issued).days <= 31
            return is_near and alphanumeric_key(typed.number) in map(alphanumeric_key, numbers)

        if document.kind != Invoice.Kind.INVOICE:
            return None
        alike = [
            each for rfc in (other.rfc, "") for each in self._typed.get((direction, rfc, document.total), ())
        ]
        twins = list(filter(is_twin, alike))
        return twins[0] if len(twins) == 1 else None


def _check_is_same(invoice: Invoice, document: Document, direction: str, other: Taxpayer) -> None:
    """An XML corrects what was typed or listed, but never who is billed, nor another XML."""
    is_same = (invoice.direction, invoice.kind) == (direction, document.kind)
    is_same &= invoice.party.rfc in (other.rfc, "")
    if invoice.source == document.source == Source.XML:
        is_same &= (invoice.total, invoice.currency) == (document.total, document.currency)
    elif invoice.source == Source.TYPED and document.currency not in ("", invoice.currency):
        # Its links hold amounts in the typed currency.
        is_same &= not invoice.links.exists()
    if not is_same:
        message = _(
            "Its UUID is already here as %(number)s of %(party)s, with other RFCs or amounts. That one stays."
        )
        raise Refusal(message % {"number": invoice.number, "party": invoice.party})
