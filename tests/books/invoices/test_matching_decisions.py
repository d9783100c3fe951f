"""Confirming, undoing and linking by hand, through the pages."""

from datetime import UTC, date, datetime
from decimal import Decimal

import pytest
from django.urls import reverse
from django.utils.formats import date_format

from portfolio.books.invoices.matching import deadlines
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.access.portfolios import create_portfolio
from portfolio.models import AuditEvent, Entry, InvoiceLink, PartyAccount
from tests.support.invoices import (
    CUSTOMER,
    STRANGER,
    cfdi,
    import_files,
    metadata,
    metadata_row,
    receipt,
    uuid_of,
)
from tests.support.matching import CLABE, add_invoice, links, pay, state_of


@pytest.fixture
def account(company):
    return company.accounts.create(name="Bitso", exchange="bitso")


@pytest.fixture
def post(company, owner):
    def post(route, *ids, **data):
        return owner.post(reverse(route, args=[company.pk, *ids]), data, follow=True).text

    return post


@pytest.fixture
def get(company, owner):
    return lambda route, *ids, **query: owner.get(reverse(route, args=[company.pk, *ids]), query).text


def entry_of(payment):
    return Entry.objects.get(event=payment.event).pk


def ids(**conditions):
    return list(InvoiceLink.objects.filter(**conditions).order_by("id").values_list("id", flat=True))


def test_proposals_count_only_once_they_are_confirmed_in_bulk(company, account, get, post):
    invoices = [add_invoice(company, str(1040 + each), str(100 * each)) for each in (1, 2, 3)]
    for each in (1, 2, 3):
        pay(account, str(100 * each), "<b>pago</b>")
    page = get("matching")
    assert "3 likely matches" in page
    assert "<b>pago" not in page
    assert "3 payments may pay invoices" in get("invoices")
    assert {state_of(each)[0] for each in invoices} == {"open"}

    assert "2 payments are linked" in post("matching_decide", ticked=ids()[:2])
    assert [state_of(each)[0] for each in invoices] == ["paid", "paid", "open"]
    assert AuditEvent.objects.filter(action="invoice.linked").count() == 2
    assert "Something changed" in post("matching_decide", ticked=ids()[:2])


@pytest.mark.parametrize(("invoices", "payments"), [(2, 1), (1, 2)])
def test_of_equal_candidates_none_can_be_ticked_and_only_one_confirmed(
    company, account, get, post, invoices, payments
):
    for number in range(invoices):
        add_invoice(company, f"104{number}")
    for _ in range(payments):
        pay(account, "1160")
    assert 'name="ticked"' not in get("matching")

    post("matching_decide", ticked=ids())
    assert (len(links()), links("proposed")) == (1, [])


def test_an_undone_link_is_not_made_again_except_by_hand(company, account, post):
    invoice, deposit = add_invoice(company), pay(account, "1160", "A-1042")
    post("matching_decide", reject=ids()[0])
    add_invoice(company, "1043", "5")
    pay(account, "1160", "A-1042 otra vez", id=deposit.external_id, time=deposit.time)
    assert (state_of(invoice), links("proposed")) == (("open", 1160), [])

    post("invoice_link", entry_of(deposit), invoice.pk, taken="1160")
    assert state_of(invoice) == ("paid", 0)


def test_confirming_teaches_an_account_and_undoing_takes_back_all_that_followed(company, account, post):
    add_invoice(company)
    add_invoice(company, "1043", "900")
    first = pay(account, "1160", counterparty_account=CLABE)
    pay(account, "300", "A-1043", counterparty_account=CLABE)
    [guess] = ids(event=first.event)

    post("matching_decide", confirm=guess)
    assert (links(), PartyAccount.objects.get().number) == ([("A-1042", 1160), ("A-1043", 300)], CLABE)

    post("matching_decide", reject=guess)
    assert (links(), links("proposed"), PartyAccount.objects.count()) == ([], [("A-1043", 300)], 0)


def test_paying_for_another_party_once_does_not_give_it_the_payers_account(company, account, get, post):
    add_invoice(company, party=STRANGER)
    add_invoice(company, "1043", "5")
    pay(account, "1160", "A-1042", counterparty_account=CLABE, counterparty_tax_id=CUSTOMER[0])
    assert "Someone else paid" in get("matching")

    post("matching_decide", confirm=ids()[0])
    assert (links(), PartyAccount.objects.count()) == ([("A-1042", 1160)], 0)


def test_one_payment_is_divided_by_hand_and_never_beyond_its_amount(company, account, get, post):
    one, other = add_invoice(company), add_invoice(company, "1043", "700")
    deposit = pay(account, "2000.50", "varias")
    entry = entry_of(deposit)
    assert reverse("choose_invoice", args=[company.pk, entry]) in get("matching")
    assert "A-1043" in get("choose_invoice", entry)
    assert "A-1042" not in get("choose_invoice", entry, search="1043")
    assert "varias" in get("choose_payment", one.pk, search="2,000.50")
    assert 'value="1160"' in get("invoice_link", entry, one.pk)

    post("invoice_link", entry, one.pk, taken="1160")
    assert "Only 840.50 MXN of that payment" in post("invoice_link", entry, other.pk, taken="841")
    post("invoice_link", entry, other.pk, taken="840.50")
    assert (state_of(one), state_of(other)) == (("paid", 0), ("overpaid", Decimal("-140.50")))
    for page in (get("movement", deposit.pk), get("ledger")):
        assert "A-1042" in page
        assert "A-1043" in page
    assert "140.50 too much" in get("invoice", other.pk)


def test_a_link_across_currencies_takes_both_amounts(company, account, post):
    invoice, entry = add_invoice(company, total="37000"), entry_of(pay(account, "0.02", asset="BTC"))
    assert "required" in post("invoice_link", entry, invoice.pk, taken="0.02")

    post("invoice_link", entry, invoice.pk, taken="0.02", paid="37000")
    assert (state_of(invoice), invoice.links.get().payment_amount) == (("paid", 0), Decimal("0.02"))


def test_bad_requests_change_nothing(company, account, owner, post):
    theirs = create_portfolio(name="Theirs", owner=None, actor=COMMAND_LINE)
    add_invoice(theirs)
    pay(theirs.accounts.create(name="Bitso"), "1160")
    bill, deposit = add_invoice(company, direction="received"), pay(account, "1160")

    for answer in ("confirm", "reject"):
        post("matching_decide", **{answer: ids()[0]})
    assert "a withdrawal pays a bill" in post("invoice_link", entry_of(deposit), bill.pk, taken="5")
    decide = reverse("matching_decide", args=[company.pk])
    assert owner.post(decide, {"confirm": "1;2"}).status_code == 400
    assert owner.post(decide, {"back": "//example.com/"}).url == reverse("matching", args=[company.pk])
    assert list(InvoiceLink.objects.values_list("state", flat=True)) == ["proposed"]


@pytest.fixture
def on_day(monkeypatch):
    def on_day(*day):
        monkeypatch.setattr(deadlines, "_today", lambda portfolio: date(*day))

    return on_day


def test_a_ppd_payment_is_warned_of_from_a_week_before_its_receipt_is_due(company, account, get, on_day):
    import_files(company, cfdi(uuid_of(1)), cfdi(uuid_of(2), folio="1043", method="PUE"))
    for day, amount in ((10, "600"), (20, "560")):
        time = datetime(2026, 11, day, 18, tzinfo=UTC)
        pay(account, amount, "A-1042", time=time, counterparty_tax_id=CUSTOMER[0])
    pay(account, "1160", "A-1043")

    def warned():
        return sorted(link.amount for link in deadlines.payments_without_receipt(company))

    on_day(2026, 11, 27)
    assert warned() == []
    on_day(2026, 11, 28)
    assert warned() == [560, 600]
    assert f"Receipt due {date_format(date(2026, 12, 5))}" in get("attention")
    import_files(company, receipt(uuid_of(3), {uuid_of(1): "560"}, paid_on="2026-11-20"))
    assert warned() == [600]
    import_files(company, receipt(uuid_of(4), {uuid_of(1): "600"}, paid_on="2026-11-09"))
    assert warned() == []


def test_a_pue_is_warned_of_at_its_months_end_until_it_is_paid(company, account, on_day):
    invoice = add_invoice(company, method="PUE")
    add_invoice(company, "1043", "5")
    on_day(2026, 11, 27)
    assert not deadlines.unpaid_pue(company)
    on_day(2026, 11, 28)
    assert list(deadlines.unpaid_pue(company)) == [invoice]

    pay(account, "1160", "A-1042")
    assert not deadlines.unpaid_pue(company)


def test_the_payment_of_a_replaced_invoice_moves_to_its_replacement(company, account, get, post):
    import_files(company, cfdi(uuid_of(1), method="PUE"))
    pay(account, "1160", "A-1042")
    import_files(company, cfdi(uuid_of(2), folio="1050", related=[("04", uuid_of(1))]))
    assert "1 cancelled invoice was paid" in get("attention")

    post("invoice_move_payments", company.invoices.get(folio="1042").pk)
    assert links() == [("A-1050", 1160)]
    assert "cancelled invoice" not in get("attention")


@pytest.mark.parametrize("warning", deadlines.WARNINGS)
def test_each_warning_can_be_dismissed_alone(company, account, post, on_day, warning):
    on_day(2026, 12, 2)
    import_files(company, *(cfdi(uuid_of(each), folio=f"104{each}") for each in (1, 2)))
    add_invoice(company, "1043", "5", method="PUE")
    pay(account, "1160", "A-1041")
    pay(account, "1160", "A-1042")
    import_files(company, metadata(metadata_row(uuid_of(2), cancelled="2026-11-25")))

    post("invoice_warning_dismiss", warning=warning, ids=deadlines.WARNINGS[warning](company).get().pk)
    counts = {name: rows(company).count() for name, rows in deadlines.WARNINGS.items()}
    assert counts == dict.fromkeys(deadlines.WARNINGS, 1) | {warning: 0}
