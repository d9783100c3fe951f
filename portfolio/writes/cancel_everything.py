from typing import Any

from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from exchanges.cancelling import CancelsEverything
from exchanges.http import Permit
from exchanges.orders import Receipt
from exchanges.records import Record
from portfolio.writes.forms import WriteForm
from portfolio.writes.kind import Fact, PlainKind, registered


class NoTerms(Record, frozen=True):
    pass


@registered
class CancelEverything(PlainKind[NoTerms, CancelsEverything]):
    name, terms_type, capability, form = "cancel-everything", NoTerms, CancelsEverything, WriteForm
    title = gettext_lazy("Cancel every order at once")
    caution = gettext_lazy("One request cancels every open order, those that other programs placed too.")
    only_cancels = True

    def summary(self, terms: NoTerms) -> str:
        return "cancel every order"

    def facts(self, terms: NoTerms, review: dict[str, Any]) -> list[Fact]:
        return [Fact(_("Market"), _("All markets"))]

    def send(self, client: CancelsEverything, terms: NoTerms, *, client_id: str, permit: Permit) -> Receipt:
        return client.cancel_every_order(permit=permit)
