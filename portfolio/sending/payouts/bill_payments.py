"""The payments that a bill has, or may have, and that its open amount does not show."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from django.db.models import Q

from exchanges.amounts import ZERO
from portfolio.books.invoices.relations import REPLACES
from portfolio.models import Invoice, InvoiceLink, InvoiceRelation, Movement, Payout
from portfolio.models.payouts import invoice_key

_Event = tuple[int, str]


@dataclass(frozen=True)
class OtherPayment:
    """A payment with no withdrawal: a row of a file, or one that only a receipt or a person tells of."""

    key: str
    invoice: Invoice
    amount: Decimal
    asset: str

    def get_absolute_url(self) -> str:
        return self.invoice.get_absolute_url()


class BillPayment(NamedTuple):
    payment: Payout | Movement | OtherPayment
    is_proposed: bool = False
    replaced: Invoice | None = None


class BillPayments:
    """For one request. A row has a bill if it was made from one, or if its invoice is a bill's UUID."""

    def __init__(self, payouts: Sequence[Payout]) -> None:
        self._bill_of = {each.pk: each.bill for each in payouts if each.bill}
        self._by_key: defaultdict[str, list[int]] = defaultdict(list)
        self._find_typed([each for each in payouts if each.invoice and not each.bill])
        self._replaced: defaultdict[int, list[Invoice]] = defaultdict(list)
        invoices = {each.pk: each for each in self._bill_of.values()}
        # A replaced invoice may never have been uploaded, or may have been split into several.
        self._replaced_uuids: defaultdict[int, list[str]] = defaultdict(list)
        newer = list(invoices)
        while newer:
            relations = InvoiceRelation.objects.filter(document__in=newer, code=REPLACES)
            newer = []
            for relation in relations.select_related("target"):
                self._replaced_uuids[relation.document_id].append(relation.uuid)
                if old := relation.target:
                    self._replaced[relation.document_id].append(old)
                    if old.pk not in invoices:
                        invoices[old.pk] = old
                        newer.append(old.pk)
        self._read_links(list(invoices))
        self._payouts: defaultdict[int, list[Payout]] = defaultdict(list)
        self._by_typed_invoice: defaultdict[str, list[Payout]] = defaultdict(list)
        # Payouts of these bills, and payouts and notes with these invoice keys, may be repeats.
        self.ids = {*invoices, *(pk for ids in self._by_key.values() for pk in ids)}
        self.keys = {key for each in payouts for key in self.keys_of(each)}

    def _find_typed(self, payouts: list[Payout]) -> None:
        if not payouts:
            return
        typed = {each.invoice.upper() for each in payouts}
        named = Q(uuid__in=typed) | Q(folio__in={*typed, *(each.invoice for each in payouts)})
        bills = Invoice.objects.filter(
            named, portfolio=payouts[0].portfolio_id, direction=Invoice.Direction.RECEIVED
        )
        by_uuid = {}
        for bill in bills:
            by_uuid[bill.uuid] = bill
            self._by_key[invoice_key(bill.folio)].append(bill.pk)
        self._bill_of |= {
            each.pk: by_uuid[uuid] for each in payouts if (uuid := each.invoice.upper()) in by_uuid
        }

    def _read_links(self, ids: list[int]) -> None:
        self._links: defaultdict[int, list[InvoiceLink]] = defaultdict(list)
        links = InvoiceLink.objects.filter(invoice__in=ids, is_active=True)
        found = list(links.exclude(state=InvoiceLink.State.REJECTED).order_by("id"))
        for link in found:
            self._links[link.invoice_id].append(link)
        accounts = {each.account_id for each in found}
        movements = list(
            Movement.objects.filter(account__in=accounts, event__in={each.event for each in found})
        )
        # By the exchange's id, since a payout finds its withdrawal only a moment after the books do.
        payouts = Payout.objects.filter(
            instruction__account__in=accounts,
            instruction__external_id__in={each.external_id for each in movements} - {""},
        ).select_related("instruction", "movement", "recipient")
        by_id = {_withdrawal_id_of(each): each for each in payouts}
        self._payments: dict[_Event, Payout | Movement] = {
            (each.account_id, each.event): by_id.get((each.account_id, each.external_id), each)
            for each in movements
        }

    def remember(self, payout: Payout) -> None:
        """A payout that may have paid, or a row above."""
        bill = self._bill_of.get(payout.pk)
        if bill_id := bill.pk if bill else payout.bill_id:
            self._payouts[bill_id].append(payout)
        else:
            self._by_typed_invoice[payout.invoice_key].append(payout)

    def _with_replaced(self, payout: Payout) -> list[Invoice]:
        invoices = [self._bill_of[payout.pk]] if payout.pk in self._bill_of else []
        for each in invoices:
            invoices += [old for old in self._replaced[each.pk] if old not in invoices]
        return invoices

    def _uuids_of(self, invoice: Invoice) -> list[str]:
        return list(filter(None, (invoice.uuid, *self._replaced_uuids[invoice.pk])))

    def keys_of(self, payout: Payout) -> set[str]:
        """What someone may have typed to mean the row's bill, or an invoice that it replaces."""
        return {
            invoice_key(text)
            for each in self._with_replaced(payout)
            for text in (each.number, each.folio, *self._uuids_of(each))
        } - {""}

    def numbered_like(self, payout: Payout) -> list[Payout]:
        """For a row without a bill, the payouts of bills whose folio is the row's invoice."""
        ids = self._by_key[payout.invoice_key] if payout.invoice_key and not payout.bill_id else []
        return [each for pk in ids for each in self._payouts[pk]]

    def is_deducted(self, earlier: Payout | Movement, payout: Payout) -> bool:
        """The bill's open amount allows for that payment, so paying the rest does not repeat it."""
        links = self._links[payout.bill_id] if payout.bill_id else []
        paid = [self._payments.get((each.account_id, each.event)) for each in links if each.counts]
        withdrawal = earlier.movement if isinstance(earlier, Payout) else None
        return earlier in paid or (withdrawal is not None and withdrawal in paid)

    def payments_of(self, payout: Payout) -> Iterator[BillPayment]:
        invoices = self._with_replaced(payout)
        for invoice in invoices:
            replaced = None if invoice is invoices[0] else invoice
            typed = [
                each for uuid in self._uuids_of(invoice) for each in self._by_typed_invoice[invoice_key(uuid)]
            ]
            for earlier in (*self._payouts[invoice.pk], *typed):
                if not self.is_deducted(earlier, payout):
                    yield BillPayment(earlier, replaced=replaced)
            if invoice.pk == payout.bill_id:
                links = [each for each in self._links[invoice.pk] if not each.counts]
            else:
                links = self._links[invoice.pk]
                if unlinked := self._paid_without_links(invoice):
                    other = OtherPayment(f"invoice:{invoice.pk}", invoice, unlinked, invoice.currency)
                    yield BillPayment(other, replaced=replaced)
            for link in links:
                payment = self._payments.get((link.account_id, link.event)) or OtherPayment(
                    f"event:{link.account_id}:{link.event}", invoice, link.payment_amount, link.asset
                )
                is_of_another_bill = isinstance(payment, Payout) and payment.bill_id not in (None, invoice.pk)
                if link.counts or not is_of_another_bill:
                    yield BillPayment(payment, not link.counts, replaced)

    def _paid_without_links(self, invoice: Invoice) -> Decimal:
        is_settled = invoice.settlement == Invoice.Settlement.ELSEWHERE
        linked = sum((each.amount + each.excess for each in self._links[invoice.pk] if each.counts), ZERO)
        return max((invoice.total - invoice.credited if is_settled else invoice.paid) - linked, ZERO)


def _withdrawal_id_of(payout: Payout) -> tuple[int, str]:
    assert payout.instruction is not None
    return payout.instruction.account_id, payout.instruction.external_id
