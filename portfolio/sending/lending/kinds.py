"""Offering to lend or to borrow, cancelling an offer, and returning borrowed funds."""

from decimal import Decimal
from typing import Any

import msgspec
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from exchanges.amounts import plain
from exchanges.capabilities.base import Client
from exchanges.capabilities.lending import DAYS_PER_YEAR, Lends, Loan, LoanRole, Offer, OfferSide, OfferTerms
from exchanges.capabilities.orders import Receipt
from exchanges.capabilities.wallets import FUNDING_WALLET
from exchanges.client.http import Permit
from exchanges.errors import Refused, UnreadableReply
from exchanges.records import OrderStatus, Record
from portfolio.books.sync.margin import OFFER_KIND
from portfolio.core import numbers
from portfolio.core.errors import Refusal
from portfolio.models import Account, Instruction, LendingState
from portfolio.sending.actions import funds
from portfolio.sending.actions.base import ReviewLine, SimpleAction, registered
from portfolio.sending.instructions.evidence import accepted_near, unclaimed_lookalikes
from portfolio.sending.instructions.kinds import Lookalike
from portfolio.sending.instructions.timing import check_not_too_early, window_of
from portfolio.sending.lending.forms import SIDE_NAMES, IdForm, OfferForm
from portfolio.sending.lending.market import best_rate

# A daily rate typed as a yearly one is 365 times off, and a slipped decimal point 10 times.
_MAX_RATE_RATIO = 5


class IdTerms(Record, frozen=True, kw_only=True):
    id: str


def _state_of(instruction: Instruction) -> LendingState:
    return LendingState.objects.filter(pk=instruction.account_id).first() or LendingState()


def _yearly(rate: Decimal) -> str:
    return _("%(rate)s a year") % {"rate": numbers.percent(rate, 3)}


def _rate_and_days(rate: Decimal | None, days: int) -> list[ReviewLine]:
    if rate is None:
        return [ReviewLine(_("Rate"), _("Follows the market")), ReviewLine(_("Days"), str(days))]
    daily = _("%(rate)s a day") % {"rate": numbers.percent(rate / DAYS_PER_YEAR, 5)}
    return [ReviewLine(_("Rate"), _yearly(rate), daily), ReviewLine(_("Days"), str(days))]


@registered
class MakeOffer(SimpleAction[OfferTerms, Lends]):
    name = OFFER_KIND
    title = gettext_lazy("New offer")
    caution = gettext_lazy("Funds that are lent cannot be called back before the loan ends.")
    terms_type, capability, form, home = OfferTerms, Lends, OfferForm, "account_lending"
    has_record_id = True

    def summary(self, terms: OfferTerms) -> str:
        what = f"{terms.side} {plain(terms.amount)} {terms.asset}"
        return f"{what} at {plain(100 * terms.rate)}% a year for {terms.days} days"

    def review(self, account: Account, client: Any, terms: OfferTerms) -> dict[str, Any]:
        if terms.days not in (days := client.offer_days):
            raise Refusal(
                _("A loan lasts %(least)d to %(most)d days.") % {"least": days[0], "most": days[-1]}
            )
        lends = terms.side is OfferSide.LEND
        available = (
            funds.require_available(account, client, terms.amount, terms.asset, FUNDING_WALLET)
            if lends
            else None
        )
        best = best_rate(client.funding_book(terms.asset).records, against=terms.side)
        if best and (best / terms.rate if lends else terms.rate / best) > _MAX_RATE_RATIO:
            raise Refusal(
                _("That rate is far worse than the %(best)s on offer now. Rates here are in percent a year.")
                % {"best": _yearly(best)}
            )
        return {"available": available, "best": best}

    def review_lines(self, terms: OfferTerms, review: dict[str, Any]) -> list[ReviewLine]:
        interest = terms.amount * terms.rate * terms.days / DAYS_PER_YEAR
        best = _yearly(Decimal(review["best"])) if review["best"] else numbers.MISSING
        return [
            ReviewLine(_("Offer"), str(SIDE_NAMES[terms.side])),
            funds.amount_line(terms.amount, terms.asset, review["available"]),
            *_rate_and_days(terms.rate, terms.days),
            ReviewLine(_("Best rate on offer"), best),
            ReviewLine(
                _("Interest over the whole term"), numbers.money(interest, terms.asset), _("Before any fee")
            ),
        ]

    def send(self, client: Lends, terms: OfferTerms, *, client_id: str, permit: Permit) -> Receipt:
        return client.place_offer(terms, permit=permit)

    def look_up(self, instruction: Instruction, external_id: str, client: Client) -> bool:
        assert isinstance(client, Lends)
        try:
            offer, terms = client.offer(external_id), self.terms_of(instruction)
        except (Refused, UnreadableReply):
            return False
        if offer is None:
            return False
        if (offer.side, offer.asset, offer.amount) != (terms.side, terms.asset, terms.amount):
            raise Refusal(_("That offer has another side, asset or amount, so it is not this one."))
        check_not_too_early(offer.time, instruction)
        return True

    def lookalikes(self, instruction: Instruction) -> list[Lookalike]:
        """An accepted offer that is no longer listed may have become one of the loans."""
        state = _state_of(instruction)
        offers = {each.id for each in state.offers}
        unlisted = accepted_near(instruction).exclude(external_id__in=offers | {it.id for it in state.loans})

        def records_like(other: Instruction) -> list[Lookalike]:
            records = self._listed_like(other)
            return [each for each in records if other == instruction or each.external_id not in offers]

        return unclaimed_lookalikes(instruction, unlisted, records_like)

    def _listed_like(self, instruction: Instruction) -> list[Lookalike]:
        """An offer that was taken at once shows only as its loan."""
        terms, state = self.terms_of(instruction), _state_of(instruction)
        since, until = window_of(instruction)
        lends = terms.side is OfferSide.LEND
        seen: list[tuple[Offer | Loan, Any]] = [
            (each, each.time) for each in state.offers if each.side is terms.side
        ]
        seen += [(each, each.opened_at) for each in state.loans if (each.role is LoanRole.LENT) is lends]
        return [
            Lookalike(
                each.id,
                time,
                f"{numbers.quantity(each.amount, each.asset)} · {numbers.percent(each.rate, 3)}",
            )
            for each, time in seen
            if (each.asset, each.amount) == (terms.asset, terms.amount) and since <= time <= until
        ]


@registered
class CancelOffer(SimpleAction[IdTerms, Lends]):
    name = "cancel_offer"
    title = gettext_lazy("Cancel an offer")
    caution = gettext_lazy("Any part that has been taken stays a loan.")
    terms_type, capability, form, home = IdTerms, Lends, IdForm, "account_lending"
    only_cancels = True

    def summary(self, terms: IdTerms) -> str:
        return f"cancel offer {terms.id}"

    def review(self, account: Account, client: Lends, terms: IdTerms) -> dict[str, Any]:
        for offer in client.offers().records:
            if offer.id == terms.id:
                return {"offer": offer}
        raise Refusal(_("That offer is no longer open."))

    def review_lines(self, terms: IdTerms, review: dict[str, Any]) -> list[ReviewLine]:
        offer = msgspec.convert(review["offer"], Offer)
        return [
            ReviewLine(_("Offer"), str(SIDE_NAMES[offer.side])),
            ReviewLine(_("Not yet taken"), numbers.quantity(offer.remaining, offer.asset)),
            *_rate_and_days(offer.rate, offer.days),
        ]

    def send(self, client: Lends, terms: IdTerms, *, client_id: str, permit: Permit) -> Receipt:
        return client.cancel_offer(terms.id, permit=permit)

    def find(self, instruction: Instruction, client: Client) -> Receipt | None:
        """The instruction names an offer, so finding that offer cancelled settles it."""
        offer = client.offer(self.terms_of(instruction).id) if isinstance(client, Lends) else None
        return Receipt(id="", raw="") if offer and offer.status is OrderStatus.CANCELLED else None


@registered
class CloseLoan(SimpleAction[IdTerms, Lends]):
    name = "close_loan"
    title = gettext_lazy("Return borrowed funds")
    caution = gettext_lazy(
        "If a position uses them, the exchange may borrow again at the rate of the moment."
    )
    terms_type, capability, form, home = IdTerms, Lends, IdForm, "account_lending"

    def summary(self, terms: IdTerms) -> str:
        return f"close funding {terms.id}"

    def review(self, account: Account, client: Lends, terms: IdTerms) -> dict[str, Any]:
        for loan in client.loans().records:
            if loan.id == terms.id and loan.role is not LoanRole.LENT:
                return {"loan": loan}
        raise Refusal(_("Those funds are no longer borrowed."))

    def review_lines(self, terms: IdTerms, review: dict[str, Any]) -> list[ReviewLine]:
        loan = msgspec.convert(review["loan"], Loan)
        use = _("Used in a position") if loan.role is LoanRole.USED else _("Unused")
        return [
            ReviewLine(_("Amount"), numbers.quantity(loan.amount, loan.asset), use),
            *_rate_and_days(loan.rate, loan.days),
        ]

    def send(self, client: Lends, terms: IdTerms, *, client_id: str, permit: Permit) -> Receipt:
        return client.close_loan(terms.id, permit=permit)

    def lookalikes(self, instruction: Instruction) -> list[Lookalike]:
        loan_id, state = self.terms_of(instruction).id, _state_of(instruction)
        if state.observed_at and all(loan.id != loan_id for loan in state.loans):
            return [Lookalike(loan_id, state.observed_at, _("Those funds are no longer borrowed."))]
        return []
