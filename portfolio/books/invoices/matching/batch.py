"""Applying the rules to some payments together, oldest first, and saving the links and proposals."""

from collections import defaultdict
from collections.abc import Callable, Iterable

from exchanges.amounts import ZERO
from portfolio.books.invoices.matching import rules
from portfolio.books.invoices.matching.amounts import Rates, Share
from portfolio.books.invoices.matching.candidates import Candidates
from portfolio.books.invoices.matching.payers import Payers
from portfolio.books.invoices.matching.payments import (
    Payment,
    payments_at,
    rows_at,
    with_tracking_keys,
)
from portfolio.books.invoices.matching.upkeep import (
    WORDED_REASONS,
    key_of,
)
from portfolio.books.invoices.receipts import DAYS_APART, MAX_REFERENCE_LENGTH, without_repeats
from portfolio.books.ledger.bulk_writes import batches
from portfolio.books.own_transfers.ends import EventKey, not_in_a_transfer
from portfolio.models import (
    Entry,
    InvoiceLink,
    Portfolio,
    ReceiptLine,
)

State, Reason = InvoiceLink.State, InvoiceLink.Reason
Rule = Callable[[rules.Case], rules.Match | None]


class Batch:
    def __init__(self, portfolio: Portfolio, keys: set[EventKey], payments: dict[EventKey, Payment]) -> None:
        self._payments = sorted(payments.values(), key=lambda each: (each.time, each.entry_id))
        self._links: defaultdict[EventKey, list[InvoiceLink]] = defaultdict(list)
        self._proposed: defaultdict[EventKey, list[InvoiceLink]] = defaultdict(list)
        for links in rows_at(InvoiceLink.objects.all(), keys):
            for link in links:
                (self._proposed if link.state == State.PROPOSED else self._links)[key_of(link)].append(link)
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
        """Automatic links whose receipt has changed, or whose words a record or a typed number belies."""
        return [
            link
            for payment in self._payments
            for link in self._links[payment.key]
            if link.counts and not link.decided_by and self._is_overruled(link, payment)
        ]

    def _is_overruled(self, link: InvoiceLink, payment: Payment) -> bool:
        lines, paid = self._lines.get(payment.key, ()), link.amount + link.excess
        told = sum((line.amount for line in lines if line.invoice_id == link.invoice_id), ZERO)
        if link.reason == Reason.RECEIPT:
            return told < paid or (told > paid and self._case(payment).left > 0)
        if link.reason not in WORDED_REASONS:
            return False
        if lines:
            return bool(told != paid)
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
        match = match or rules.outlived_match(case, self._proposed[payment.key])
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
        stored = (link for links in self._proposed.values() for link in links)
        outdated = [link.pk for link in stored if wanted.pop(_content(link), None) is None]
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
    stored = ReceiptLine.objects.filter(invoice__portfolio=portfolio).select_related("receipt")
    lines = without_repeats(
        line
        for batch in batches({each.tracking_key for each in payments} - {""})
        for line in stored.filter(tracking_key__in=batch)
    )
    # The other payment with a key may have come at another time.
    others = with_tracking_keys(portfolio, {line.tracking_key for line in lines})
    others -= {each.key for each in payments}
    by_key = defaultdict(list)
    for payment in (*payments, *(payments_at(portfolio, others).values() if others else ())):
        by_key[payment.tracking_key, payment.direction].append(payment)
    found: defaultdict[EventKey, list[ReceiptLine]] = defaultdict(list)
    for line in lines:
        named = [each for each in by_key[line.tracking_key, line.receipt.direction] if _may_name(line, each)]
        if len(named) == 1 or len(named := [each for each in named if each.day == line.paid_on]) == 1:
            found[named[0].key].append(line)
    return dict(found)


def _may_name(line: ReceiptLine, payment: Payment) -> bool:
    """A short number comes round again, so the day or the amount must bear it out."""
    is_near = abs((line.paid_on - payment.day).days) <= DAYS_APART
    return len(line.tracking_key) > MAX_REFERENCE_LENGTH or is_near or line.payment_total == payment.amount
