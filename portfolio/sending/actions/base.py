"""A kind of instruction that is one form and one call.

Subclass `SimpleAction`, decorate it with `registered`, and import its module in `portfolio/apps.py`.
That gives it a form at `account_write`, a review, an outcome page, a request id, the audit log and
unknown outcomes.
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, Generic, TypeVar

import msgspec
from django.urls import reverse
from django.utils.functional import Promise
from django.utils.translation import gettext_noop

from exchanges.capabilities.base import Client
from exchanges.capabilities.orders import Receipt
from exchanges.client.http import Permit
from exchanges.records import Record
from portfolio.books.sync.tasks import request_sync
from portfolio.models import Account, Instruction, State
from portfolio.sending.actions.forms import ActionForm
from portfolio.sending.instructions.capabilities import can
from portfolio.sending.instructions.kinds import KINDS, Declined, Kind
from portfolio.sending.trading.kind import check_trading_allowed

Terms = TypeVar("Terms", bound=Record)
Capable = TypeVar("Capable")
Declared = TypeVar("Declared", bound="type[SimpleAction[Any, Any]]")


@dataclass(frozen=True)
class ReviewLine:
    """One line of a review, translated."""

    label: str
    value: str
    note: str = ""


class SimpleAction(Kind, Generic[Terms, Capable]):
    title: str | Promise
    # Shown above the form and the review: what a person should know before confirming.
    caution: str | Promise = ""
    # Stored as JSON, so a field is never renamed and a new one has a default.
    terms_type: type[Terms]
    capability: type
    form: type[ActionForm]
    # The name of the account's page that the action starts from.
    home = "account"
    # A subclass's template extends "sending/actions/instruction.html" if the outcome has more to show.
    template = "sending/actions/instruction.html"
    ttl = timedelta(seconds=30)
    has_record_id = False
    # The form asks for the password or a code first.
    reauthenticates = False

    @abstractmethod
    def summary(self, terms: Terms) -> str:
        """One untranslated line, for the audit log."""

    @abstractmethod
    def review_lines(self, terms: Terms, review: dict[str, Any]) -> list[ReviewLine]: ...

    @abstractmethod
    def send(self, client: Capable, terms: Terms, *, client_id: str, permit: Permit) -> Receipt:
        """One request, with `permit`. The receipt's id is empty unless the call made a record of its own."""

    def review(self, account: Account, client: Capable, terms: Terms) -> dict[str, Any]:
        """Asks the exchange what the person should see first, to be stored as JSON. Raises a Refusal."""
        return {}

    def is_offered(self, account: Account) -> bool:
        return can(account, self.capability)

    def check_account(self, account: Account) -> None:
        """Raises Declined. It runs before the form, and again under the locks just before the call."""
        check_trading_allowed(account)

    def accepted(self, instruction: Instruction, receipt: Receipt) -> None:
        instruction.account.change(details_due=True)
        request_sync(instruction.account)

    def terms_of(self, instruction: Instruction) -> Terms:
        return msgspec.convert(instruction.terms, self.terms_type)

    def page_of(self, instruction: Instruction) -> str:
        return reverse("write", args=[instruction.portfolio_id, instruction.pk])

    def check(self, instruction: Instruction, account: Account) -> None:
        self.check_account(account)
        self.check_no_duplicate(account, self.terms_of(instruction), besides=instruction.pk)

    def check_no_duplicate(self, account: Account, terms: Terms, *, besides: int | None = None) -> None:
        """Cancelling twice does no harm, and must not wait for the first try to be settled."""
        in_doubt = account.instructions.filter(kind=self.name, state__in=(State.SENDING, State.UNKNOWN))
        if not self.only_cancels and any(
            each.pk != besides and self.terms_of(each) == terms for each in in_doubt
        ):
            raise Declined(
                gettext_noop(
                    "The same request was sent before, and its outcome is not known yet. "
                    "Settle that one in the Inbox first."
                )
            )

    def prepare(self, instruction: Instruction, client: Client) -> None:
        if not isinstance(client, self.capability):
            raise Declined(gettext_noop("The account's key cannot do this."))

    def call(self, bundle: Sequence[Instruction], client: Any, permit: Permit) -> list[Receipt]:
        [instruction] = bundle
        return [self.send(client, self.terms_of(instruction), client_id=instruction.client_id, permit=permit)]


def registered(declared: Declared) -> Declared:
    KINDS[declared.name] = declared()
    return declared
