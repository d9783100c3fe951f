"""The invoices that a run of matching can choose from."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from decimal import Decimal

from django.db.models import Q, QuerySet

from portfolio.books.invoices.balances import invoices_of
from portfolio.books.invoices.matching.amounts import Candidate
from portfolio.books.invoices.matching.mentions import FolioIndex
from portfolio.books.ledger.bulk_writes import batches
from portfolio.models import Invoice, Portfolio

_COLUMNS = (
    *("id", "party", "party__rfc", "direction", "uuid", "series", "folio", "issued", "currency", "rate"),
    *("total", "paid", "open", "linkable", "status", "replaced_by"),
)


def _read(invoices: QuerySet[Invoice]) -> dict[int, Candidate]:
    return {row[0]: Candidate(*row) for row in invoices.values_list(*_COLUMNS)}


def candidate_of(invoice: Invoice) -> Candidate:
    return _read(Invoice.objects.filter(pk=invoice.pk))[invoice.pk]


class Candidates:
    """Of one direction: those that are open or cancelled, and those with the given ids."""

    def __init__(self, portfolio: Portfolio, direction: str, also: Collection[int]) -> None:
        invoices = invoices_of(portfolio).filter(direction=direction)
        self.by_id = _read(invoices.filter(Q(linkable__gt=0) | Q(status=Invoice.Status.CANCELLED)))
        for batch in batches(set(also) - self.by_id.keys()):
            self.by_id |= _read(invoices.filter(pk__in=batch))
        oldest_first = sorted(self.by_id.values(), key=lambda each: (each.issued, each.id))
        self.index = FolioIndex(oldest_first, invoices.values_list("series", flat=True).distinct())
        self._by_party: defaultdict[int, list[Candidate]] = defaultdict(list)
        self._by_amount: defaultdict[Decimal, list[Candidate]] = defaultdict(list)
        for invoice in oldest_first:
            self._by_party[invoice.party_id].append(invoice)
            self._by_amount[invoice.linkable].append(invoice)
        # Each replaced invoice as it stood before, since a payment may have been made for that amount.
        self._replaced = [
            replace(each, status=Invoice.Status.OPEN, open=owed, linkable=owed)
            for each in oldest_first
            if each.replaced_by_id and (owed := each.total - each.paid) > 0 and self.open_replacement_of(each)
        ]

    def replaced(self) -> list[Candidate]:
        return [each for each in self._replaced if self.open_replacement_of(each)]

    def open_replacement_of(self, invoice: Candidate) -> Candidate | None:
        last = self.replacement_of(invoice)
        return last if last and last.linkable else None

    def take(self, invoice: Candidate, amount: Decimal) -> None:
        invoice.linkable -= amount
        if invoice.linkable:
            self._by_amount[invoice.linkable].append(invoice)

    def of_party(self, party_id: int) -> list[Candidate]:
        return [each for each in self._by_party.get(party_id, ()) if each.linkable]

    def owing(self, amount: Decimal) -> list[Candidate]:
        return [each for each in dict.fromkeys(self._by_amount.get(amount, ())) if each.linkable == amount]

    def replacement_of(self, invoice: Candidate) -> Candidate | None:
        """The last in its chain, which is the invoice itself if none replaces it. None if that is paid."""
        seen, last = set(), invoice
        while last.replaced_by_id and last.id not in seen:
            seen.add(last.id)
            if last.replaced_by_id not in self.by_id:
                return None
            last = self.by_id[last.replaced_by_id]
        return last
