"""What people say of invoices and parties, and taking it back."""

from datetime import date
from decimal import Decimal

from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from exchanges.amounts import plain
from portfolio.books.invoices.balances import work_out
from portfolio.books.invoices.changes import after_change
from portfolio.books.invoices.parties import drop_unused_parties, party_for
from portfolio.core.access import audit, changes
from portfolio.core.errors import Refusal
from portfolio.core.text import alphanumeric_key
from portfolio.models import Invoice, InvoiceLink, Party, Portfolio


def _subject(invoice: Invoice) -> str:
    return f"{invoice.number}, {plain(invoice.total)} {invoice.currency}: {invoice.party}"


def _locked(invoice: Invoice) -> Invoice:
    invoice.portfolio.lock()
    if not (current := Invoice.objects.filter(pk=invoice.pk).first()):
        raise Refusal(_("That invoice has been removed."))
    return current


@transaction.atomic
def type_invoice(
    portfolio: Portfolio,
    *,
    direction: str,
    name: str,
    rfc: str = "",
    series: str = "",
    folio: str,
    issued: date,
    due: date | None = None,
    total: Decimal,
    currency: str,
    uuid: str = "",
    actor: audit.Actor,
) -> Invoice:
    """Without an RFC, the name of exactly one known party means that party."""
    portfolio.lock()
    if due and due < issued:
        raise Refusal(_("An invoice cannot be due before its date."))
    if rfc and rfc == portfolio.rfc:
        raise Refusal(_("That is your own RFC. Give the customer's or the supplier's."))
    named = (
        []
        if rfc
        else [
            each for each in portfolio.parties.all() if alphanumeric_key(each.name) == alphanumeric_key(name)
        ]
    )
    party = named[0] if len(named) == 1 else party_for(portfolio, rfc, name)
    invoice = Invoice(
        portfolio=portfolio,
        party=party,
        direction=direction,
        source=Invoice.Source.TYPED,
        uuid=uuid,
        series=series,
        folio=folio,
        issued=issued,
        stated_due=due,
        total=total,
        currency=currency,
    )
    _refuse_repeat(invoice)
    invoice.search = invoice.searchable_text()
    work_out(invoice)
    invoice.save()
    after_change(portfolio, [invoice.pk])
    audit.record(portfolio, actor, audit.Action.INVOICE_TYPED, _subject(invoice))
    return invoice


def _refuse_repeat(invoice: Invoice) -> None:
    alike = invoice.party.invoices.filter(
        kind=Invoice.Kind.INVOICE, direction=invoice.direction, total=invoice.total, is_cancelled=False
    )
    number = alphanumeric_key(invoice.number)
    twin = next((each for each in alike if number in map(alphanumeric_key, (each.number, each.folio))), None)
    if invoice.uuid:
        twin = invoice.portfolio.invoices.filter(uuid=invoice.uuid).first() or twin
    if twin:
        message = _("That invoice is already here, as %(number)s of %(party)s.")
        raise Refusal(message % {"number": twin.number, "party": twin.party})


@transaction.atomic
def remove_invoice(invoice: Invoice, *, actor: audit.Actor) -> None:
    invoice = _locked(invoice)
    if invoice.source != Invoice.Source.TYPED:
        raise Refusal(_("Only an invoice that was typed in can be removed."))
    if invoice.links.filter(state=InvoiceLink.State.CONFIRMED, is_active=True).exists():
        raise Refusal(_("Undo its links with payments first."))
    audit.record(invoice.portfolio, actor, audit.Action.INVOICE_REMOVED, _subject(invoice))
    invoice.delete()
    drop_unused_parties(invoice.portfolio)
    after_change(invoice.portfolio, [])


@transaction.atomic
def settle(invoice: Invoice, settlement: str, *, day: date, actor: audit.Actor) -> None:
    """Marks whatever is open as paid elsewhere, or writes it off."""
    invoice = _locked(invoice)
    if not invoice.is_unpaid:
        raise Refusal(_("That invoice has nothing left to pay."))
    if day > timezone.localdate(timezone=invoice.portfolio.zone):
        raise Refusal(_("That day is in the future."))
    is_elsewhere = settlement == Invoice.Settlement.ELSEWHERE
    action = audit.Action.INVOICE_PAID_ELSEWHERE if is_elsewhere else audit.Action.INVOICE_WRITTEN_OFF
    _save_settlement(invoice, settlement, day, action, actor)


@transaction.atomic
def undo_settlement(invoice: Invoice, *, actor: audit.Actor) -> None:
    if (invoice := _locked(invoice)).settlement:
        _save_settlement(invoice, "", None, audit.Action.INVOICE_REOPENED, actor)


def _save_settlement(
    invoice: Invoice, settlement: str, day: date | None, action: audit.Action, actor: audit.Actor
) -> None:
    Invoice.objects.filter(pk=invoice.pk).update(settlement=settlement, settled_on=day)
    after_change(invoice.portfolio, [invoice.pk])
    audit.record(invoice.portfolio, actor, action, _subject(invoice))


@transaction.atomic
def set_terms(party: Party, terms: int | None, *, actor: audit.Actor) -> None:
    party.portfolio.lock()
    if detail := changes.diff({"terms": party.terms}, {"terms": terms}):
        Party.objects.filter(pk=party.pk).update(terms=terms)
        after_change(party.portfolio, list(party.invoices.values_list("id", flat=True)))
        audit.record(party.portfolio, actor, audit.Action.PARTY_CHANGED, str(party), **detail)


@transaction.atomic
def forget_account(party: Party, party_account_id: int, *, actor: audit.Actor) -> None:
    party.portfolio.lock()
    if known := party.accounts.filter(pk=party_account_id).first():
        known.delete()
        detail = changes.diff({"number": known.number}, {})
        audit.record(party.portfolio, actor, audit.Action.PARTY_CHANGED, str(party), **detail)
