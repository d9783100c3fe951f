"""Whatever happens, and in whatever order, nothing is allotted more than its amount."""

from collections import Counter
from contextlib import suppress
from decimal import Decimal
from random import Random

import pytest
from msgspec.structs import replace

from exchanges.records import MovementStatus
from portfolio.books.invoices.balances import invoices_of
from portfolio.books.invoices.matching import decisions
from portfolio.books.invoices.matching.runner import match_pending
from portfolio.books.ledger.removal import remove_keys
from portfolio.books.notes.annotations import annotate
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.errors import Refusal
from portfolio.models import InvoiceLink, Movement
from tests.support import invoices as files
from tests.support.invoices import CUSTOMER, STRANGER, import_files, uuid_of
from tests.support.matching import CLABE, OTHER_CLABE, book, movement

AMOUNTS = ("100", "100", "200", "300", "33.33", "1850")


class Story:
    """Few folios, amounts and payers, so that they collide often."""

    def __init__(self, company, seed):
        self.company, self.random, self.booked = company, Random(seed), []
        self.account, self.pick = company.accounts.create(name="Bitso"), self.random.choice

    def uuid(self):
        return uuid_of(self.random.randrange(8))

    def invoice(self):
        number = self.random.randrange(8)
        options = {"folio": 1000 + number % 6, "receiver": STRANGER if number == 5 else CUSTOMER}
        options |= {"currency": "USD", "TipoCambio": "18.5"} if number == 1 else {}
        options |= {"related": [("04", uuid_of(0))]} if number == 7 else {}
        import_files(self.company, files.cfdi(uuid_of(number), AMOUNTS[number % 6], **options))

    def other_document(self):
        new, amount, key = uuid_of(self.random.random()), self.pick(AMOUNTS), f"KEY{self.random.randrange(8)}"
        documents = (
            files.credit_note(new, "50", self.uuid()),
            files.receipt(new, {self.uuid(): amount, self.uuid(): "100"}, tracking_key=key),
            files.metadata(files.metadata_row(uuid_of(2), AMOUNTS[2], cancelled="2026-11-25")),
        )
        import_files(self.company, self.pick(documents))

    def folios(self):
        return " ".join(f"A-100{self.random.randrange(6)}" for _ in range(self.pick((0, 1, 1, 1, 2))))

    def payment(self):
        record = movement(
            self.pick(AMOUNTS),
            self.folios(),
            asset=self.pick(("MXN", "MXN", "MXN", "USDC")),
            counterparty_account=self.pick((CLABE, OTHER_CLABE)),
            counterparty_tax_id=self.pick(("", CUSTOMER[0])),
            tracking_key=f"KEY{len(self.booked)}",
        )
        self.booked.append(record)
        book(self.account, record)

    def change_of_payment(self):
        record = self.pick(self.booked)
        changes = ({}, {"status": MovementStatus.FAILED}, {"amount": record.amount - 20}, {"asset": "USD"})
        book(self.account, replace(record, **self.pick(changes)))

    def removal(self):
        remove_keys(self.account, "test:movements", [self.pick(self.booked).id])

    def refund(self):
        record = self.pick(self.booked)
        book(self.account, movement(record.amount, direction="withdrawal", refund_of=record.id))

    def note(self):
        if deposit := Movement.objects.filter(external_id=self.pick(self.booked).id).first():
            annotate(deposit, invoice=self.folios())

    def confirm_everything(self):
        ids = InvoiceLink.objects.order_by("id").values_list("id", flat=True)
        decisions.confirm(self.company, [[pk] for pk in ids], actor=COMMAND_LINE)

    def undo(self):
        ids = list(InvoiceLink.objects.order_by("id").values_list("id", flat=True))
        decisions.reject(self.company, self.random.sample(ids, min(len(ids), 1)), actor=COMMAND_LINE)

    def link_by_hand(self):
        key = self.account.pk, f"funding:{self.pick(self.booked).id}"
        amounts = {name: Decimal(self.pick(AMOUNTS)) for name in ("taken", "paid")}
        with suppress(Refusal):
            invoice = self.pick(invoices_of(self.company).order_by("id"))
            decisions.link_by_hand(invoice, key, actor=COMMAND_LINE, **amounts)

    def steps(self):
        yield from (self.invoice, self.payment)
        often = [self.invoice, self.payment, self.confirm_everything, self.link_by_hand] * 2
        rare = [self.other_document, self.change_of_payment, self.removal, self.refund, self.note, self.undo]
        yield from self.random.choices([*often, *rare], k=40)


@pytest.mark.parametrize(
    "seed", [*range(2), *(pytest.param(seed, marks=pytest.mark.exhaustive) for seed in range(2, 20))]
)
def test_no_invoice_or_payment_is_allotted_more_than_its_amount(company, seed):
    most_links = 0
    for step in Story(company, seed).steps():
        step()
        match_pending(company)

        to_invoices, of_payments = Counter(), Counter()
        for link in (counted := InvoiceLink.objects.filter(state="confirmed", is_active=True)):
            assert min(link.amount, link.excess) >= 0 < link.payment_amount
            to_invoices[link.invoice_id] += link.amount
            of_payments[link.event, link.asset] += link.payment_amount
        for invoice in invoices_of(company):
            assert to_invoices[invoice.pk] <= invoice.total - invoice.credited
            assert invoice.paid >= to_invoices[invoice.pk]
        refunded = Movement.objects.values("refund_of")
        standing = Movement.objects.filter(status="complete").exclude(external_id__in=refunded)
        assert of_payments <= Counter({(each.event, each.asset): each.amount for each in standing})
        most_links = max(most_links, len(counted))
    assert most_links
