from datetime import timedelta
from decimal import Decimal

import pytest
from django.utils import timezone

from portfolio.books.invoices import editing
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.errors import Refusal
from portfolio.models import Movement, State
from portfolio.sending.payouts import bills
from portfolio.sending.payouts.validation import RequestValidation
from portfolio.sending.recipients.recipients import Profile
from tests.support.books import sync
from tests.support.invoices import (
    STRANGER,
    SUPPLIER,
    US,
    cfdi,
    credit_note,
    import_files,
    make_invoice,
    make_link,
    metadata,
    metadata_row,
    uuid_of,
)
from tests.support.payouts import supplier

OLD, NEW, NEWEST = map(uuid_of, ("old", "new", "newest"))
THEIRS = {"issuer": SUPPLIER, "receiver": US}


def upload(company, uuid, total="1160", **options):
    import_files(company.portfolio, cfdi(uuid, total, **THEIRS, **options))
    return company.portfolio.invoices.get(uuid=uuid)


def paying(company, bill, amount=None):
    bill.refresh_from_db()
    return company.wanted(amount or bill.open, bill=bill, invoice=bill.number)


def repeats(company, *wanted):
    return RequestValidation(company.preview(*wanted)).rows[-1].repeats


def withdrawn_by_hand(company, amount="777"):
    """To nobody known, and of an amount that no bill has, so that only a link ties it to a bill."""
    company.remote.withdraw("MXN", amount)
    sync(company.account)
    return Movement.objects.get(direction="withdrawal", amount=amount)


def cancel(company, bill):
    import_files(company.portfolio, metadata(metadata_row(OLD, cancelled="2026-11-09", **THEIRS)))


def credit(company, bill):
    import_files(company.portfolio, credit_note(NEW, "160", OLD, **THEIRS))


def replace(company, bill):
    upload(company, NEW, folio="1043", related=[("04", OLD)])


def pay_elsewhere(company, bill):
    editing.settle(bill, "elsewhere", day=bill.issued, actor=COMMAND_LINE)


def propose_a_payment(company, bill):
    make_link(bill, withdrawn_by_hand(company), state="proposed")


def change_the_rfc(company, bill):
    company.save(supplier(1), profile=Profile(STRANGER[0]), edits=company.recipient)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (cancel, "has been cancelled"),
        (credit, "Less is left to pay on the bill than when this payout was prepared. (1000 MXN)"),
        (replace, "has been replaced"),
        (pay_elsewhere, "nothing left to pay"),
        (propose_a_payment, "has turned up"),
        (change_the_rfc, "was edited"),
        (lambda company, bill: bill.delete(), "has been removed"),
    ],
)
def test_a_bill_that_changes_after_its_approval_is_not_paid_and_the_others_are(billed, change, cause):
    bill, other = upload(billed, OLD), make_invoice(billed.portfolio, "9", "50", direction="received")
    second = billed.save(supplier(2), profile=Profile(SUPPLIER[0]))
    request = billed.request(paying(billed, bill), billed.wanted("50", second, bill=other))
    billed.approve(request)

    change(billed, bill)
    first, _ = billed.send(request)

    assert first.state == State.DECLINED
    assert cause in first.problem
    assert billed.paid == [(second.number, 50)]


def test_nobody_approves_a_bill_that_was_credited_while_they_looked(billed):
    bill = upload(billed, OLD)
    request = billed.request(paying(billed, bill))
    seen = RequestValidation(request).digest

    credit(billed, bill)

    assert not RequestValidation(request).was_seen(seen)
    with pytest.raises(Refusal, match="Nothing here"):
        billed.approve(request)


def test_a_bill_is_not_paid_to_a_recipient_with_another_rfc(billed):
    stranger = billed.save(supplier(2), profile=Profile(STRANGER[0]))

    [row] = RequestValidation(billed.preview(billed.wanted("1", stranger, bill=upload(billed, OLD)))).rows

    assert "another RFC" in row.problem


@pytest.mark.parametrize("state", [State.AWAITING_APPROVAL, State.UNKNOWN, State.ACCEPTED])
def test_a_payout_of_the_bill_is_a_repeat_whatever_its_amount_and_recipient(billed, state):
    bill = upload(billed, OLD)
    earlier = billed.request(billed.wanted("5", billed.save(supplier(2)), bill=bill))
    billed.account.instructions.update(state=state)

    assert [each.of for each in repeats(billed, paying(billed, bill))] == [earlier.payouts.get()]
    assert billed.portfolio.invoices.get().pk in bills.payouts_under_way(billed.portfolio, [bill])


@pytest.mark.parametrize("typed", [OLD.lower(), "a 1042", "1042"])
def test_a_typed_invoice_and_its_bill_repeat_each_other(billed, typed):
    bill = upload(billed, OLD)
    by_hand, from_bill = billed.wanted("5", invoice=typed), paying(billed, bill)

    for first, second in ((by_hand, from_bill), (from_bill, by_hand)):
        earlier = billed.request(first)
        assert [each.of for each in repeats(billed, second)] == [earlier.payouts.get()]
        billed.account.instructions.update(state=State.WITHDRAWN)


def test_bills_that_share_a_folio_in_two_series_are_no_repeats(billed):
    billed.request(paying(billed, upload(billed, OLD)))

    assert repeats(billed, paying(billed, upload(billed, NEW, "20", series="B"))) == []


@pytest.mark.parametrize(("state", "count"), [("proposed", 1), ("rejected", 0), ("confirmed", 0)])
def test_a_proposed_payment_makes_a_repeat_until_it_is_decided(billed, state, count):
    bill = upload(billed, OLD)
    make_link(bill, withdrawn_by_hand(billed), state=state)

    assert [each.is_proposed for each in repeats(billed, paying(billed, bill))] == [True] * count


def test_a_bill_paid_on_the_exchanges_site_since_the_last_sync_is_not_paid_again(billed):
    sync(billed.account)
    request = billed.request(paying(billed, upload(billed, OLD)))
    billed.remote.withdraw("MXN", "1160", details={"concepto": "Pago A-1042"})

    with pytest.raises(Refusal, match="Something has changed"):
        billed.approve(request)

    assert billed.portfolio.invoices.get().links.get().amount == 1160
    assert billed.paid == []


def test_a_proposed_payment_from_a_file_is_a_repeat_too(billed):
    bill = upload(billed, OLD)
    link = make_link(bill, withdrawn_by_hand(billed), state="proposed")
    bill.links.filter(pk=link.pk).update(event="file:1")

    [repeat] = repeats(billed, paying(billed, bill))

    assert (repeat.is_proposed, repeat.sent.amount) == (True, 777)


@pytest.mark.parametrize(
    "pay",
    [
        lambda company, bill: company.pay(paying(company, bill)),
        lambda company, bill: make_link(bill, withdrawn_by_hand(company)),
        pay_elsewhere,
    ],
)
def test_a_payment_of_a_replaced_invoice_is_a_repeat_down_the_chain(billed, pay):
    old = upload(billed, OLD)
    pay(billed, old)
    upload(billed, NEW, "1200", folio="2000", related=[("04", OLD)])
    newest = upload(billed, NEWEST, "1300", folio="3000", related=[("04", NEW)])

    assert [each.replaced for each in repeats(billed, paying(billed, newest))] == [old]


@pytest.mark.parametrize("order", ["opn", "onp", "pno", "ocpn"])
def test_a_payment_only_proposed_for_a_replaced_invoice_is_a_repeat(billed, order):
    issued = str(timezone.localdate())
    steps = {
        "o": lambda: upload(billed, OLD, issued=issued),
        "c": lambda: credit(billed, None),
        "p": lambda: withdrawn_by_hand(billed, "1000" if "c" in order else "1160"),
        "n": lambda: upload(billed, NEWEST, "1300", folio="3000", issued=issued, related=[("04", OLD)]),
    }
    for step in order:
        steps[step]()

    new = billed.portfolio.invoices.get(uuid=NEWEST)
    assert [each.is_proposed for each in repeats(billed, paying(billed, new))] == [True]


def test_each_part_of_an_invoice_that_was_paid_and_then_split_is_a_repeat(billed):
    make_link(old := upload(billed, OLD), withdrawn_by_hand(billed))
    parts = [upload(billed, uuid, "580", folio=uuid[:6], related=[("04", OLD)]) for uuid in (NEW, NEWEST)]

    for part in parts:
        assert [each.replaced for each in repeats(billed, paying(billed, part))] == [old]


def test_replacing_an_unpaid_invoice_makes_no_repeat(billed):
    upload(billed, OLD)

    assert repeats(billed, paying(billed, upload(billed, NEW, related=[("04", OLD)]))) == []


def test_a_paid_bill_is_linked_its_rest_is_no_repeat_and_a_return_makes_it_due_again(billed):
    bill = upload(billed, OLD)
    [sent] = billed.pay(paying(billed, bill, "160"))
    assert not bills.due_bills(billed.portfolio).exists()
    withdrawal = billed.remote.withdrawals_accepted[0].id
    billed.remote.complete_withdrawal(withdrawal)
    billed.follow(sent)

    assert repeats(billed, paying(billed, bill)) == []
    assert bills.due_bills(billed.portfolio).get().open == 1000

    billed.remote.return_withdrawal(withdrawal)
    billed.follow(sent)

    assert repeats(billed, paying(billed, bill)) == []
    assert bills.due_bills(billed.portfolio).get().open == 1160


def test_due_bills_are_those_in_pesos_for_the_coming_week(billed):
    today = timezone.localdate(timezone=billed.portfolio.zone)

    def bill(days, **fields):
        due = today + timedelta(days=days)
        return make_invoice(billed.portfolio, stated_due=due, **{"direction": "received"} | fields)

    due = {bill(-3), bill(7)}
    bill(8), bill(0, currency="USD"), bill(0, direction="issued"), bill(0, is_cancelled=True)

    assert set(bills.due_bills(billed.portfolio)) == due


@pytest.mark.parametrize(
    ("series", "folio", "concept"),
    [
        ("A", "1042", "Factura A-1042"),
        ("F/26", "00_7", "Factura F-26-00-7"),
        ("", "9" * 40, "9" * 40),
        ("SERIE", "9" * 40, OLD),
        ("A", "", OLD),
    ],
)
def test_the_concepto_names_the_invoice_in_what_a_bank_takes(portfolio, series, folio, concept):
    bill = make_invoice(portfolio, folio, Decimal(1), series=series, uuid=OLD)

    assert bills.concept_for(bill) == concept
