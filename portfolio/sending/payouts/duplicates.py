"""What a payout would repeat: an invoice that was ever paid, or a recent payment of the same amount."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal

from django.db.models import Exists, OuterRef, Q, QuerySet

from exchanges.capabilities.withdrawals import WithdrawalTerms
from portfolio.books.notes.annotations import annotation_of
from portfolio.core import clock
from portfolio.core.text import alphanumeric_key
from portfolio.models import Card, Invoice, Movement, MovementNote, Payout, State
from portfolio.models.payouts import WITHDRAWING_KINDS, invoice_key
from portfolio.sending.instructions.states import with_external_id
from portfolio.sending.payouts.bill_payments import BillPayments, OtherPayment
from portfolio.sending.payouts.tracking import FAILED_AND_REFUNDED

LOOKBACK = timedelta(days=7)
_UNDER_WAY = Q(instruction__state__in=(State.AWAITING_APPROVAL, State.READY, State.SENDING, State.UNKNOWN))
# A person who settled a payout as not placed may be wrong.
_MAY_HAVE_PAID = _UNDER_WAY | Q(instruction__state=State.ACCEPTED) | Q(instruction__settled_by__gt="")
_Amount = tuple[str, Decimal]


@dataclass(frozen=True)
class Duplicate:
    of: Payout | Movement | OtherPayment
    is_same_invoice: bool = False
    # The earlier payment is only proposed as this bill's.
    is_proposed: bool = False
    # The invoice that the earlier payment paid, if this bill replaces it.
    replaced: Invoice | None = None
    # The exchange does not say where that withdrawal went.
    is_only_amount: bool = False

    @property
    def is_of_payout(self) -> bool:
        return isinstance(self.of, Payout)

    @property
    def is_of_withdrawal(self) -> bool:
        return isinstance(self.of, Movement)

    @property
    def payee(self) -> str:
        """Whom the earlier payment went to, as far as anyone has said."""
        earlier = self.of
        if isinstance(earlier, Payout):
            return f"{earlier.terms.payee.full_name} · {earlier.number}"
        if isinstance(earlier, OtherPayment):
            return ""
        known = (_name_of(earlier), earlier.counterparty_account or earlier.address)
        return " · ".join(filter(None, known))

    @property
    def sent(self) -> WithdrawalTerms | Movement | OtherPayment:
        return self.of.terms if isinstance(self.of, Payout) else self.of

    @property
    def key(self) -> str:
        if isinstance(self.of, OtherPayment):
            return self.of.key
        return f"{'payout' if self.is_of_payout else 'movement'}:{self.of.pk}"


def find_duplicates(payouts: Sequence[Payout]) -> dict[int, list[Duplicate]]:
    """For rows of one request, by their ids. A row also repeats the rows above it."""
    if not payouts:
        return {}
    since, found = clock.earliest_now() - LOOKBACK, {}
    by_invoice: defaultdict[str, list[Payout]] = defaultdict(list)
    by_amount: defaultdict[_Amount, list[Payout]] = defaultdict(list)
    bills = BillPayments(payouts)

    def remember(payout: Payout) -> None:
        by_invoice[payout.invoice_key].append(payout)
        bills.remember(payout)
        instruction = payout.instruction
        if not instruction or instruction.state == State.UNKNOWN or (instruction.sent_at or since) >= since:
            by_amount[_amount_of(payout)].append(payout)

    for earlier in _earlier_payouts(payouts, bills):
        remember(earlier)
    outside = list(
        _external_withdrawals(payouts[0])
        .filter(asset=payouts[0].booked_as[0], time__gte=since)
        .order_by("id")
    )
    noted = _by_noted_invoice(payouts[0], {each.invoice_key for each in payouts} | bills.keys)
    for payout in payouts:
        numbered: list[Payout | Movement] = [*by_invoice[payout.invoice_key]] if payout.invoice_key else []
        numbered += bills.numbered_like(payout)
        for key in sorted({payout.invoice_key, *bills.keys_of(payout)} - {""}):
            numbered += noted[key] + [each for each in by_invoice[key] if each.bill_id is None]
        same_invoice = [
            each
            for each in numbered
            if _may_be_same_debt(each, payout) and not bills.is_deducted(each, payout)
        ]
        same_payment = [
            each
            for each in by_amount[_amount_of(payout)]
            if _has_same_payee(each, payout) and not _is_redirection_of(each, payout)
        ]
        repeats = [
            *(
                Duplicate(each.payment, True, each.is_proposed, each.replaced)
                for each in bills.payments_of(payout)
            ),
            *(Duplicate(each, is_same_invoice=True) for each in same_invoice),
            *(Duplicate(each) for each in same_payment),
            *_among_withdrawals(payout, outside),
        ]
        # Of several reasons to suspect one payment, the first says most.
        distinct: dict[str, Duplicate] = {}
        for repeat in repeats:
            distinct.setdefault(repeat.key, repeat)
        found[payout.pk] = list(distinct.values())
        remember(payout)
    return found


def unconfirmed(payout: Payout, repeats: list[Duplicate]) -> list[Duplicate]:
    """Duplicates found since the request. A match on amount alone may be another row of the batch."""
    confirmed = set(payout.repeats)
    return [each for each in repeats if each.key not in confirmed and not each.is_only_amount]


def later_payouts(payouts: Sequence[Payout]) -> dict[int, Payout]:
    """By the id of a row of one request, a later payout that has paid it or may, however long ago."""
    if not payouts:
        return {}
    # By recipient too: a payment that came back is made again once the recipient's number has been corrected.
    later = Payout.objects.filter(
        _UNDER_WAY | Q(instruction__state=State.ACCEPTED),
        Q(destination__in={each.destination for each in payouts})
        | Q(recipient__in={each.recipient_id for each in payouts}),
        portfolio=payouts[0].portfolio_id,
        instruction__gt=payouts[0].instruction_id,
    ).exclude(request=payouts[0].request_id)
    made = {debt: each for each in _not_failed(later) for debt in _debt_keys(each)}
    return {each.pk: made[debt] for each in payouts for debt in _debt_keys(each) if debt in made}


def _not_failed(payouts: QuerySet[Payout]) -> list[Payout]:
    rows = payouts.select_related("instruction", "movement", "recipient").order_by("id")
    return [each for each in rows if not each.has_failed]


def _debt_keys(payout: Payout) -> list[tuple[str | int, str, Decimal, str]]:
    owed = payout.terms.asset, payout.terms.amount, payout.invoice_key
    return [(payout.destination, *owed), (payout.recipient_id, *owed)]


def _is_redirection_of(earlier: Payout, payout: Payout) -> bool:
    """A redirection repeats neither its withdrawal nor another redirection of that withdrawal."""
    earlier_id = earlier.instruction.external_id if earlier.instruction else ""
    return bool(payout.terms.redirects) and payout.terms.redirects in (earlier_id, earlier.terms.redirects)


def _amount_of(payout: Payout) -> _Amount:
    return payout.terms.asset, payout.terms.amount


def _is_named(payout: Payout, name: str) -> bool:
    return bool(name) and alphanumeric_key(name) == alphanumeric_key(payout.terms.payee.full_name)


def _name_of(withdrawal: Movement) -> str:
    return withdrawal.counterparty or annotation_of(withdrawal).counterparty


def _has_same_payee(earlier: Payout, payout: Payout) -> bool:
    """Also after the recipient's number was edited, or it was removed and saved again under its name."""
    if earlier.recipient_id == payout.recipient_id:
        return True
    if earlier.destination == payout.destination and not _went_to_another_saved_card(earlier, payout):
        return True
    return earlier.recipient.is_removed and _is_named(payout, earlier.terms.payee.full_name)


def _went_to_another_saved_card(earlier: Payout, payout: Payout) -> bool:
    """A card is saved once, so two that are both still stored differ, whatever their last four digits."""
    card_ids = {card_id for each in (earlier, payout) if (card_id := each.terms.payee.card_id)}
    return len(card_ids) == 2 and Card.objects.filter(pk__in=card_ids).count() == 2


def _may_be_same_debt(earlier: Payout | Movement, payout: Payout) -> bool:
    """Two suppliers can use the same invoice number, so something else must match too."""
    if isinstance(earlier, Payout):
        is_alike = _amount_of(earlier) == _amount_of(payout) or _is_named(
            payout, earlier.terms.payee.full_name
        )
        return is_alike or _has_same_payee(earlier, payout)
    if its_payout := Payout.objects.filter(movement=earlier).first():
        return _may_be_same_debt(its_payout, payout)
    name, went_there = _name_of(earlier), payout.has_payee_of(earlier)
    has_amount = earlier.asset == payout.booked_as[0] and payout.has_amount_of(earlier)
    names_nobody = went_there is None and not name
    return has_amount or bool(went_there) or _is_named(payout, name) or names_nobody


def _earlier_payouts(payouts: Sequence[Payout], bills: BillPayments) -> list[Payout]:
    first = payouts[0]
    is_recent = _UNDER_WAY | Q(instruction__sent_at__gte=clock.earliest_now() - LOOKBACK)
    goes_there = (
        Q(destination__in={each.destination for each in payouts})
        | Q(recipient__in={each.recipient_id for each in payouts})
        | Q(recipient__is_removed=True)
    )
    keys = ({each.invoice_key for each in payouts} | bills.keys) - {""}
    alike = Q(invoice_key__in=keys) | Q(bill__in=bills.ids) | (goes_there & is_recent)
    earlier = Payout.objects.filter(alike, _MAY_HAVE_PAID, portfolio=first.portfolio_id)
    if first.instruction_id:
        # Later payouts were already checked against this request.
        earlier = earlier.filter(instruction__lt=first.instruction_id)
    return _not_failed(earlier)


def _external_withdrawals(payout: Payout) -> QuerySet[Movement]:
    same_id = Q(account=OuterRef("account"), external_id=OuterRef("external_id"))
    ours = with_external_id(*WITHDRAWING_KINDS).filter(same_id)
    return _withdrawals(payout).filter(~Exists(ours), payout__isnull=True)


def _withdrawals(payout: Payout) -> QuerySet[Movement]:
    made = Movement.objects.filter(portfolio=payout.portfolio_id, direction=Movement.Direction.WITHDRAWAL)
    return made.exclude(FAILED_AND_REFUNDED)


def _by_noted_invoice(payout: Payout, keys: set[str]) -> defaultdict[str, list[Movement]]:
    """Withdrawals on which a person has written one of these invoices, unless their payout has it too."""
    found: defaultdict[str, list[Movement]] = defaultdict(list)
    if keys := keys - {""}:
        withdrawals = _withdrawals(payout)
        notes = MovementNote.objects.filter(account__portfolio=payout.portfolio_id).exclude(invoice="")
        # Most notes were copied from payouts. Leave those out in SQL, since this runs for every send.
        of_note = withdrawals.filter(account=OuterRef("account"), event=OuterRef("event"))
        by_hand = notes.filter(Exists(of_note.exclude(payout__invoice=OuterRef("invoice"))))
        for note in by_hand.order_by("id"):
            if (key := invoice_key(note.invoice)) in keys:
                noted = withdrawals.filter(account=note.account_id, event=note.event)
                found[key] += noted.exclude(payout__invoice_key=key)
    return found


def _among_withdrawals(payout: Payout, movements: list[Movement]) -> Iterator[Duplicate]:
    for movement in movements:
        if not payout.has_amount_of(movement):
            continue
        went_there = payout.has_payee_of(movement)
        # A withdrawal with the recipient's name may have gone to the recipient's former number.
        if went_there or _is_named(payout, movement.counterparty):
            yield Duplicate(movement)
        elif went_there is None:
            yield Duplicate(movement, is_only_amount=True)
