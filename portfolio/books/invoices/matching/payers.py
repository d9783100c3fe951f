"""Which customer or supplier a payment is from or to."""

import re
from collections import defaultdict
from dataclasses import dataclass
from enum import Enum, auto

from portfolio.books.invoices.matching.payments import Payment
from portfolio.core.rfc import GENERIC_RFCS
from portfolio.core.text import alphanumeric_key, folded
from portfolio.models import InvoiceLink, PartyAccount, Portfolio

# An RFC, or a CURP, whose first ten characters are those of its holder's RFC.
_TAX_ID = re.compile(r"[A-ZÑ&]{3,4}[0-9]{6}[A-Z0-9]{3}|[A-Z]{4}[0-9]{6}[A-Z0-9]{8}")
_CURP_LENGTH, _SHARED_LENGTH = 18, 10
_LEGAL_FORM = re.compile(r"[ ,]+(?:s\W*a(?:\W*(?:p\W*i|b|s))?|s\W*c|a\W*c|s\W*r\W*l|s\W+de)\b.*")


class Verdict(Enum):
    SAME = auto()
    # The name fits, or the account is shared with another party.
    LIKELY = auto()
    UNKNOWN = auto()
    OTHER = auto()


@dataclass(frozen=True)
class Payer:
    # The parties with its RFC, its account and its name.
    by_tax_id: frozenset[int]
    by_number: frozenset[int]
    by_name: frozenset[int]
    has_tax_id: bool

    @property
    def parties(self) -> frozenset[int]:
        return self.by_tax_id or self.by_number or self.by_name

    def verdict(self, party_id: int, party_rfc: str) -> Verdict:
        if known := self.by_tax_id or self.by_number:
            if party_id not in known:
                return Verdict.OTHER
            return Verdict.SAME if len(known) == 1 else Verdict.LIKELY
        if self.has_tax_id and _identifies(party_rfc):
            return Verdict.OTHER
        if self.by_name:
            return Verdict.LIKELY if party_id in self.by_name else Verdict.OTHER
        return Verdict.UNKNOWN


def _identifies(tax_id: str) -> bool:
    return bool(_TAX_ID.fullmatch(tax_id)) and tax_id not in GENERIC_RFCS


def _name_key(name: str) -> str:
    """A CFDI 4.0 leaves out the "SA de CV" that a bank gives, whole or cut short."""
    return alphanumeric_key(_LEGAL_FORM.sub("", folded(name)))


class Payers:
    def __init__(self, portfolio: Portfolio) -> None:
        self._by_tax_id: defaultdict[str, set[int]] = defaultdict(set)
        self._by_number: defaultdict[str, set[int]] = defaultdict(set)
        self._by_name: defaultdict[str, set[int]] = defaultdict(set)
        for party_id, rfc, name in portfolio.parties.values_list("id", "rfc", "name"):
            for key in (rfc, rfc[:_SHARED_LENGTH]) if _identifies(rfc) else ():
                self._by_tax_id[key].add(party_id)
            if key := _name_key(name):
                self._by_name[key].add(party_id)
        accounts = PartyAccount.objects.filter(party__portfolio=portfolio)
        for party_id, number in accounts.values_list("party", "number"):
            self._by_number[number].add(party_id)

    def of(self, payment: Payment) -> Payer:
        tax_id = payment.tax_id if _identifies(payment.tax_id) else ""
        key = tax_id[:_SHARED_LENGTH] if len(tax_id) == _CURP_LENGTH else tax_id
        return Payer(
            by_tax_id=frozenset(self._by_tax_id.get(key, ())),
            by_number=frozenset(self._by_number.get(payment.number, ())),
            by_name=frozenset(self._by_name.get(_name_key(payment.name), ())),
            has_tax_id=bool(tax_id),
        )

    def learn(self, link: InvoiceLink, party_id: int, payment: Payment) -> bool:
        """True if it is news. An account whose RFC is one party's is never taken for another's."""
        holders = self.of(payment).by_tax_id
        if not payment.number or (holders and party_id not in holders):
            return False
        link.party_number = payment.number
        if party_id in self._by_number[payment.number]:
            return False
        self._by_number[payment.number].add(party_id)
        PartyAccount.objects.create(party_id=party_id, number=payment.number)
        return True


def unlearn(party_id: int, number: str) -> bool:
    """Forgets the account, and says so, unless another confirmed link has taught it too."""
    taught = InvoiceLink.objects.filter(invoice__party=party_id, party_number=number)
    if not number or taught.filter(state=InvoiceLink.State.CONFIRMED).exists():
        return False
    return bool(PartyAccount.objects.filter(party=party_id, number=number).delete()[0])
