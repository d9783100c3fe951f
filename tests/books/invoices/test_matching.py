"""Which links are made by themselves, which are proposed, and which are not made at all."""

import json
from datetime import UTC, date, datetime
from decimal import Decimal

import pytest

from exchanges.records import ReturnOf
from exchanges.store.clients import client_for
from portfolio.books.invoices.matching import rules
from portfolio.books.invoices.matching.runner import match_pending
from portfolio.books.ledger.removal import remove_keys
from portfolio.books.notes.annotations import annotate
from portfolio.books.sync.movements import book_page, notify_movements
from portfolio.core.events.publish import revision_of
from portfolio.models import InvoiceLink, PartyAccount
from portfolio.realtime.live.updates import updates_for
from tests.support.books import connect, sync
from tests.support.imports import bring, koinly, undo
from tests.support.invoices import (
    CUSTOMER,
    STRANGER,
    cfdi,
    credit_note,
    import_files,
    metadata,
    metadata_row,
    receipt,
    uuid_of,
)
from tests.support.matching import CLABE, add_invoice, book, links, movement, pay, state_of

UUID = "5B1D04C2-4372-4E1A-9C55-0A7E3D9F1042"
FROM_CUSTOMER = {"counterparty_tax_id": CUSTOMER[0]}


@pytest.fixture
def account(company):
    return company.accounts.create(name="Bitso", exchange="bitso")


def outcome():
    return "linked" if links() else "proposed" if links("proposed") else "nothing"


@pytest.mark.parametrize("is_invoice_first", [True, False])
@pytest.mark.parametrize(
    ("folio", "concept", "amount", "payer", "expected"),
    [
        ("1042", "Pago factura 1042", "1160", {}, "linked"),
        ("1042", "pago a1042 gracias", "1160", {}, "linked"),
        ("1042", "FACT1042 del 05/11/2026", "1160", {}, "linked"),
        ("1042", "F-001042", "1160", {}, "linked"),
        ("1042", UUID.lower(), "1160", {}, "linked"),
        ("1042", UUID.replace("-", ""), "1160", {}, "linked"),
        ("X9-77B", "fact x9-77b", "1160", {}, "linked"),
        ("1042", "A-1042", "500", FROM_CUSTOMER, "linked"),
        ("1042", "A-1042", "500", {}, "proposed"),
        ("1042", "A-1042", "500", {"counterparty": "Comercial del Norte, S.A. de C.V."}, "proposed"),
        ("1042", "A-1042", "1160", {"counterparty_tax_id": STRANGER[0]}, "proposed"),
        ("1042", "A-1042", "1160", {"counterparty_tax_id": "XAXX010101000"}, "linked"),
        ("1042", UUID[:8], "1160", {}, "proposed"),
        ("1042", "factura 10420", "1160", {}, "proposed"),
        ("1042", "factura 10420", "500", FROM_CUSTOMER, "nothing"),
        ("1042", "B-1042", "1160", FROM_CUSTOMER, "proposed"),
        ("1042", "XB1042", "1160", FROM_CUSTOMER, "proposed"),
        ("1042", "pedido 1042", "1160", FROM_CUSTOMER, "proposed"),
        ("1042", "abono de 1042.50", "500", FROM_CUSTOMER, "nothing"),
        ("2026", "renta nov 2026", "500", FROM_CUSTOMER, "nothing"),
        ("2026", "factura 2026", "500", FROM_CUSTOMER, "linked"),
        ("4372", uuid_of("other")[:9] + UUID[9:], "500", FROM_CUSTOMER, "nothing"),
        ("17", "factura 17", "1160", FROM_CUSTOMER, "linked"),
        ("17", "factura 17", "1160", {}, "proposed"),
        ("17", "factura 17", "500", FROM_CUSTOMER, "proposed"),
        ("17", "A-17", "1160", {}, "linked"),
        ("30", "credito a 30", "500", FROM_CUSTOMER, "proposed"),
        ("1042", "pago", "1160", FROM_CUSTOMER, "proposed"),
        ("1042", "A-1042", "1160", {"direction": "withdrawal"}, "nothing"),
        ("1042", "A-1042", "1160", {"status": "pending"}, "nothing"),
    ],
)
def test_a_concepto_links_only_in_the_stated_cases(
    company, account, is_invoice_first, folio, concept, amount, payer, expected
):
    steps = [
        lambda: add_invoice(company, folio, uuid=UUID),
        lambda: pay(account, amount, concept, **payer),
    ]
    for step in steps if is_invoice_first else reversed(steps):
        step()

    assert outcome() == expected
    assert company.invoices.get().paid == (Decimal(amount) if expected == "linked" else 0)


def test_part_payments_add_up_and_too_much_is_an_overpayment(company, account):
    invoice = add_invoice(company)
    pay(account, "500", "A-1042 abono", **FROM_CUSTOMER)
    assert state_of(invoice) == ("partial", 660)

    pay(account, "700", "A-1042 resto", **FROM_CUSTOMER)
    assert state_of(invoice) == ("overpaid", -40)
    assert list(invoice.links.order_by("id").values_list("amount", "excess")) == [(500, 0), (660, 40)]


@pytest.mark.parametrize("concept", ["facturas 1042 y 1043", "A-1042,1043", "A-1042 y otr", "pago"])
def test_one_payment_for_several_invoices_is_proposed_as_one(company, account, concept):
    add_invoice(company)
    add_invoice(company, "1043", "840")
    pay(account, "2000", concept, **FROM_CUSTOMER)

    assert (links(), links("proposed")) == ([], [("A-1042", 1160), ("A-1043", 840)])
    assert set(InvoiceLink.objects.values_list("alternative", flat=True)) == {0}


def test_a_list_of_folios_is_no_overpayment_of_the_one_that_came_first(company, account):
    add_invoice(company)
    pay(account, "2000", "A-1042 A-1043", **FROM_CUSTOMER)
    add_invoice(company, "1043", "840")

    assert (links(), links("proposed")) == ([], [("A-1042", 1160), ("A-1043", 840)])


def test_an_overpayment_is_taken_back_for_an_invoice_that_comes_in_later(company, account):
    first = add_invoice(company)
    pay(account, "2000", "A-1042", **FROM_CUSTOMER)
    assert state_of(first) == ("overpaid", -840)

    add_invoice(company, "1043", "840")
    assert (state_of(first), links("proposed")) == (("paid", 0), [("A-1043", 840)])


def test_a_transposed_folio_with_the_amount_of_another_invoice_is_a_question(company, account):
    add_invoice(company)
    add_invoice(company, "1024", "5000")
    pay(account, "1160", "factura 1024", **FROM_CUSTOMER)

    assert (links(), links("proposed")) == ([], [("A-1024", 1160), ("A-1042", 1160)])


def test_two_open_invoices_with_one_folio_are_never_guessed_between(company, account):
    add_invoice(company)
    add_invoice(company, series="B")
    pay(account, "1160", "factura 1042", **FROM_CUSTOMER)
    assert (links(), links("proposed")) == ([], [("A-1042", 1160), ("B-1042", 1160)])

    pay(account, "1160", "b1042")
    assert ("B-1042", 1160) in links()


def test_a_link_teaches_the_account_and_another_party_is_then_never_linked(company, account):
    for folio in ("1042", "1043"):
        add_invoice(company, folio)
    add_invoice(company, "1044", party=STRANGER)
    pay(account, "300", "A-1043", counterparty_account=CLABE)
    assert links() == []

    pay(account, "1160", "A-1042", counterparty_account=CLABE)
    pay(account, "1160", "A-1044", counterparty_account=CLABE)
    assert links() == [("A-1042", 1160), ("A-1043", 300)]
    assert links("proposed") == [("A-1044", 1160)]
    assert list(PartyAccount.objects.values_list("party__rfc", "number")) == [(CUSTOMER[0], CLABE)]


@pytest.mark.parametrize("name", ["Otra Empresa, S.A. de C.V.", "OTRA EMPRESA SA D", "Otra empresa S de RL"])
def test_the_name_of_another_customer_is_enough_to_ask(company, account, name):
    add_invoice(company)
    add_invoice(company, "1043", "5", party=STRANGER)
    pay(account, "1160", "A-1042", counterparty=name)
    assert outcome() == "proposed"


def test_a_withdrawals_address_is_learnt_but_not_the_companys_own_deposit_address(company, account):
    add_invoice(company, currency="USD")
    add_invoice(company, "7001", currency="USD", direction="received")
    pay(account, "1160", "A-1042", asset="USDC", address="0xOURS")
    pay(account, "1160", "A-7001", asset="USDT", address="0xTHEIRS", direction="withdrawal")

    assert links() == [("A-1042", 1160), ("A-7001", 1160)]
    assert list(PartyAccount.objects.values_list("number", flat=True)) == ["0xtheirs"]


@pytest.mark.parametrize(("pesos", "dollars"), [("18700", "1000"), ("9250", "500")])
def test_pesos_for_an_invoice_in_dollars_are_proposed_at_a_rate(company, account, pesos, dollars):
    add_invoice(company, total="1000", currency="USD", rate=Decimal("18.5"))
    pay(account, pesos, "A-1042", **FROM_CUSTOMER)

    link = InvoiceLink.objects.get()
    assert (link.state, link.amount, link.payment_amount) == ("proposed", Decimal(dollars), Decimal(pesos))


def test_the_same_figure_in_another_currency_pays_nothing(company, account):
    add_invoice(company, currency="USD")
    pay(account, "1160", "A-1042", **FROM_CUSTOMER)
    assert outcome() == "nothing"


def test_an_invoice_that_only_sats_list_tells_of_waits_for_its_xml(company, account):
    import_files(company, metadata(metadata_row(UUID)))
    pay(account, "1160", UUID, **FROM_CUSTOMER)
    assert outcome() == "proposed"

    import_files(company, cfdi(UUID))
    assert (links(), links("proposed")) == ([("A-1042", 1160)], [])


@pytest.mark.parametrize("order", ["irp", "ipr", "pir", "pri", "rip", "rpi"])
def test_a_receipt_divides_its_payment_in_any_order_whatever_the_concepto_says(company, account, order):
    first, second = uuid_of(1), uuid_of(2)
    steps = {
        "i": lambda: import_files(company, cfdi(first), cfdi(second, "2000", folio="1043")),
        "r": lambda: import_files(
            company, receipt(uuid_of(3), {first: "1160", second: "340"}, tracking_key="KEY1")
        ),
        "p": lambda: pay(account, "1500", "A-1043", tracking_key="key1", **FROM_CUSTOMER),
    }
    for step in order:
        steps[step]()

    assert links() == [("A-1042", 1160), ("A-1043", 340)]
    assert state_of(company.invoices.get(uuid=second)) == ("partial", 1660)


def test_a_credit_note_makes_a_short_payment_whole(company, account):
    import_files(company, cfdi(UUID))
    pay(account, "1000", "A-1042")
    import_files(company, credit_note(uuid_of(2), "160", UUID))
    assert links() == [("A-1042", 1000)]


def test_the_folio_of_a_replaced_invoice_proposes_its_replacement(company, account):
    import_files(company, cfdi(UUID), cfdi(uuid_of(2), folio="1050", related=[("04", UUID)]))
    pay(account, "1160", "A-1042")
    assert (links(), links("proposed")) == ([], [("A-1050", 1160)])


def test_a_payment_that_comes_back_reopens_its_bill_for_the_next_payment(company, account):
    bill = add_invoice(company, direction="received")
    sent = pay(account, "1160", "A-1042", direction="withdrawal")
    again = pay(account, "1160", "A-1042", direction="withdrawal")
    assert state_of(bill) == ("paid", 0)

    pay(account, "1160", "Cuenta cancelada", return_of=ReturnOf(withdrawal_id=sent.external_id))
    assert list(bill.links.order_by("id").values_list("event", "is_active")) == [
        (sent.event, False),
        (again.event, True),
    ]
    pay(account, "1160", "Cuenta cancelada", return_of=ReturnOf(withdrawal_id=again.external_id))
    assert state_of(bill) == ("open", 1160)


@pytest.mark.parametrize("name", ["deposit", "KEY1"])
def test_a_deposit_that_is_sent_back_reopens_its_invoice_unless_that_fails(company, account, name):
    invoice = add_invoice(company)
    add_invoice(company, "7001", direction="received")
    pay(account, "1160", "A-1042", id="deposit", tracking_key="KEY1")
    refund = {"direction": "withdrawal", "id": "refund", "refund_of": name}

    pay(account, "1160", "nd", **refund)
    assert (state_of(invoice), outcome()) == (("open", 1160), "nothing")
    pay(account, "1160", "nd", status="failed", **refund)
    assert state_of(invoice) == ("paid", 0)


def test_a_payment_that_leaves_the_books_and_returns_is_never_allotted_twice(company, account):
    invoice, first = add_invoice(company), movement("1160", "A-1042")
    book(account, first)
    remove_keys(account, "test:movements", [first.id])
    match_pending(company)
    assert state_of(invoice) == ("open", 1160)

    pay(account, "1160", "A-1042")
    book(account, first)
    assert state_of(invoice) == ("overpaid", -1160)
    assert sorted(invoice.links.values_list("amount", "excess")) == [(0, 1160), (1160, 0)]


def test_typed_numbers_become_links_or_proposals_however_old_the_payment(company, account):
    old = {"time": datetime(2025, 1, 10, tzinfo=UTC)}
    annotate(pay(account, "1160", **old), invoice="a 1042")
    annotate(pay(account, "100", **old), invoice="1043")
    pay(account, "1160", "A-1044", **old)
    match_pending(company)
    for folio in ("1042", "1043", "1044"):
        add_invoice(company, folio, issued=date(2026, 11, 5))

    assert (links(), links("proposed")) == ([("A-1042", 1160)], [("A-1043", 100)])


def test_a_typed_number_overrules_the_concepto(company, account, django_capture_on_commit_callbacks):
    for folio in ("1042", "1043", "1044"):
        add_invoice(company, folio)
    deposit = pay(account, "1160", "A-1042")
    for typed in ("A-1043", "A-1044", ""):
        with django_capture_on_commit_callbacks(execute=True):
            annotate(deposit, invoice=typed)
        assert links() == [(typed or "A-1042", 1160)]


def test_a_synced_deposits_toast_names_its_invoice_and_bitsos_refund_reopens_it(company, remote):
    invoice, account = add_invoice(company), connect(company, remote, "Synced")
    sync(account)
    position = (company.pk, revision_of(company.pk), "en")
    details = {"concepto": "Factura A-1042", "sender_rfc_curp": CUSTOMER[0], "sender_name": "Norte"}
    fid = remote.fund("MXN", "1160", details=details)
    sync(account)
    [toast] = json.loads(updates_for([position])[position].text)["toasts"]
    assert toast["text"] == "Pays invoice A-1042 · Norte · Synced"

    remote.withdraw("MXN", "1160", details={"origin_fid": fid, "concepto": "nd"})
    sync(account)
    assert state_of(invoice) == ("open", 1160)


def test_a_webhooks_deposit_is_linked_before_it_is_announced(company, remote):
    invoice, account = add_invoice(company), connect(company, remote, "Synced")
    sync(account)
    remote.fund("MXN", "1160", details={"concepto": "A1042", "sender_rfc_curp": ""})
    with client_for(account.connection) as client:
        for source in (each for each in client.history_sources if each.direction):
            book_page(account, "bitso", source, client.history(source.name))
        notify_movements(account, client)
    assert state_of(invoice) == ("paid", 0)


def test_a_files_deposit_is_proposed_and_undoing_the_import_withdraws_that(company):
    add_invoice(company)
    imported = bring(company, koinly("2026-11-20 18:00,,,1160,MXN"))
    assert outcome() == "proposed"

    undo(imported)
    assert outcome() == "nothing"


def test_one_new_deposit_is_the_only_payment_that_is_looked_at(company, account, monkeypatch):
    add_invoice(company)
    book(account, *(movement(100 + each, "sin factura") for each in range(30)))
    seen, rule = set(), rules.recorded_match
    monkeypatch.setattr(rules, "recorded_match", lambda case: seen.add(case.payment.amount) or rule(case))

    pay(account, "1160", "A-1042")
    assert (seen, outcome()) == ({1160}, "linked")
