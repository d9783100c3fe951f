"""Receipts and credit notes that are repeated, withdrawn or belied by the books, in any order."""

from datetime import UTC, datetime

import pytest

from portfolio.books.ledger.versions import move_event_references
from portfolio.books.notes.search import Search
from portfolio.models import Entry
from tests.support.invoices import (
    cfdi,
    credit_note,
    import_files,
    make_link,
    metadata,
    metadata_row,
    receipt,
    uuid_of,
)
from tests.support.matching import add_invoice, links, pay, state_of

ONE, OTHER, FIRST, SECOND = map(uuid_of, range(4))
KEY = "MBAN01002611200001"


@pytest.fixture
def account(company):
    import_files(company, cfdi(ONE), cfdi(OTHER, "2000", folio="1043"))
    return company.accounts.create(name="Bitso", exchange="bitso")


def paid(company):
    return [company.invoices.get(uuid=uuid).paid for uuid in (ONE, OTHER)]


@pytest.mark.parametrize("is_payment_first", [True, False])
@pytest.mark.parametrize(
    ("shares", "expected"),
    [({OTHER: "500"}, [0, 500]), ({ONE: "100", OTHER: "400"}, [100, 400]), ({ONE: "500"}, [500, 0])],
)
def test_the_links_follow_a_receipt_that_is_replaced(company, account, is_payment_first, shares, expected):
    import_files(company, receipt(FIRST, {ONE: "300"}, tracking_key=KEY))
    steps = [
        lambda: pay(account, "500", tracking_key=KEY),
        lambda: import_files(company, receipt(SECOND, shares, tracking_key=KEY, related=[("04", FIRST)])),
    ]
    for step in steps if is_payment_first else reversed(steps):
        step()

    assert paid(company) == expected
    assert [amount for _number, amount in links()] == list(filter(None, expected))


def test_a_cancelled_receipt_takes_its_link_with_it(company, account):
    import_files(company, receipt(FIRST, {ONE: "500"}, tracking_key=KEY))
    pay(account, "500", tracking_key=KEY)

    import_files(company, metadata(metadata_row(FIRST, "0", kind="P", cancelled="2026-11-25")))

    assert (links(), paid(company)) == ([], [0, 0])


def test_two_receipts_for_one_payment_count_once(company, account):
    shares = {ONE: "500", OTHER: "340"}
    import_files(company, *(receipt(uuid, shares, tracking_key=KEY) for uuid in (FIRST, SECOND)))
    assert paid(company) == [500, 340]

    pay(account, "840", tracking_key=KEY)
    assert (links(), paid(company)) == ([("A-1042", 500), ("A-1043", 340)], [500, 340])


def test_instalments_whose_receipts_all_give_one_word_for_a_key_add_up(company, account):
    for uuid, day in ((FIRST, "2026-11-20"), (SECOND, "2026-12-20")):
        import_files(company, receipt(uuid, {ONE: "500"}, tracking_key="TRANSFERENCIA", paid_on=day))

    assert paid(company) == [1000, 0]


def test_one_receipt_for_two_transfers_adds_nothing(company, account):
    for amount, day in (("200", 2), ("300", 12)):
        deposit = pay(account, amount, time=datetime(2026, 11, day, 18, tzinfo=UTC))
        make_link(company.invoices.get(uuid=ONE), deposit)

    import_files(company, receipt(FIRST, {ONE: "500"}))

    assert paid(company) == [500, 0]


@pytest.mark.parametrize("is_receipt_first", [True, False])
@pytest.mark.parametrize("is_refunded", [True, False])
def test_a_receipt_for_money_that_did_not_stay_pays_nothing(company, account, is_receipt_first, is_refunded):
    def lose_the_money():
        if is_refunded:
            pay(account, "500", direction="withdrawal", refund_of="in")
        pay(account, "500", id="in", tracking_key=KEY.lower(), status="complete" if is_refunded else "failed")

    steps = [lambda: import_files(company, receipt(FIRST, {ONE: "500"}, tracking_key=KEY)), lose_the_money]
    for step in steps if is_receipt_first else reversed(steps):
        step()

    assert paid(company) == [0, 0]


@pytest.mark.parametrize(("month", "day"), [(11, 23), (12, 20)])
def test_a_short_number_that_comes_round_again_names_only_its_own_payment(company, account, month, day):
    import_files(company, receipt(FIRST, {ONE: "500"}, tracking_key="01"))
    pay(account, "500", tracking_key="01")

    pay(account, "700", tracking_key="01", time=datetime(2026, month, day, 18, tzinfo=UTC))

    assert links() == [("A-1042", 500)]


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_a_credit_note_that_names_only_the_one_it_replaces_takes_its_place(company, account, order):
    notes = credit_note(FIRST, "100", ONE), credit_note(SECOND, "160", related=[("04", FIRST)])
    for position in order:
        import_files(company, notes[position])

    assert state_of(company.invoices.get(uuid=ONE)) == ("open", 1000)


def test_a_proposal_does_not_keep_a_link_from_following_its_payment(company, account):
    invoice = add_invoice(company, "7001", "77")
    old, new = pay(account, "77", "A-7001"), pay(account, "1160")
    assert links("proposed") == [("A-1042", 1160)]

    move_event_references(account, {old.event: new.event})

    assert invoice.links.get().event == new.event


def test_a_search_finds_a_payment_by_the_number_of_its_invoice(company, account):
    make_link(company.invoices.get(uuid=ONE), linked := pay(account, "5"))
    pay(account, "2000")

    def found(words):
        return [each.event for each in Search(company, words).among(Entry.objects.all())]

    assert (found("a-1042"), found("1042"), found("1043")) == ([linked.event], [linked.event], [])
