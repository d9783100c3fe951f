"""Matching what has changed: some payments, or some invoices. The rest of the books is not read."""

import logging
from collections.abc import Collection
from datetime import date, datetime, time
from typing import Any

from django.db import transaction
from django.db.models import Exists, Min, Q, QuerySet
from django.db.models.functions import Upper

from portfolio.books.invoices import balances
from portfolio.books.invoices.matching import rules
from portfolio.books.invoices.matching.batch import Batch
from portfolio.books.invoices.matching.payers import unlearn
from portfolio.books.invoices.matching.payments import (
    ENTRY_KINDS,
    payments_at,
    refunded_by,
    rows_at,
    same_event,
    tracking_keys_of,
    with_tracking_keys,
)
from portfolio.books.invoices.matching.upkeep import (
    CONFIRMED,
    follow_payments,
    is_spent,
    spread_over_totals,
)
from portfolio.books.ledger.bulk_writes import batches
from portfolio.books.ledger.versions import queue_payments
from portfolio.books.own_transfers.ends import EventKey
from portfolio.core.events import publish
from portfolio.models import (
    Account,
    Entry,
    Invoice,
    InvoiceLink,
    Movement,
    MovementNote,
    Portfolio,
    ReceiptLine,
)
from portfolio.models.ledger import QueuedPayment

logger = logging.getLogger(__name__)

State = InvoiceLink.State


def match_pending(portfolio: Portfolio) -> None:
    """Matches the payments that booking, a note or a payout has queued. Call it with no account locked."""
    if QueuedPayment.objects.filter(account__portfolio=portfolio).exists():
        with transaction.atomic():
            portfolio.lock()
            _match_queue_and(portfolio, set())


def _match_queue_and(portfolio: Portfolio, others: set[EventKey]) -> None:
    queue = QueuedPayment.objects.filter(account__portfolio=portfolio)
    queued = list(queue.values_list("id", "account", "event"))
    if portfolio.invoices.exists():
        keys = {(account_id, event) for _, account_id, event in queued}
        keys.update(refunded_by(portfolio, keys).values())
        rematch(portfolio, keys | others)
        update_invoices(portfolio, _invoices_that_tell_of(portfolio, keys))
    for batch in batches(queued):
        QueuedPayment.objects.filter(pk__in=[row[0] for row in batch]).delete()


def _invoices_that_tell_of(portfolio: Portfolio, keys: set[EventKey]) -> set[int]:
    """By a link or a receipt. They can change with a payment although no link does."""
    lines = ReceiptLine.objects.filter(invoice__portfolio=portfolio)
    named = tracking_keys_of(rows_at(Movement.objects.all(), keys))
    told: list[QuerySet[Any]] = [lines.filter(tracking_key__in=batch) for batch in batches(named)]
    return {
        pk for rows in (*told, *rows_at(CONFIRMED, keys)) for pk in rows.values_list("invoice", flat=True)
    }


def match_after_commit(account: Account, event: str) -> None:
    queue_payments(account, [event])
    transaction.on_commit(lambda: try_to_match(account.portfolio))


def try_to_match(portfolio: Portfolio) -> None:
    """For a sync or an import, which a fault in matching must not stop. The sweep tries again."""
    try:
        match_pending(portfolio)
    except Exception:
        logger.exception("Payments could not be matched with invoices.")


@transaction.atomic
def match_invoices(portfolio: Portfolio, invoice_ids: Collection[int]) -> None:
    """For invoices that are new or have changed."""
    portfolio.lock()
    update_invoices(portfolio, invoice_ids)
    _match_queue_and(portfolio, payments_that_may_pay(portfolio, invoice_ids))


def update_invoices(portfolio: Portfolio, invoice_ids: Collection[int]) -> None:
    spread_over_totals(portfolio, invoice_ids)
    balances.refresh(portfolio, invoice_ids)


def payments_that_may_pay(portfolio: Portfolio, invoice_ids: Collection[int]) -> set[EventKey]:
    keys: set[EventKey] = set()
    since: dict[str, date] = {}
    for batch in batches(invoice_ids):
        may_change = Q(state=State.PROPOSED) | Q(reason=InvoiceLink.Reason.RECEIPT, decided_by="")
        links = InvoiceLink.objects.filter(may_change, invoice__in=batch)
        keys.update(links.values_list("account", "event"))
        lines = ReceiptLine.objects.filter(invoice__in=batch).exclude(tracking_key="")
        keys |= with_tracking_keys(portfolio, set(lines.values_list("tracking_key", flat=True)))
        invoices = balances.invoices_of(portfolio).filter(pk__in=batch)
        unpaid = invoices.filter(Q(linkable__gt=0) | Q(status=Invoice.Status.CANCELLED))
        for direction, first in unpaid.values_list("direction").annotate(Min("issued")):
            since[direction] = min(first, since.get(direction, first))
    for direction, first in since.items():
        start = datetime.combine(first - rules.NAMED_ADVANCE, time.min, portfolio.zone)
        is_typed = Exists(MovementNote.objects.filter(**same_event()).exclude(invoice=""))
        keys |= _unsettled(portfolio, Q(kind=ENTRY_KINDS[direction]) & (Q(time__gte=start) | Q(is_typed)))
        overpaying = CONFIRMED.filter(
            account__portfolio=portfolio, time__gte=start, decided_by="", excess__gt=0
        )
        keys.update(overpaying.values_list("account", "event"))
    return keys


def _unsettled(portfolio: Portfolio, condition: Q) -> set[EventKey]:
    entries = Entry.objects.filter(condition, ~is_spent(), portfolio=portfolio)
    return set(entries.values_list("account", "event"))


def payments_with_numbers(portfolio: Portfolio, numbers: Collection[str]) -> set[EventKey]:
    """The unsettled payments from or to these CLABEs or addresses."""
    keys = set()
    for batch in batches(set(numbers) - {""}):
        is_theirs = Q(counterparty_account__in=batch)
        if addresses := [number.split()[0].upper() for number in batch if not number.isdigit()]:
            is_theirs |= Q(spelling__in=addresses)
        theirs = Movement.objects.annotate(spelling=Upper("address")).filter(is_theirs, **same_event())
        keys |= _unsettled(portfolio, Q(Exists(theirs), kind__in=ENTRY_KINDS.values()))
    return keys


def rematch(portfolio: Portfolio, keys: set[EventKey]) -> None:
    """The caller holds the portfolio's lock. Each link can settle other payments, which go next."""
    if keys:
        publish.changed(portfolio.pk)
    while keys:
        payments = payments_at(portfolio, keys)
        changed = follow_payments(keys, payments)
        update_invoices(portfolio, changed)
        together = Batch(portfolio, keys, payments)
        if overruled := together.overruled_links():
            changed |= _remove(portfolio, overruled)
            together = Batch(portfolio, keys, payments)
        linked = together.match()
        update_invoices(portfolio, linked)
        others = payments_that_may_pay(portfolio, changed) | payments_with_numbers(portfolio, together.learnt)
        for batch in batches(linked):
            rivals = InvoiceLink.objects.filter(invoice__in=batch, state=State.PROPOSED)
            others.update(rivals.values_list("account", "event"))
        keys = others - keys


def _remove(portfolio: Portfolio, links: list[InvoiceLink]) -> set[int]:
    for link in links:
        party_id = link.invoice.party_id
        link.delete()
        unlearn(party_id, link.party_number)
    update_invoices(portfolio, invoice_ids := {link.invoice_id for link in links})
    return invoice_ids
