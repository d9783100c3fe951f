import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from portfolio.models import Role
from tests.support.invoices import (
    CUSTOMER,
    STRANGER,
    SUPPLIER,
    US,
    cfdi,
    credit_note,
    import_files,
    make_invoice,
    receipt,
    uuid_of,
)
from tests.support.people import signed_in

A, B, C = map(uuid_of, "abc")
TYPED = {"name": "Acme, Inc.", "folio": "77", "total": "250.50", "currency": "USD", "issued": "2026-11-05"}


@pytest.fixture
def keeper(portfolio):
    client = signed_in(portfolio, Role.BOOKKEEPER, confirmed=False)
    client.url = lambda name, *arguments: reverse(name, args=[portfolio.pk, *arguments])
    return client


def chosen(**files):
    return {"files": [SimpleUploadedFile(f"{name}.xml", content) for name, content in files.items()]}


def test_the_first_upload_asks_for_the_rfc_and_suggests_one(portfolio, keeper):
    files = {"sale": cfdi(A), "bill": cfdi(B, issuer=SUPPLIER, receiver=US)}

    assert keeper.post(keeper.url("invoice_suggest_rfc"), chosen(**files)).json()["rfc"] == US[0]
    assert f"These files suggest {US[0]}" in keeper.post(keeper.url("invoice_upload"), chosen(**files)).text
    assert not portfolio.invoices.exists()

    page = keeper.post(keeper.url("invoice_upload"), chosen(**files) | {"rfc": US[0]}, follow=True).text
    assert "New documents: 2." in page
    assert CUSTOMER[1] in page
    assert SUPPLIER[1] not in page


def test_an_upload_names_its_bad_files_and_cannot_change_the_rfc(company, keeper):
    files = chosen(empty=b"", good=cfdi(A), draft=cfdi(""))

    page = keeper.post(keeper.url("invoice_upload"), files | {"rfc": CUSTOMER[0]}).text

    assert all(text in page for text in ("2 could not be imported", "empty.xml", "draft.xml", "no stamp"))
    assert company.invoices.get().direction == "issued"


def test_a_bill_is_typed_in_once_settled_reopened_and_removed(company, keeper):
    keeper.post(keeper.url("bill_new"), TYPED)
    assert "already here" in keeper.post(keeper.url("bill_new"), TYPED | {"name": "ACME INC"}).text
    bill = company.invoices.get()
    assert "250.50&nbsp;USD" in keeper.get(keeper.url("bills")).text

    settled = {"settlement": "written_off", "day": "2026-11-20"}
    assert "Written off" in keeper.post(keeper.url("invoice_settle", bill.pk), settled, follow=True).text
    assert "Left to pay" in keeper.post(keeper.url("invoice_reopen", bill.pk), follow=True).text
    keeper.post(keeper.url("invoice_remove", bill.pk))

    assert not company.parties.exists()
    actions = company.audit_events.filter(action__startswith="invoice.").order_by("id")
    assert [each.action[8:] for each in actions] == ["typed", "written_off", "reopened", "removed"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"total": "1,500"}, "without commas"),
        ({"rfc": "ABC"}, "not an RFC"),
        ({"rfc": US[0]}, "your own RFC"),
        ({"uuid": "12"}, "UUID cannot be"),
        ({"due": "2026-11-04"}, "before its date"),
        ({"issued": "9999-12-31"}, "from 2000 to 2099"),
    ],
)
def test_a_mistyped_invoice_is_refused_with_its_cause(company, keeper, change, cause):
    assert cause in keeper.post(keeper.url("invoice_new"), TYPED | change).text
    assert not company.invoices.exists()


def test_the_list_is_filtered_by_status_age_and_words(company, keeper):
    late = make_invoice(company, "1", issued=company.created_at.date().replace(2020, 1, 1))
    fresh = make_invoice(company, "2", issued=company.created_at.date(), party=(STRANGER[0], "Panadería Sol"))
    void = make_invoice(company, "3", is_cancelled=True)

    def listed(**query):
        return list(keeper.get(keeper.url("invoices"), query).context["page"])

    assert listed() == [late, fresh]
    assert listed(age="older") == [late]
    assert listed(show="cancelled") == listed(search="a-3") == listed(search=void.uuid.lower()) == [void]
    assert listed(search="panaderia") == listed(search=STRANGER[0]) == [fresh]


def test_an_invoice_and_its_documents_lead_to_each_other(company, keeper):
    import_files(company, cfdi(A), credit_note(B, "100", A), receipt(C, {A: "60"}, tracking_key="MBAN7"))
    invoice, note, paid = (company.invoices.get(uuid=each) for each in (A, B, C))

    page = keeper.get(invoice.get_absolute_url()).text

    assert all(
        text in page for text in ("1,000.00", "MBAN7", note.get_absolute_url(), paid.get_absolute_url())
    )
    assert all(
        invoice.get_absolute_url() in keeper.get(each.get_absolute_url()).text for each in (note, paid)
    )


def test_a_partys_page_shows_its_balance_and_changes_its_terms_and_accounts(company, keeper):
    party = make_invoice(company).party
    make_invoice(company, total="40", direction="received", party=CUSTOMER)
    known = party.accounts.create(number="646180110400000007")

    page = keeper.get(party.get_absolute_url()).text
    assert all(text in page for text in (party.rfc, known.number, "1,160.00", "You owe", "40.00"))

    assert "730" in keeper.post(keeper.url("party_terms", party.pk), {"terms": "9999"}).text
    keeper.post(keeper.url("party_terms", party.pk), {"terms": "0"})
    keeper.post(keeper.url("party_forget_account", party.pk), {"account": known.pk})
    assert list(company.parties.values_list("terms", "accounts")) == [(0, None)]


def test_an_owner_sets_the_rfc_and_legal_name(portfolio):
    values = {"rfc": "tal-150312-ab1", "legal_name": US[1]}

    signed_in(portfolio, Role.OWNER).post(reverse("company", args=[portfolio.pk]), values)

    portfolio.refresh_from_db()
    assert (portfolio.rfc, portfolio.legal_name) == US


def test_more_invoices_take_no_more_queries(company, keeper):
    party = make_invoice(company).party

    def queries():
        with CaptureQueriesContext(connection) as captured:
            for url in (keeper.url("invoices"), keeper.url("parties"), party.get_absolute_url()):
                assert keeper.get(url).status_code == 200
        return len(captured)

    queries()
    before = queries()
    for number in range(4):
        make_invoice(company, party=(f"AAA01010{number}AAA", "Another"))
        make_invoice(company, currency="USD")
    assert queries() == before
