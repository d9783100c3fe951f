"""The rows of a batch that is put together on a page: from bills, recipients or an earlier request."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from heapq import nsmallest
from typing import TypeVar

from django.db.models import Model, QuerySet
from django.utils.translation import gettext as _

from exchanges.capabilities.withdrawals import Rail
from portfolio.core.errors import Refusal
from portfolio.core.rfc import GENERIC_RFCS
from portfolio.core.text import folded
from portfolio.models import Invoice, Party, Payout, PayoutRequest, Portfolio, Recipient
from portfolio.sending.payouts import bills
from portfolio.sending.payouts.inputs import MAX_BATCH_ROWS, PESOS
from portfolio.sending.recipients.recipients import active_recipients

M = TypeVar("M", bound=Model)

MAX_CANDIDATES = 50


@dataclass
class Row:
    # Names the row's fields. It stays the same if other rows come or go while the page is open.
    key: str
    recipient: Recipient | None = None
    bill: Invoice | None = None
    amount: Decimal | None = None
    texts: dict[str, str] = field(default_factory=dict)
    note: str = ""
    # Why it cannot be paid.
    problem: str = ""


@dataclass(frozen=True)
class Question:
    """Where a supplier is paid, if its RFC finds no saved recipient or several."""

    party: Party
    candidates: list[Recipient]
    has_several: bool
    answer: Recipient | None = None

    @property
    def rfc(self) -> str:
        return bills.identifying_rfc(self.party)


@dataclass
class Selection:
    rows: list[Row]
    title: str = ""
    account_id: int | None = None
    questions: list[Question] = field(default_factory=list)
    # Rows of the earlier request that paid bills, which are paid once.
    bills_dropped: int = 0


def of_bills(portfolio: Portfolio, found: QuerySet[Invoice]) -> Selection:
    chosen = _at_most_a_batch(found.select_related("party").order_by("due", "id"))
    rows = [Row(f"b{each.pk}", bill=each, amount=each.open) for each in chosen]
    return Selection(rows, questions=_find_recipients(portfolio, rows))


def of_recipients(found: QuerySet[Recipient], title: str = "") -> Selection:
    chosen = _at_most_a_batch(found.order_by("search", "id"))
    return Selection([Row(f"r{each.pk}", each, problem=_problem_of(each)) for each in chosen], title)


def is_pesos_by_spei(request: PayoutRequest) -> bool:
    return (request.method.rail, request.method.asset) == (Rail.SPEI, PESOS) and not request.method.service


def can_be_repeated(request: PayoutRequest, payouts: Sequence[Payout]) -> bool:
    return is_pesos_by_spei(request) and any(each.bill_open is None for each in payouts)


def is_edited_as_batch(request: PayoutRequest, payouts: Sequence[Payout]) -> bool:
    """The form for one payout would lose a bill or a title."""
    return is_pesos_by_spei(request) and bool(len(payouts) > 1 or request.title or payouts[0].bill_id)


def of_request(request: PayoutRequest) -> Selection:
    """A preview to edit, or a request to repeat. Each row goes to its recipient as it is saved now."""
    payouts = list(request.payouts.select_related("recipient", "bill__party").order_by("id"))
    kept = [each for each in payouts if each.bill_open is None or (each.bill and not request.requested_at)]
    rows = [_row_of(each, request) for each in kept]
    questions = _find_recipients(request.portfolio, [each for each in rows if each.bill])
    return Selection(rows, request.title, request.account_id, questions, len(payouts) - len(kept))


def _row_of(payout: Payout, request: PayoutRequest) -> Row:
    terms, recipient = payout.terms, payout.recipient
    row = Row(f"p{payout.pk}", recipient, payout.bill, terms.amount)
    if payout.bill is None:
        row.texts = {"concept": terms.concept, "reference": terms.reference, "invoice": payout.invoice}
        row.problem = _problem_of(recipient)
        if request.requested_at and payout.instruction_id is None:
            row.amount, row.note = None, _("This row was left out last time.")
        elif not recipient.payee.is_same_as(terms.payee):
            row.note = _("The recipient has been edited since. It was %(name)s, %(number)s.") % {
                "name": terms.payee.full_name,
                "number": payout.number,
            }
    return row


def _at_most_a_batch(found: QuerySet[M]) -> list[M]:
    if len(rows := list(found[: MAX_BATCH_ROWS + 1])) > MAX_BATCH_ROWS:
        raise Refusal(_("A batch has at most %(most)d payouts. Tick fewer.") % {"most": MAX_BATCH_ROWS})
    return rows


def _problem_of(recipient: Recipient) -> str:
    if recipient.is_removed:
        return _("The recipient has been removed.")
    return "" if recipient.rail == Rail.SPEI else _("A batch pays only CLABEs. Pay this recipient alone.")


def _find_recipients(portfolio: Portfolio, rows: list[Row]) -> list[Question]:
    """Only among saved recipients: an account that was learnt from a payment is never paid."""
    under_way = bills.payouts_under_way(portfolio, [each.bill for each in rows if each.bill])
    by_party = defaultdict(list)
    for row in rows:
        assert row.bill is not None
        try:
            bills.check_payable(row.bill, PESOS)
        except Refusal as refusal:
            row.problem = str(refusal)
            continue
        by_party[row.bill.party].append(row)
        if row.bill.pk in under_way:
            row.note = _("A payout of this bill is already under way.")
    saved, by_rfc = active_recipients(portfolio).filter(rail=Rail.SPEI), defaultdict(list)
    for recipient in saved.filter(rfc__in=set(map(bills.identifying_rfc, by_party)) - {""}).order_by("id"):
        by_rfc[recipient.rfc].append(recipient)
    unknown = [party for party in by_party if party.rfc not in by_rfc]
    candidates, questions = _candidates(saved, unknown), []
    for party, its_rows in by_party.items():
        found, earlier = by_rfc.get(party.rfc, []), its_rows[0].recipient
        if len(found) != 1:
            questions.append(Question(party, found or candidates[party], bool(found), earlier))
        for row in its_rows:
            row.recipient = found[0] if len(found) == 1 else None
    return questions


def _candidates(saved: QuerySet[Recipient], parties: list[Party]) -> dict[Party, list[Recipient]]:
    """For each party, the recipients that no other RFC rules out, with the likest names first."""
    if not parties:
        return {}
    rows = saved.values_list("id", "rfc", "search")
    known = [(pk, rfc not in ("", *GENERIC_RFCS), text, _words(text)) for pk, rfc, text in rows]
    ids = {}
    for party in parties:
        words, has_rfc = _words(party.name), bool(bills.identifying_rfc(party))
        ranked = (
            (-len(words & its_words), text, pk)
            for pk, is_identified, text, its_words in known
            if not (has_rfc and is_identified)
        )
        ids[party] = [pk for *_rank, pk in nsmallest(MAX_CANDIDATES, ranked)]
    recipients = saved.in_bulk({pk for each in ids.values() for pk in each})
    return {party: [recipients[pk] for pk in each if pk in recipients] for party, each in ids.items()}


def _words(name: str) -> set[str]:
    return {word for word in folded(name).replace(",", " ").split() if len(word) > 3}
