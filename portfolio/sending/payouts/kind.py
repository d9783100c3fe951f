"""Payouts as a kind of instruction."""

from collections.abc import Sequence
from datetime import timedelta

import msgspec
from django.db.models import QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from exchanges.amounts import plain
from exchanges.capabilities.base import Client
from exchanges.capabilities.orders import Receipt
from exchanges.capabilities.withdrawals import FindsWithdrawals, WithdrawalTerms, Withdraws
from exchanges.client.http import Permit
from exchanges.errors import ExchangeError
from portfolio.core.errors import Refusal
from portfolio.models import Account, Instruction, Movement, Payout
from portfolio.models.payouts import PAYOUT_KIND
from portfolio.sending.instructions.evidence import accepted_near, unclaimed_lookalikes
from portfolio.sending.instructions.kinds import KINDS, Declined, Kind, Lookalike
from portfolio.sending.instructions.timing import check_not_too_early
from portfolio.sending.payouts import approvals, checks, limits, tracking
from portfolio.sending.payouts.duplicates import find_duplicates
from portfolio.sending.payouts.recent_withdrawals import read_withdrawals
from portfolio.sending.policy import rules
from portfolio.sending.recipients import cards


def _payout_of(instruction: Instruction) -> Payout:
    """Read afresh, since the recipient or the bill may have changed."""
    payouts = Payout.objects.select_related("recipient", "request", "instruction", "bill__party")
    return payouts.get(instruction=instruction)


class PayoutKind(Kind):
    name = PAYOUT_KIND
    ttl = timedelta(minutes=15)

    def page_of(self, instruction: Instruction) -> str:
        return _payout_of(instruction).get_absolute_url()

    def check(self, instruction: Instruction, account: Account) -> None:
        payout, policy = _payout_of(instruction), rules.policy_of(instruction.portfolio)
        checks.check_allowed(account)
        checks.check_clock()
        if not approvals.are_enough(approvals.valid_approvals(payout.request), instruction, policy):
            raise Declined(gettext_noop("It no longer has the approvals that the policy asks for."))
        checks.check_exchange_responds(instruction)
        checks.check_row(payout, policy)
        limits.check_daily_limit([payout], policy, include_unsent=False)
        checks.check_no_new_duplicate(payout, find_duplicates([payout])[payout.pk])

    def prepare(self, instruction: Instruction, client: Client) -> None:
        """Where the exchange takes no maximum fee, Arqueo looks at the fee just before sending."""
        payout = _payout_of(instruction)
        terms = payout.terms
        if terms.max_fee is None or payout.request.method.takes_max_fee:
            return
        assert isinstance(client, Withdraws)
        methods = client.withdrawal_methods(terms.asset)
        fee = next((each.fee for each in methods if each.id == terms.method_id), None)
        if fee is None or fee > terms.max_fee:
            advice = gettext_noop("The exchange's fee is now over the maximum, or is not known.")
            raise Declined(advice, "" if fee is None else f"{plain(fee)} {terms.asset}")

    def call(
        self, bundle: Sequence[Instruction], client: Client, permit: Permit
    ) -> Sequence[Receipt | ExchangeError]:
        [instruction] = bundle
        assert isinstance(client, Withdraws)
        terms = cards.with_card_number(msgspec.convert(instruction.terms, WithdrawalTerms))
        if not _payout_of(instruction).request.method.takes_max_fee:
            terms = msgspec.structs.replace(terms, max_fee=None)
        return [client.withdraw(terms, client_id=instruction.client_id, permit=permit)]

    def accepted(self, instruction: Instruction, receipt: Receipt) -> None:
        tracking.unlink_withdrawal(_payout_of(instruction), check_at=timezone.now())

    def reopened(self, instruction: Instruction) -> None:
        tracking.unlink_withdrawal(_payout_of(instruction), check_at=None)

    def find(self, instruction: Instruction, client: Client) -> Receipt | None:
        if isinstance(client, FindsWithdrawals) and _payout_of(instruction).request.method.takes_client_id:
            return client.withdrawal_by_client_id(instruction.client_id)
        return None

    def lookalikes(self, instruction: Instruction) -> list[Lookalike]:
        """Where an exchange gives no id, a payout may not have found its withdrawal yet."""
        without_id = accepted_near(instruction).filter(external_id="", payout__movement=None)
        return unclaimed_lookalikes(instruction, without_id, _withdrawals_like)

    def look_up(self, instruction: Instruction, external_id: str, client: Client) -> bool:
        named = tracking.withdrawals_with_id(instruction.account_id, external_id)
        if not named.exists():
            read_withdrawals(instruction.account, client, _payout_of(instruction).terms.asset)
        return named.exists()

    def check_settlement(self, instruction: Instruction, external_id: str) -> None:
        payout = _payout_of(instruction)
        named: QuerySet[Movement] = tracking.withdrawals_with_id(instruction.account_id, external_id)
        for movement in named:
            if Payout.objects.filter(movement=movement).exclude(pk=payout.pk).exists():
                raise Refusal(_("That withdrawal already belongs to another payout."))
            is_alike = movement.asset == payout.booked_as[0] and payout.has_amount_of(movement)
            if not is_alike or payout.has_payee_of(movement) is False:
                raise Refusal(_("That withdrawal has another amount or destination, so it is not this one."))
            check_not_too_early(movement.time, instruction)


def _withdrawals_like(instruction: Instruction) -> list[Lookalike]:
    return [
        Lookalike(each.external_id or each.event, each.time, _summary_of(each))
        for each in tracking.lookalikes(_payout_of(instruction))
    ]


def _summary_of(movement: Movement) -> str:
    destination = movement.counterparty_account or movement.address
    return f"{plain(movement.amount)} {movement.asset}" + (f" → {destination}" if destination else "")


PAYOUT = KINDS[PAYOUT_KIND] = PayoutKind()
