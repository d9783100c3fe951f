"""Batches without a file, their line in the list, and receipts."""

import re
from decimal import Decimal
from html.parser import HTMLParser

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from portfolio.books.invoices import editing
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.models import PayoutRequest, Role
from portfolio.sending.recipients import recipients
from portfolio.sending.recipients.recipients import Profile
from tests.support.invoices import STRANGER, SUPPLIER, make_invoice
from tests.support.payouts import clabe, supplier
from tests.support.people import log_in
from tests.support.withdrawals import BITCOIN


class Fields(HTMLParser):
    """What a browser would send from the page's main part."""

    def __init__(self, page):
        super().__init__()
        self.values, self._select = {}, ""
        self.feed(page.partition("<main")[2])

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        if tag == "input":
            self.values[attributes["name"]] = attributes.get("value", "")
        elif tag == "select":
            self._select = attributes["name"]
        elif tag == "option" and ("selected" in attributes or self._select not in self.values):
            self.values[self._select] = attributes["value"]


class Clerk:
    def __init__(self, company, role=Role.TRADER):
        self.company, self.client = company, log_in(company.members[role].user.username)

    def get(self, name, *arguments, **query):
        self.url = reverse(name, args=[self.company.portfolio.pk, *arguments], query=query)
        self.page = self.client.get(self.url, follow=True).text
        return self.page

    def choose(self, **query):
        return self.get("payout_several", **query)

    def preview(self, typed=()):
        self.page = self.client.post(self.url, Fields(self.page).values | dict(typed), follow=True).text
        return self.page


@pytest.fixture
def clerk(billed):
    return Clerk(billed)


def bill(company, folio="1042", total="1160", **fields):
    return make_invoice(company.portfolio, folio, total, direction="received", **fields)


def previewed():
    payouts = PayoutRequest.objects.latest("id").payouts.order_by("id")
    return [(each.destination, each.terms.amount, each.terms.concept) for each in payouts]


def test_ticked_bills_go_to_the_recipient_with_their_rfc_and_never_to_a_learnt_account(billed, clerk):
    first, second, dollars = bill(billed), bill(billed, "7", "500"), bill(billed, "8", currency="USD")
    first.party.accounts.create(number=clabe(9))
    listed = bill(billed, "9", currency="", source="metadata")
    ours = make_invoice(billed.portfolio)

    page = clerk.choose(bill=[each.pk for each in (first, second, dollars, listed, ours)])
    assert "Only bills in pesos" in page
    assert "Upload its XML" in page
    assert "Only 500.00 MXN is left" in clerk.preview({f"amount-b{second.pk}": "500.01"})
    assert "A part of the" in clerk.preview({f"amount-b{second.pk}": "200"})

    assert previewed() == [(clabe(1), 1160, "Factura A-1042"), (clabe(1), 200, "Factura A-7")]
    clerk.choose(edit=PayoutRequest.objects.get().pk)
    clerk.preview()
    assert previewed() == [(clabe(1), 1160, "Factura A-1042"), (clabe(1), 200, "Factura A-7")]
    assert [each.bill for each in PayoutRequest.objects.latest("id").payouts.order_by("id")] == [
        first,
        second,
    ]


def test_a_supplier_with_several_recipients_is_asked_about(billed, clerk):
    second, owed = billed.save(supplier(2), profile=Profile(SUPPLIER[0])), bill(billed)

    assert "Several saved recipients" in clerk.choose(bill=owed.pk)
    assert "is required" in clerk.preview()
    assert "No RFC ties it" not in clerk.preview({f"payee-{owed.party_id}": second.pk})
    assert previewed() == [(clabe(2), 1160, "Factura A-1042")]


@pytest.mark.parametrize("rfc", [STRANGER[0], "XEXX010101000", ""])
def test_a_supplier_that_no_rfc_identifies_is_asked_about_and_the_approver_is_told(billed, clerk, rfc):
    plain, owed = billed.save(supplier(2)), bill(billed, party=(rfc, "OTRA"))
    billed.save(supplier(3), profile=Profile("XEXX010101000"))
    owed.party.accounts.create(number=clabe(9))

    page = clerk.choose(bill=owed.pk)
    assert clabe(9) not in page
    assert (clabe(1) in page) == (rfc != STRANGER[0])
    assert "No row has both" in clerk.preview({f"payee-{owed.party_id}": "none"})
    assert "No RFC ties it" in clerk.preview({f"payee-{owed.party_id}": plain.pk})
    assert previewed() == [(clabe(2), 1160, "Factura A-1042")]


def test_no_row_is_dropped_unnoticed_while_the_page_is_open(billed, clerk):
    first, _ = bill(billed), bill(billed, "7", "500")
    clerk.choose(bills="due")

    editing.settle(first, "elsewhere", day=first.issued, actor=COMMAND_LINE)

    assert "The rows have changed" in clerk.preview()
    clerk.preview()
    assert previewed() == [(clabe(1), 500, "Factura A-7")]


def test_the_list_offers_only_bills_that_can_be_paid_to_those_who_may_pay(billed, clerk):
    owed, asked = bill(billed), bill(billed, "7", "500")
    bill(billed, "8", currency="USD")
    billed.request(billed.wanted("500", bill=asked))

    page = clerk.get("bills")

    assert page.count('form="ticked"') == 2
    assert "Pay the 1 bill that is due" in page
    assert "Awaiting approval" in page
    assert f"?bill={owed.pk}" in clerk.get("invoice", owed.pk)
    assert "payouts/several" not in Clerk(billed, Role.APPROVER).get("bills")


@pytest.fixture
def payroll(billed, clerk):
    staff = [billed.save(supplier(number), profile=Profile(group="Nómina")) for number in (2, 3, 4)]
    billed.save(BITCOIN, profile=Profile(group="nomina"))
    assert "A batch pays only CLABEs" in clerk.choose(group="Nómina")
    clerk.preview({f"amount-r{staff[0].pk}": "20", f"amount-r{staff[1].pk}": "30.5", "concept": "Quincena 1"})
    request = billed.approve(billed.submit(PayoutRequest.objects.get()))
    sent = billed.send(request)
    billed.remote.complete_withdrawal(billed.remote.withdrawals_accepted[0].id)
    for instruction in sent:
        billed.follow(instruction)
    return request


def test_a_group_is_paid_and_repeated_with_the_usual_check_for_repeats(billed, clerk, payroll):
    assert billed.paid == [(clabe(2), 20), (clabe(3), Decimal("30.5"))]
    first, second = (each.recipient for each in payroll.payouts.order_by("id"))
    billed.save(supplier(5), edits=first)
    recipients.remove(second, actor=COMMAND_LINE)

    page = clerk.choose(repeat=payroll.pk)
    assert "has been edited since" in page
    assert "has been removed" in page
    assert "1 row repeats a payment" in clerk.preview({"concept": "Quincena 2"})

    assert previewed() == [(clabe(5), 20, "Quincena 2")]
    assert PayoutRequest.objects.latest("id").title == "Nómina"


def test_repeating_keeps_each_rows_words_and_drops_its_bills(billed, clerk):
    rows = (
        billed.wanted("1", concept="Uno", invoice="F-1", reference="7"),
        billed.wanted("2", concept="Dos", reference="7"),
        billed.wanted("3", bill=bill(billed)),
    )
    earlier = billed.request(*rows)

    assert "1 row was for a bill" in clerk.choose(repeat=earlier.pk)
    clerk.preview()

    again = PayoutRequest.objects.latest("id").payouts.order_by("id")
    assert [(each.terms.concept, each.terms.reference, each.invoice) for each in again] == [
        ("Uno", "7", "F-1"),
        ("Dos", "7", ""),
    ]


def test_the_largest_batch_fits_in_one_form(billed, clerk):
    texts = ({"concept": f"C{n}", "reference": str(n), "invoice": f"F{n}"} for n in range(500))
    earlier = billed.preview(*(billed.wanted(n + 1, **each) for n, each in enumerate(texts)))

    clerk.choose(edit=earlier.pk)
    posted = clerk.client.post(clerk.url, Fields(clerk.page).values)

    assert posted.url != earlier.get_absolute_url()
    assert len(previewed()) == 500


def test_a_batch_is_one_line_and_filters_find_it_by_its_rows(billed, clerk, payroll):
    billed.remote.refuse_destination(clabe(1))
    billed.pay(billed.wanted("9", invoice="F-9"))
    single, batch = "Proveedor 1 SA de CV", "Nómina"

    for query, titles in (
        ({"search": "proveedor 3"}, [batch]),
        ({"search": "mina"}, [batch]),
        ({"search": "f 9"}, [single]),
        ({"outcome": "paid"}, [batch]),
        ({"outcome": "unpaid"}, [single]),
        ({"outcome": "in_doubt"}, []),
        ({"size": "batch"}, [batch]),
        ({"size": "single"}, [single]),
        ({"group": batch, "outcome": "under_way"}, [batch]),
        ({"until": "2020-01-01"}, []),
        ({"since": "2020-01-01", "search": "\0"}, [single, batch]),
    ):
        assert re.findall(r'row-link" href="[^"]+">([^<]+)', clerk.get("payouts", **query)) == titles, query
    assert all(text in clerk.page for text in ("50.50", "1 paid", "1 on its way"))


def test_the_list_makes_no_query_for_a_line(billed, clerk, payroll):
    def queries():
        with CaptureQueriesContext(connection) as asked:
            clerk.get("payouts")
        return len(asked)

    billed.pay(billed.wanted("5"))
    before = queries()
    billed.pay(billed.wanted("6"))
    billed.pay(billed.wanted("7"), billed.wanted("8"))

    assert queries() == before


def test_only_a_paid_row_has_a_receipt_with_its_tracking_key_and_cep(billed, clerk, payroll):
    paid, under_way = payroll.payouts.order_by("id")

    page = clerk.get("payout_receipts", payroll.pk)

    assert page.count('receipt">') == 1
    assert all(
        text in page for text in (paid.movement.tracking_key, "banxico.org.mx/cep?", clabe(2), "20.00")
    )
    assert "Only a payout that is paid" in clerk.get("payout_receipts", payroll.pk, payout=under_way.pk)
    billed.remote.return_withdrawal(billed.remote.withdrawals_accepted[0].id)
    billed.follow(paid.instruction)
    assert "Only a payout that is paid" in clerk.get("payout_receipts", payroll.pk, payout=paid.pk)
