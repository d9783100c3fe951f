"""A person confirms proposals, links by hand, or undoes a link."""

from collections.abc import Collection, Sequence
from decimal import Decimal

from django.db import transaction
from django.utils.translation import gettext as _

from exchanges.amounts import plain
from portfolio.books.invoices.balances import invoices_of
from portfolio.books.invoices.matching import runner
from portfolio.books.invoices.matching.amounts import Share, is_at_par
from portfolio.books.invoices.matching.batch import new_link
from portfolio.books.invoices.matching.candidates import candidate_of
from portfolio.books.invoices.matching.listing import proposals, unallotted
from portfolio.books.invoices.matching.payers import Payers, unlearn
from portfolio.books.invoices.matching.payments import payments_at
from portfolio.books.invoices.matching.upkeep import CONFIRMED, WORDED_REASONS, key_of
from portfolio.books.own_transfers.ends import EventKey
from portfolio.core import numbers
from portfolio.core.access import audit
from portfolio.core.errors import Refusal
from portfolio.models import Invoice, InvoiceLink, Portfolio

State, Reason = InvoiceLink.State, InvoiceLink.Reason


def _lock(portfolio: Portfolio) -> None:
    portfolio.lock()
    runner.match_pending(portfolio)


def _record(portfolio: Portfolio, actor: audit.Actor, action: audit.Action, links: list[InvoiceLink]) -> None:
    subjects = (
        f"{link.invoice.number}, {link.invoice.party}: {plain(link.payment_amount)} {link.asset},"
        f" {link.time.astimezone(portfolio.zone).date()}"
        for link in links
    )
    audit.record_each(portfolio, actor, action, subjects)


@transaction.atomic
def confirm(portfolio: Portfolio, choices: Sequence[Collection[int]], *, actor: audit.Actor) -> int:
    """Each choice is the ids of one payment's proposals. Returns how many choices still held."""
    _lock(portfolio)
    wanted = proposals(portfolio).select_related("invoice__party")
    found = wanted.in_bulk([pk for ids in choices for pk in ids])
    taken: dict[EventKey, int] = {}
    room = {link.invoice_id: link.invoice.linkable or link.amount for link in found.values()}
    confirmed, count = [], 0
    for ids in choices:
        links = [found.pop(pk) for pk in set(ids) if pk in found]
        if len(links) == len(ids) and all(
            taken.setdefault(key_of(link), link.alternative) == link.alternative
            and link.amount <= room[link.invoice_id]
            for link in links
        ):
            for link in links:
                room[link.invoice_id] -= link.amount
            confirmed += links
            count += 1
    _save_confirmed(portfolio, confirmed, actor)
    return count


def _save_confirmed(portfolio: Portfolio, links: list[InvoiceLink], actor: audit.Actor) -> None:
    keys, invoice_ids = set(map(key_of, links)), {link.invoice_id for link in links}
    payments, payers, learnt = payments_at(portfolio, keys), Payers(portfolio), set()
    for link in links:
        link.state, link.decided_by, link.alternative = State.CONFIRMED, actor.name, 0
        if payers.learn(link, link.invoice.party_id, payments[key_of(link)]):
            learnt.add(link.party_number)
        link.save()
    _record(portfolio, actor, audit.Action.INVOICE_LINKED, links)
    _rematch(portfolio, keys, invoice_ids, learnt)


def _rematch(portfolio: Portfolio, keys: set[EventKey], invoice_ids: set[int], accounts: set[str]) -> None:
    runner.update_invoices(portfolio, invoice_ids)
    keys = keys | runner.payments_that_may_pay(portfolio, invoice_ids)
    runner.rematch(portfolio, keys | runner.payments_with_numbers(portfolio, accounts))


@transaction.atomic
def reject(portfolio: Portfolio, link_ids: Collection[int], *, actor: audit.Actor) -> int:
    """Undoes links or turns proposals down. Only a person can link those pairs again."""
    _lock(portfolio)
    chosen = InvoiceLink.objects.filter(account__portfolio=portfolio, pk__in=link_ids)
    links = list(chosen.exclude(state=State.REJECTED).select_related("invoice__party"))
    chosen.exclude(state=State.REJECTED).update(state=State.REJECTED, decided_by=actor.name, party_number="")
    _record(portfolio, actor, audit.Action.INVOICE_UNLINKED, links)
    forgotten = {
        (link.invoice.party_id, link.party_number)
        for link in links
        if unlearn(link.invoice.party_id, link.party_number)
    }
    affected = [*links, *_drop_links_that_relied_on(portfolio, forgotten)]
    invoice_ids = {link.invoice_id for link in affected}
    _rematch(portfolio, set(map(key_of, affected)), invoice_ids, {number for _party, number in forgotten})
    return len(links)


def _drop_links_that_relied_on(portfolio: Portfolio, accounts: set[tuple[int, str]]) -> list[InvoiceLink]:
    automatic = CONFIRMED.filter(decided_by="", party_number="", reason__in=WORDED_REASONS)
    links = list(
        automatic.filter(invoice__party__in=[each[0] for each in accounts]).select_related("invoice")
    )
    payments = payments_at(portfolio, set(map(key_of, links)))
    relying = [
        link
        for link in links
        if (payment := payments.get(key_of(link))) and (link.invoice.party_id, payment.number) in accounts
    ]
    CONFIRMED.filter(pk__in=[link.pk for link in relying]).delete()
    return relying


@transaction.atomic
def link_by_hand(
    invoice: Invoice, key: EventKey, *, taken: Decimal, paid: Decimal | None = None, actor: audit.Actor
) -> None:
    """`taken` is of the payment, and `paid` is its worth in the invoice's currency, if that is another.

    It replaces any link between the two.
    """
    portfolio = invoice.portfolio
    _lock(portfolio)
    if not invoices_of(portfolio).filter(pk=invoice.pk).exists():
        raise Refusal(_("That invoice has been removed."))
    if not (payment := payments_at(portfolio, [key]).get(key)):
        raise Refusal(_("That movement has failed, come back or left the books, so it pays nothing."))
    if payment.direction != invoice.direction:
        raise Refusal(_("A deposit pays an invoice that you issued, and a withdrawal pays a bill."))
    if taken > (left := unallotted([payment], but_for=invoice)[key]):
        message = _("Only %(amount)s of that payment is not linked with other invoices.")
        raise Refusal(message % {"amount": numbers.quantity(left, payment.asset)})
    if is_at_par(payment.asset, invoice.currency or payment.asset):
        paid = taken
    if not paid or taken <= 0:
        raise Refusal(_("It must be more than zero."))
    invoice.links.filter(account=key[0], event=key[1]).delete()
    link = new_link(payment, Share(candidate_of(invoice), paid, taken), State.CONFIRMED, Reason.PERSON)
    _save_confirmed(portfolio, [link], actor)


@transaction.atomic
def move_to_replacement(invoice: Invoice, *, actor: audit.Actor) -> None:
    """Gives a replaced invoice's payments to the invoice that stands in its place."""
    _lock(invoice.portfolio)
    invoice.refresh_from_db()
    last, seen = invoice, set()
    while last.replaced_by and last.pk not in seen:
        seen.add(last.pk)
        last = last.replaced_by
    if last == invoice or not last.is_in_force or last.currency != invoice.currency:
        raise Refusal(_("No valid invoice in the same currency replaces this one."))
    for link in list(CONFIRMED.filter(invoice=invoice, is_active=True)):
        reject(invoice.portfolio, [link.pk], actor=actor)
        link_by_hand(
            last, key_of(link), taken=link.payment_amount, paid=link.amount + link.excess, actor=actor
        )
