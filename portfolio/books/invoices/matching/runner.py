"""Matching what has changed: some payments, or some invoices. The rest of the books is not read."""

import logging
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from datetime import date, datetime, time

from django.db import transaction
from django.db.models import Exists, F, Min, Q
from django.db.models.functions import Upper

from exchanges.amounts import ZERO
from portfolio.books.invoices import balances
from portfolio.books.invoices.matching import rules
from portfolio.books.invoices.matching.amounts import Rates, Share
from portfolio.books.invoices.matching.candidates import Candidates
from portfolio.books.invoices.matching.payers import Payers, unlearn
from portfolio.books.invoices.matching.payments import (
    ENTRY_KINDS,
    Payment,
    payments_at,
    refunded_by,
    rows_at,
    same_event,
)
from portfolio.books.invoices.matching.upkeep import (
    CONFIRMED,
    WORDED_REASONS,
    follow_payments,
    is_spent,
    key_of,
    spread_over_totals,
)
from portfolio.books.ledger.bulk_writes import batches
from portfolio.books.ledger.versions import queue_payments
from portfolio.books.own_transfers.ends import EventKey, not_in_a_transfer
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

State, Reason = InvoiceLink.State, InvoiceLink.Reason
Rule = Callable[[rules.Case], rules.Match | None]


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
        rematch(portfolio, keys | refunded_by(portfolio, keys) | others)
    for batch in batches(queued):
        QueuedPayment.objects.filter(pk__in=[row[0] for row in batch]).delete()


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
    movements = Movement.objects.filter(portfolio=portfolio)
    for batch in batches(invoice_ids):
        links = InvoiceLink.objects.filter(invoice__in=batch, state=State.PROPOSED)
        keys.update(links.values_list("account", "event"))
        lines = ReceiptLine.objects.filter(invoice__in=batch).exclude(tracking_key="")
        if named := set(lines.values_list("tracking_key", flat=True)):
            with_keys = movements.annotate(key=Upper("tracking_key")).filter(key__in=named)
            keys.update(with_keys.values_list("account", "event"))
        invoices = balances.invoices_of(portfolio).filter(pk__in=batch)
        unpaid = invoices.filter(Q(linkable__gt=0) | Q(status=Invoice.Status.CANCELLED))
        for direction, first in unpaid.values_list("direction").annotate(Min("issued")):
            since[direction] = min(first, since.get(direction, first))
    for direction, first in since.items():
        start = datetime.combine(first - rules.NAMED_ADVANCE, time.min, portfolio.zone)
        is_typed = Exists(MovementNote.objects.filter(**same_event()).exclude(invoice=""))
        keys |= _unsettled(portfolio, Q(kind=ENTRY_KINDS[direction]) & (Q(time__gte=start) | is_typed))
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
        run = _Run(portfolio, keys, payments)
        if overruled := run.overruled_links():
            changed |= _remove(portfolio, overruled)
            run = _Run(portfolio, keys, payments)
        linked = run.match()
        update_invoices(portfolio, linked)
        others = payments_that_may_pay(portfolio, changed) | payments_with_numbers(portfolio, run.learnt)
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


class _Run:
    def __init__(self, portfolio: Portfolio, keys: set[EventKey], payments: dict[EventKey, Payment]) -> None:
        self._payments = sorted(payments.values(), key=lambda each: (each.time, each.entry_id))
        self._links: defaultdict[EventKey, list[InvoiceLink]] = defaultdict(list)
        self._proposed: list[InvoiceLink] = []
        for links in rows_at(InvoiceLink.objects.all(), keys):
            for link in links:
                (self._proposed if link.state == State.PROPOSED else self._links[key_of(link)]).append(link)
        self._lines = _receipt_lines(portfolio, self._payments)
        also = {line.invoice_id or 0 for lines in self._lines.values() for line in lines}
        also |= {link.invoice_id for links in self._links.values() for link in links}
        also |= {payment.bill_id or 0 for payment in self._payments}
        self._candidates = {
            direction: Candidates(portfolio, direction, also - {0})
            for direction in {payment.direction for payment in self._payments}
        }
        self._payers, self._rates = Payers(portfolio), Rates(portfolio, [each.day for each in self._payments])
        self._new: list[InvoiceLink] = []
        self.learnt: set[str] = set()

    def _case(self, payment: Payment) -> rules.Case:
        links = self._links[payment.key]
        return rules.Case(
            payment,
            payment.amount - sum((link.payment_amount for link in links if link.counts), ZERO),
            self._payers.of(payment),
            self._candidates[payment.direction],
            self._rates,
            self._lines.get(payment.key, ()),
            linked={link.invoice_id for link in links if link.state == State.CONFIRMED},
            rejected={link.invoice_id for link in links if link.state == State.REJECTED},
        )

    def overruled_links(self) -> list[InvoiceLink]:
        """Automatic links that rest on words, against a receipt, a payout or a number typed since."""
        return [
            link
            for payment in self._payments
            for link in self._links[payment.key]
            if link.counts and not link.decided_by and self._is_overruled(link, payment)
        ]

    def _is_overruled(self, link: InvoiceLink, payment: Payment) -> bool:
        if link.reason not in WORDED_REASONS:
            return False
        if lines := self._lines.get(payment.key):
            told = sum((line.amount for line in lines if line.invoice_id == link.invoice_id), ZERO)
            return told != link.amount + link.excess
        if payment.bill_id:
            return payment.bill_id != link.invoice_id
        typed = self._candidates[payment.direction].index.mentions_in(payment.typed)
        is_typed = any(each.invoice.id == link.invoice_id for each in typed)
        return not is_typed and (link.reason == Reason.NOTE or bool(typed))

    def match(self) -> set[int]:
        """Returns the invoices that it linked. Certainties go first, so no proposal takes their invoice."""
        trimmed = self._take_back_overpayments()
        waiting = self._link(rules.recorded_match, self._payments)
        count = -1
        while count != len(self._new):
            count = len(self._new)
            waiting = self._link(lambda case: rules.recorded_match(case) or rules.named_match(case), waiting)
        proposals = [link for payment in waiting for link in self._proposals_for(payment)]
        self._save(proposals)
        return {link.invoice_id for link in (*trimmed, *self._new)}

    def _take_back_overpayments(self) -> list[InvoiceLink]:
        """What looked like too much may be for an invoice that has come in since."""
        trimmed = []
        for payment in self._payments:
            for link in self._links[payment.key]:
                is_a_guess = link.counts and not link.decided_by and link.reason in WORDED_REASONS
                is_split = is_a_guess and link.amount and link.excess
                if is_split and rules.pays_other_invoices(self._case(payment), link.excess):
                    link.payment_amount, link.excess = link.amount, ZERO
                    link.save()
                    trimmed.append(link)
        return trimmed

    def _link(self, rule: Rule, payments: list[Payment]) -> list[Payment]:
        """Returns the payments of which something is left."""
        waiting = []
        for payment in payments:
            case = self._case(payment)
            if case.left > 0 and (match := rule(case)) and match.is_automatic:
                for share in match.alternatives[0]:
                    link = new_link(payment, share, State.CONFIRMED, match.reason)
                    case.candidates.take(share.invoice, min(share.paid, share.invoice.linkable))
                    case.left -= share.taken
                    if not match.relies_on_account and self._payers.learn(
                        link, share.invoice.party_id, payment
                    ):
                        self.learnt.add(payment.number)
                    self._links[payment.key].append(link)
                    self._new.append(link)
            if case.left > 0:
                waiting.append(payment)
        return waiting

    def _proposals_for(self, payment: Payment) -> Iterable[InvoiceLink]:
        case, links = self._case(payment), {}
        match = rules.recorded_match(case) or rules.named_match(case) or rules.unnamed_match(case)
        for number, shares in enumerate(match.alternatives if match else (), start=1):
            # An invoice has one link with a payment, so it can stand in only one alternative.
            if match and not any(share.invoice.id in links for share in shares):
                for share in shares:
                    link = links[share.invoice.id] = new_link(payment, share, State.PROPOSED, match.reason)
                    link.alternative = number if len(match.alternatives) > 1 else 0
        return links.values()

    def _save(self, proposals: list[InvoiceLink]) -> None:
        """A proposal that changes gets a new id, so nobody confirms one that they have not seen."""
        unlikely = _between_own_accounts({key_of(link) for link in proposals if link.reason == Reason.AMOUNT})
        wanted = {_content(link): link for link in proposals if key_of(link) not in unlikely}
        outdated = [link.pk for link in self._proposed if wanted.pop(_content(link), None) is None]
        for batch in batches(outdated):
            InvoiceLink.objects.filter(pk__in=batch).delete()
        InvoiceLink.objects.bulk_create([*self._new, *wanted.values()])


def _content(link: InvoiceLink) -> tuple[object, ...]:
    amounts = (link.amount, link.excess, link.payment_amount, link.asset)
    return key_of(link), link.invoice_id, link.reason, link.alternative, link.time, amounts


def _between_own_accounts(keys: set[EventKey]) -> set[EventKey]:
    outside = rows_at(Entry.objects.filter(*not_in_a_transfer()), keys)
    return keys - {key for entries in outside for key in entries.values_list("account", "event")}


def new_link(payment: Payment, share: Share, state: str, reason: str) -> InvoiceLink:
    amount = min(share.paid, share.invoice.owed)
    return InvoiceLink(
        invoice_id=share.invoice.id,
        account_id=payment.key[0],
        event=payment.key[1],
        state=state,
        reason=reason,
        amount=amount,
        excess=share.paid - amount,
        payment_amount=share.taken,
        asset=payment.asset,
        time=payment.time,
    )


def _receipt_lines(portfolio: Portfolio, payments: list[Payment]) -> dict[EventKey, list[ReceiptLine]]:
    """A key that two payments share, as a bank's short operation number may be, names neither."""
    by_key = defaultdict(list)
    for payment in payments:
        if payment.tracking_key:
            by_key[payment.tracking_key, payment.direction].append(payment)
    found = defaultdict(list)
    lines = ReceiptLine.objects.filter(invoice__portfolio=portfolio).annotate(way=F("invoice__direction"))
    for batch in batches({key for key, _ in by_key}):
        for line in lines.filter(tracking_key__in=batch).order_by("id"):
            named = by_key.get((line.tracking_key, line.way), [])
            if len(named) == 1 or len(named := [each for each in named if each.day == line.paid_on]) == 1:
                found[named[0].key].append(line)
    return dict(found)
