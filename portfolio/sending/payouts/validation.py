"""A request as things stand now: what stops each row, what it repeats, and what it all comes to."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from functools import cached_property

from exchanges.amounts import ZERO
from exchanges.capabilities.withdrawals import Rail
from portfolio.models import Payout, PayoutRequest, State
from portfolio.models.instructions import UNSENT
from portfolio.sending.instructions import funds
from portfolio.sending.instructions.kinds import Declined
from portfolio.sending.payouts import bills, checks, limits
from portfolio.sending.payouts.approvals import digest_of
from portfolio.sending.payouts.duplicates import Duplicate, find_duplicates
from portfolio.sending.policy import rules
from portfolio.sending.recipients import recipients


@dataclass(frozen=True)
class CheckedRow:
    payout: Payout
    repeats: list[Duplicate]
    obstacle: Declined | None = None
    payable_from: datetime | None = None

    @property
    def problem(self) -> str:
        return str(self.obstacle or "")

    @property
    def is_paid_without_rfc(self) -> bool:
        bill = self.payout.bill
        return bill is not None and not (
            bills.identifying_rfc(bill.party) and self.payout.recipient_rfc == bill.party.rfc
        )

    @property
    def odd_characters(self) -> str:
        """Bitso describes a concepto as alphanumeric, and does not say what it does with anything else."""
        terms = self.payout.terms
        concept = terms.concept if terms.payee.rail in (Rail.SPEI, Rail.CARD, Rail.PHONE) else ""
        return " ".join(
            each for each in dict.fromkeys(concept) if not (each.isalpha() or each in "0123456789 -")
        )


@dataclass(frozen=True)
class PayoutTotals:
    count: int
    amount: Decimal
    fees: Decimal | None
    cost: Decimal
    lacks_fee: bool
    counts_maximum_fee: bool

    @classmethod
    def of(cls, payouts: Iterable[Payout], request: PayoutRequest) -> "PayoutTotals":
        payouts, fee = list(payouts), request.method.fee
        return cls(
            count=len(payouts),
            amount=sum((each.terms.amount for each in payouts), ZERO),
            fees=None if fee is None else fee * len(payouts),
            cost=sum((each.cost for each in payouts), ZERO),
            lacks_fee=any(each.added_fee is None for each in payouts),
            counts_maximum_fee=fee is None and any(each.added_fee for each in payouts),
        )


class RequestValidation:
    """Checks the undecided rows: every row of a preview, or the rows that await approval."""

    def __init__(self, request: PayoutRequest) -> None:
        self.request, self.policy = request, rules.policy_of(request.portfolio)
        payouts = request.payouts.select_related("recipient", "instruction", "bill__party").order_by("id")
        if request.requested_at:
            payouts = payouts.filter(instruction__state=State.AWAITING_APPROVAL)
        repeats = find_duplicates(list(payouts))
        self.rows = [self._row(payout, repeats[payout.pk]) for payout in payouts]

    def _row(self, payout: Payout, repeats: list[Duplicate]) -> CheckedRow:
        try:
            checks.check_row(payout, self.policy)
            if payout.instruction_id:
                checks.check_no_new_duplicate(payout, repeats)
        except Declined as declined:
            is_waiting = declined.advice == checks.IS_WAITING
            until = recipients.payable_from(payout.recipient, self.policy) if is_waiting else None
            return CheckedRow(payout, repeats, declined, until)
        return CheckedRow(payout, repeats)

    @property
    def digest(self) -> str:
        """Forms send this back, so that nobody acts on rows that they did not see.

        It is one hash of the rows, then one for each outside withdrawal that some row repeats.
        """
        rows: list[object] = []
        rows_by_withdrawal = defaultdict(list)
        for row in self.rows:
            payouts = [each.key for each in row.repeats if each.is_of_payout]
            rows.append(
                [row.payout.pk, row.payout.stored_terms, bool(row.problem), bool(row.repeats), payouts]
            )
            for each in row.repeats:
                if not each.is_of_payout:
                    rows_by_withdrawal[each.key].append(row.payout.pk)
        return " ".join(map(digest_of, [rows, *rows_by_withdrawal.items()]))

    def was_seen(self, digest: str) -> bool:
        """A withdrawal may drop out, as it does once it proves to be an unknown payout's own."""
        return set(self.digest.split()) <= set(digest.split())

    @property
    def stopped(self) -> list[CheckedRow]:
        return [row for row in self.rows if row.problem]

    @property
    def duplicate_rows(self) -> list[CheckedRow]:
        return [row for row in self.rows if row.repeats and not row.problem]

    def chosen(self, confirmed: Iterable[int] = ()) -> list[CheckedRow]:
        """In a preview, a repeat is left out unless its id is among `confirmed`."""
        confirmed = set(confirmed)
        return [
            row
            for row in self.rows
            if not row.problem
            and (row.payout.instruction_id or not row.repeats or row.payout.pk in confirmed)
        ]

    @cached_property
    def available(self) -> Decimal:
        """The account's funds, less what other requests are about to take."""
        account, asset = self.request.account, self.request.method.asset
        promised = Payout.objects.filter(instruction__account=account, instruction__state__in=UNSENT)
        others = promised.exclude(request=self.request).select_related("request")
        taken = sum((each.cost for each in others if each.terms.asset == asset), ZERO)
        return funds.last_available(account).get(asset, ZERO) - taken

    def check_totals(self, rows: list[CheckedRow]) -> None:
        payouts = [row.payout for row in rows]
        cost = PayoutTotals.of(payouts, self.request).cost
        if cost and cost > self.available:
            raise funds.insufficient(cost, self.available, self.request.method.asset)
        limits.check_daily_limit(payouts, self.policy, include_unsent=self.request.requested_at is None)
