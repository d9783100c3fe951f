"""What must hold of one payout when it is requested, when it is approved, and at the moment it is sent."""

from django.utils import timezone
from django.utils.translation import gettext_noop

from portfolio.core import clock
from portfolio.models import Account, Instruction, Payout, Policy, State
from portfolio.sending.instructions.kinds import Declined
from portfolio.sending.payouts import bills, limits
from portfolio.sending.payouts.duplicates import Duplicate, unconfirmed
from portfolio.sending.recipients import recipients

IS_WAITING = gettext_noop("The recipient is still in its waiting period.")
_MAX_UNKNOWN_IN_A_ROW = 3


def check_allowed(account: Account) -> None:
    if not account.payouts_allowed:
        raise Declined(gettext_noop("Payouts are off on this account until an owner allows them."))


def check_clock() -> None:
    """The limit for 24 hours, the waiting period and the check for repeats all rest on the clock."""
    if clock.skew():
        raise Declined(
            gettext_noop(
                "The server's clock is over 5 minutes off the exchange's. Set it right to send payouts."
            )
        )


def check_row(payout: Payout, policy: Policy) -> None:
    recipient = payout.recipient
    if recipient.is_removed:
        raise Declined(gettext_noop("The recipient has been removed."))
    if not recipient.payee.is_same_as(payout.terms.payee) or recipient.rfc != payout.recipient_rfc:
        raise Declined(gettext_noop("The recipient was edited after this payout was prepared."))
    bills.check_bill(payout)
    _check_route(payout)
    if timezone.now() < recipients.payable_from(recipient, policy):
        raise Declined(IS_WAITING)
    limits.check_payout_limit(payout, policy)


def _check_route(payout: Payout) -> None:
    """Stops a payout that an earlier version stored incomplete: approved terms are never amended."""
    method, terms = payout.request.method, payout.terms
    if method.needs_travel_rule and terms.payee.travel_rule is None:
        raise Declined(
            gettext_noop(
                "It does not say whose wallet this is, which the exchange must be told. Request it anew."
            )
        )
    if not terms.is_internal and not method.reaches(terms.payee.number):
        raise Declined(
            gettext_noop(
                "Bitso refuses a SPEI to its own customers, and this was not prepared as a Bitso Transfer."
            )
        )


def check_no_new_duplicate(payout: Payout, repeats: list[Duplicate]) -> None:
    if unconfirmed(payout, repeats):
        raise Declined(gettext_noop("A payment that it would repeat has turned up since it was requested."))


def check_exchange_responds(instruction: Instruction) -> None:
    """Without this, an outage would turn the rest of a batch into unknown outcomes."""
    sent = instruction.bundled.filter(sent_at__isnull=False).order_by("-id").values_list("state", flat=True)
    if list(sent[:_MAX_UNKNOWN_IN_A_ROW]).count(State.UNKNOWN) == _MAX_UNKNOWN_IN_A_ROW:
        raise Declined(gettext_noop("The payouts before it got no clear answer, so it was not sent."))
