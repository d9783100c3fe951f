from datetime import date, timedelta
from decimal import Decimal

import pytest

from portfolio.books.invoices import ageing, editing
from portfolio.books.invoices.balances import refresh
from portfolio.books.ledger.versions import move_event_references
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.dashboard.accounts.keys import remove_key
from portfolio.dashboard.accounts.settings import delete_account
from portfolio.models import Account, Movement
from tests.support.books import connect, sync
from tests.support.invoices import credit_note, import_files, make_invoice, make_link, receipt, uuid_of

DAY = date(2026, 11, 20)


@pytest.fixture
def deposit(company, remote):
    remote.fund("MXN", "600")
    sync(connect(company, remote))
    Movement.objects.update(tracking_key="Key600")
    return Movement.objects.get()


def state(invoice):
    invoice.refresh_from_db()
    return invoice.status, invoice.paid, invoice.open


@pytest.mark.parametrize(
    ("fields", "due", "with_terms"),
    [
        ({"method": "PPD"}, date(2026, 12, 5), date(2026, 11, 15)),
        ({"method": "PUE"}, date(2026, 11, 30), date(2026, 11, 15)),
        ({"stated_due": date(2026, 11, 12)}, date(2026, 11, 12), date(2026, 11, 12)),
    ],
)
def test_the_due_date_is_the_invoices_own_or_follows_the_terms(company, fields, due, with_terms):
    invoice = make_invoice(company, issued=date(2026, 11, 5), **fields)
    assert invoice.due == due

    editing.set_terms(invoice.party, 10, actor=COMMAND_LINE)
    assert company.invoices.get().due == with_terms


@pytest.mark.parametrize("fields", [{"state": "proposed"}, {"state": "rejected"}, {"is_active": False}])
def test_only_a_confirmed_link_with_a_standing_payment_counts(company, deposit, fields):
    make_link(invoice := make_invoice(company), deposit, **fields)

    assert state(invoice) == ("open", 0, 1160)


def test_paying_too_much_or_a_later_credit_note_makes_an_invoice_overpaid(company, deposit):
    one, other = make_invoice(company, total="200"), make_invoice(company, total="300")
    make_link(one, deposit, "200", excess=Decimal(100))
    make_link(other, deposit, "300")
    import_files(company, credit_note(uuid_of(1), "50", other.uuid))

    assert (state(one), state(other)) == (("overpaid", 300, -100), ("overpaid", 300, -50))
    assert ageing.overpaid(company.invoices.all()) == [("MXN", 150)]


@pytest.mark.parametrize("key", ["KEY600", ""])
def test_a_payment_and_its_receipt_count_once_and_not_at_all_when_it_comes_back(company, deposit, key):
    invoice, day = make_invoice(company), str(deposit.time.date())
    import_files(company, receipt(uuid_of(1), {invoice.uuid: "600"}, tracking_key=key, paid_on=day))
    assert (*state(invoice), invoice.linkable) == ("partial", 600, 560, 560 if key else 1160)

    invoice.links.all().delete()
    make_link(invoice, deposit)
    assert (*state(invoice), invoice.linkable) == ("partial", 600, 560, 560)

    invoice.links.update(is_active=False)
    refresh(company, [invoice.pk])
    assert state(invoice) == ("open", 0, 1160)


def test_a_receipt_for_a_payment_at_another_bank_adds_to_the_linked_one(company, deposit):
    make_link(invoice := make_invoice(company), deposit)
    here = receipt(uuid_of(1), {invoice.uuid: "600"}, tracking_key="KEY600")

    import_files(company, here, receipt(uuid_of(2), {invoice.uuid: "560"}, tracking_key="OTHER"))

    assert state(invoice) == ("paid", 1160, 0)


@pytest.mark.parametrize(
    ("amount", "key", "days_later", "paid"),
    [
        ("300", "", -1, 300),
        ("300", "MBAN0100OTHER", 3, 300),
        ("300", "", 20, 300),
        ("300", "01", 20, 300),
        ("295", "", 2, 300),
        ("250", "01", -1, 300),
        # The whole deposit, which a person has divided in another way.
        ("600", "", 3, 300),
        ("300", "MBAN0100OTHER", 20, 600),
        ("300", "", -30, 600),
        ("500", "", 20, 800),
        ("500", "", -3, 800),
        ("500", "MBAN0100OTHER", 0, 800),
    ],
)
def test_a_receipt_without_the_linked_payments_key_is_told_from_it_by_amount_and_day(
    company, deposit, amount, key, days_later, paid
):
    make_link(invoice := make_invoice(company), deposit, "300")
    day = deposit.time.astimezone(company.zone).date() + timedelta(days=days_later)

    import_files(company, receipt(uuid_of(1), {invoice.uuid: amount}, tracking_key=key, paid_on=str(day)))

    assert state(invoice) == ("partial", paid, 1160 - paid)


@pytest.mark.parametrize(("settlement", "paid", "lost"), [("elsewhere", 1160, 0), ("written_off", 600, 560)])
def test_the_rest_can_be_settled_another_way_and_reopened(company, deposit, settlement, paid, lost):
    make_link(invoice := make_invoice(company), deposit)

    editing.settle(invoice, settlement, day=DAY, actor=COMMAND_LINE)
    assert (*state(invoice), invoice.written_off) == ("paid", paid, 0, lost)

    editing.undo_settlement(invoice, actor=COMMAND_LINE)
    assert (*state(invoice), invoice.written_off) == ("partial", 600, 560, 0)


def test_a_link_follows_its_renamed_payment_and_goes_with_its_account(company, deposit):
    make_link(invoice := make_invoice(company), deposit)

    move_event_references(deposit.account, {deposit.event: "funding:new"})
    assert invoice.links.get().event == "funding:new"

    remove_key(account=deposit.account, actor=COMMAND_LINE)
    delete_account(account=Account.objects.get(), actor=COMMAND_LINE)
    assert state(invoice) == ("open", 0, 1160)


def test_what_is_owed_is_summed_exactly_by_age_and_currency(company):
    for days in (-1, 0, 1, 30, 31, 60, 61, 90, 91):
        make_invoice(company, total="0.1", stated_due=DAY - timedelta(days=days))
    make_invoice(company, total="7", currency="EUR", stated_due=DAY)
    make_invoice(company, total="9", is_cancelled=True)

    pesos, euros = ageing.owed(company.invoices.all(), DAY)

    assert list(pesos.by_age.values()) == [Decimal("0.2")] * 4 + [Decimal("0.1")]
    assert (pesos.count, pesos.total, pesos.overdue) == (9, Decimal("0.9"), Decimal("0.7"))
    assert (euros.currency, euros.total, euros.overdue) == ("EUR", 7, 0)
