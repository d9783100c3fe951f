"""The policy's limits. Whoever checks them holds the portfolio's lock, so two requests cannot both fit."""

from collections.abc import Iterable
from datetime import timedelta
from decimal import Decimal

from django.db.models import Q, QuerySet, Sum
from django.utils import timezone
from django.utils.translation import gettext_noop

from exchanges.amounts import ZERO
from exchanges.models import Market
from portfolio.books.valuation.rates import rates_at
from portfolio.core import clock, numbers
from portfolio.models import Payout, Policy, State
from portfolio.models.instructions import UNSENT
from portfolio.sending.instructions.kinds import Declined

# Any 24 hours, so that neither midnight nor a change of time zone doubles the limit.
DAY = timedelta(hours=24)
NO_PRICE = gettext_noop("The policy's limits cannot be checked without a current price.")


def worth_of(payout: Payout, currency: str) -> Decimal:
    """The value when requested, or at a fresh price if the limits have changed currency since."""
    terms = payout.terms
    if payout.worth is not None and payout.worth_currency == currency:
        return Decimal(payout.worth)
    markets = list(Market.objects.all()) if terms.asset != currency else []
    rate = rates_at(payout.request.account.exchange, currency, markets, now=timezone.now()).get(terms.asset)
    if rate is None or not rate.is_fresh(timezone.now()):
        raise Declined(NO_PRICE, terms.asset)
    return round(rate.value_of(terms.amount), 8)


def sent_in_the_last_day() -> Q:
    """Unknown outcomes count, however a person settled them. Only the exchange's refusals do not."""
    return Q(instruction__sent_at__gt=clock.earliest_now() - DAY) & ~Q(instruction__state=State.REJECTED)


def _sum(payouts: QuerySet[Payout], currency: str) -> Decimal:
    is_valued = Q(worth_currency=currency, worth__isnull=False)
    valued = payouts.filter(is_valued).aggregate(total=Sum("worth"))["total"] or ZERO
    return sum((worth_of(each, currency) for each in payouts.exclude(is_valued)), valued)


def left_today(policy: Policy, *, include_unsent: bool = True) -> Decimal | None:
    if policy.per_day is None:
        return None
    counted = sent_in_the_last_day() | Q(instruction__state__in=UNSENT if include_unsent else ())
    payouts = Payout.objects.filter(counted, instruction__portfolio=policy.portfolio_id)
    return max(policy.per_day - _sum(payouts, policy.currency), ZERO)


def left_today_if_known(policy: Policy) -> Decimal | None:
    try:
        return left_today(policy)
    except Declined:
        return None


def check_payout_limit(payout: Payout, policy: Policy) -> None:
    if policy.per_payout is not None and worth_of(payout, policy.currency) > policy.per_payout:
        advice = gettext_noop("It is over the limit for one payout.")
        raise Declined(advice, numbers.quantity(policy.per_payout, policy.currency))


def check_daily_limit(payouts: Iterable[Payout], policy: Policy, *, include_unsent: bool = True) -> None:
    left = left_today(policy, include_unsent=include_unsent)
    if (
        left is not None
        and (worth := sum((worth_of(each, policy.currency) for each in payouts), ZERO)) > left
    ):
        advice = gettext_noop("It is more than what is left of the limit for 24 hours.")
        raise Declined(
            advice, f"{numbers.quantity(worth, policy.currency)} > {numbers.quantity(left, policy.currency)}"
        )
