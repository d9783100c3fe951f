"""An owner's say over payouts from one account."""

from django.db import transaction

from portfolio.access import audit
from portfolio.models import Account
from portfolio.policy.proposals import put_in_force


@transaction.atomic
def set_payouts(account: Account, *, allowed: bool, older_calls: bool = False, actor: audit.Actor) -> None:
    if allowed:
        put_in_force(account.portfolio, actor=actor)
    account.lock()
    if allowed != account.payouts_allowed:
        action = audit.Action.PAYOUTS_ALLOWED if allowed else audit.Action.PAYOUTS_FORBIDDEN
        audit.record(account.portfolio, actor, action, account.name)
    account.change(payouts_allowed=allowed, uses_older_calls=older_calls)
