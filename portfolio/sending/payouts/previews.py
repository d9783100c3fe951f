"""Making a preview from payout inputs, checked against the exchange's current methods and funds."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import timedelta
from decimal import Decimal

import msgspec
from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from exchanges.amounts import ZERO
from exchanges.capabilities import withdrawal_checks
from exchanges.capabilities.withdrawals import WithdrawalMethod, WithdrawalTerms
from exchanges.errors import ExchangeError
from exchanges.models import Market
from exchanges.store.markets import refresh_markets
from portfolio.books.valuation.rates import Rate, rates_at
from portfolio.core import numbers
from portfolio.core.errors import Refusal, explain
from portfolio.models import Account, Payout, PayoutRequest, Policy, User
from portfolio.models.payouts import invoice_key
from portfolio.sending import uploads
from portfolio.sending.instructions import guards
from portfolio.sending.payouts import checks, limits
from portfolio.sending.payouts.inputs import PayoutInput, clean_input
from portfolio.sending.payouts.kind import PAYOUT
from portfolio.sending.payouts.recent_withdrawals import refresh_withdrawals_and_funds
from portfolio.sending.payouts.routes import Routes, routes_to
from portfolio.sending.policy import rules
from portfolio.sending.recipients import cards

PREVIEW_TTL = timedelta(hours=1)


def preview(
    account: Account,
    inputs: Sequence[PayoutInput],
    *,
    asset: str,
    user: User,
    file_name: str = "",
    title: str = "",
    method: WithdrawalMethod | None = None,
) -> PayoutRequest:
    """All `inputs` use one rail. Raises a Refusal that names what is wrong. It sends nothing."""
    connection = guards.connection_to_send_on(account, PAYOUT, user)
    checks.check_allowed(account)
    recipients = [each.recipient for each in inputs]
    routes = Routes(method) if method else routes_to(recipients, account, connection, asset)
    terms = _terms_of_all([clean_input(each) for each in inputs], routes)
    refresh_withdrawals_and_funds(account, asset)
    policy = rules.policy_of(account.portfolio)
    rate = _rate(account, connection.protocol, asset, policy)
    with transaction.atomic():
        request = PayoutRequest.objects.create(
            portfolio=account.portfolio,
            account=account,
            requester=user,
            file_name=file_name,
            title=title,
            stored_method=msgspec.to_builtins(routes.method),
            identity=guards.identity_of(connection),
        )
        Payout.objects.bulk_create(
            Payout(
                portfolio=account.portfolio,
                request=request,
                recipient=each.recipient,
                recipient_rfc=each.recipient.rfc,
                bill=each.bill,
                bill_open=each.bill.open if each.bill else None,
                stored_terms=msgspec.to_builtins(row_terms),
                destination=row_terms.payee.number.lower(),
                line=each.line,
                name_in_file=each.name_in_file,
                invoice=each.invoice,
                invoice_key=invoice_key(each.invoice),
                worth=round(rate.value_of(each.amount), 8) if rate else None,
                worth_currency=policy.currency,
            )
            for each, row_terms in terms
        )
    return request


def is_expired(request: PayoutRequest) -> bool:
    return request.requested_at is None and abs(timezone.now() - request.created_at) > PREVIEW_TTL


def _terms_of_all(inputs: list[PayoutInput], routes: Routes) -> list[tuple[PayoutInput, WithdrawalTerms]]:
    terms, errors = [], []
    for each in inputs:
        try:
            terms.append((each, _terms(each, routes)))
        except Refusal as refusal:
            errors.append(uploads.on_line(each.line, str(refusal)))
    if errors:
        raise uploads.BadRows(errors)
    return terms


def _terms(payout_input: PayoutInput, routes: Routes) -> WithdrawalTerms:
    payee = payout_input.recipient.payee
    cards.check_stored(payee)
    method = routes.method_for(payee)
    _check_amount(payout_input.amount, method)
    if method.needs_max_fee and payout_input.max_fee is None:
        raise Refusal(_("The exchange sends this only with a maximum fee. Give one."))
    if payout_input.max_fee is not None and method.fee is None and not method.takes_max_fee:
        raise Refusal(_("The exchange neither states this fee nor takes a maximum. Leave it empty."))
    if payout_input.max_fee is not None and (method.fee or ZERO) > payout_input.max_fee:
        message = _("The fee is %(fee)s %(asset)s, which is over your maximum.")
        raise Refusal(message % {"fee": numbers.amount(method.fee, method.asset), "asset": method.asset})
    terms = WithdrawalTerms(
        payee=payee,
        asset=method.asset,
        amount=payout_input.amount,
        method_id=method.id,
        concept=payout_input.concept,
        reference=payout_input.reference,
        is_express=payout_input.is_express,
        details=payout_input.details,
        redirects=payout_input.redirects,
        is_internal=method.is_internal,
        vasp_id=routes.vasp_id_for(payee),
        arrives_as=method.arrives_as,
    )
    try:
        withdrawal_checks.check_method(terms, method)
    except withdrawal_checks.Unsendable as error:
        raise Refusal(explain(error)) from None
    # Where the exchange takes no maximum, Arqueo holds the fee to it.
    return msgspec.structs.replace(terms, max_fee=payout_input.max_fee)


def _check_amount(amount: Decimal, method: WithdrawalMethod) -> None:
    def refusal(message: str, limit: object) -> Refusal:
        spelled = numbers.amount(limit, method.asset) if isinstance(limit, Decimal) else limit
        return Refusal(message % {"limit": spelled, "asset": method.asset})

    if amount != round(amount, method.places):
        raise refusal(
            _("An amount of %(asset)s has at most %(limit)s decimals, and is never rounded."), method.places
        )
    if method.min_amount is not None and amount < method.min_amount:
        raise refusal(_("The exchange sends no less than %(limit)s %(asset)s."), method.min_amount)
    if method.max_amount is not None and amount > method.max_amount:
        raise refusal(_("The exchange sends no more than %(limit)s %(asset)s."), method.max_amount)
    if method.is_fee_deducted and amount <= (method.fee or ZERO):
        raise refusal(_("The fee of %(limit)s %(asset)s would take all of it."), method.fee)


def _rate(account: Account, protocol: str, asset: str, policy: Policy) -> Rate | None:
    if asset == policy.currency:
        return Rate()
    with suppress(ExchangeError):
        refresh_markets(protocol)
    now = timezone.now()
    rate = rates_at(account.exchange, policy.currency, list(Market.objects.all()), now=now).get(asset)
    if rate and rate.is_fresh(now):
        return rate
    if policy.has_limits:
        raise Refusal(_(limits.NO_PRICE))
    return None
