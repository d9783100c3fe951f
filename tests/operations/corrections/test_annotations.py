"""What people have said of an event stays with it, when a correction renames it or merges it with another."""

from datetime import timedelta
from decimal import Decimal
from unittest.mock import patch

import msgspec
from msgspec.structs import replace

from exchanges.records import EventKind
from portfolio.books.invoices.matching.runner import match_pending
from portfolio.books.labels.labelling import label_entry, label_of
from portfolio.books.ledger import ambiguous_matches
from portfolio.books.ledger.booking import rebook
from portfolio.books.ledger.observations import decode_reading
from portfolio.books.manual_entries import entries
from portfolio.books.notes.annotations import Annotation, annotate, annotation_of
from portfolio.books.own_transfers.decisions import confirm_transfer
from portfolio.books.own_transfers.matching import match_transfers
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.dashboard.inbox import returns
from portfolio.models import Entry, Movement, OwnTransfer, Payout
from portfolio.sending.payouts.alerts import notify_unpaid
from portfolio.sending.payouts.workflow import to_request_again
from tests.support.books import booked, sync
from tests.support.corrections import misreading, report_of, upgrade
from tests.support.imports import bring, koinly, table
from tests.support.invoices import make_invoice, make_link
from tests.support.matching import state_of
from tests.support.payouts import Company

TRANSACTIONS, FORMAT = "Date,Currency,Type,Address,TxId,Amount", "bittrex-transactions"


def a_second_late(records):
    return [replace(each, time=each.time + timedelta(seconds=1)) for each in records]


def in_another_coin(records):
    return [replace(each, asset="XBT") for each in records]


def test_a_renamed_event_keeps_its_address_note_label_and_transfer(portfolio):
    rows = "2021-01-05 10:00:05,BTC,DEPOSIT,,,2", "2021-02-05 10:00:05,BTC,WITHDRAWAL,,,1"
    with misreading(FORMAT, a_second_late):
        account = bring(portfolio, table(TRANSACTIONS, *rows)).account
    cold = bring(portfolio, koinly("2021-02-20 10:00:05 UTC,,,1,BTC"), "Cold").account
    deposit, sent = Entry.objects.filter(account=account).order_by("time")
    annotate(movement := Movement.objects.get(event=deposit.event), note="De mi tía")
    label_entry(entry=deposit, name="gift", actor=COMMAND_LINE)
    confirm_transfer(one=sent, other=Entry.objects.get(account=cold), actor=COMMAND_LINE)

    upgrade()
    match_transfers(portfolio)

    assert Entry.objects.get(pk=deposit.pk).event != deposit.event
    assert label_of(Entry.objects.get(pk=deposit.pk)).name == "gift"
    assert annotation_of(movement).note == "De mi tía"
    transfer = OwnTransfer.objects.get()
    assert (transfer.state, transfer.is_active) == ("confirmed", True)
    assert transfer.from_event == Entry.objects.get(pk=sent.pk).event != sent.event


def test_a_link_follows_its_renamed_payment(portfolio):
    with misreading(FORMAT, a_second_late):
        bring(portfolio, table(TRANSACTIONS, "2021-01-05 10:00:05,USDT,DEPOSIT,,,200"))
    link = make_link(invoice := make_invoice(portfolio, total="200", currency="USD"), Movement.objects.get())

    upgrade()
    match_pending(portfolio)

    assert invoice.links.get().event == Entry.objects.get().event != link.event
    assert state_of(invoice) == ("paid", 0)


def test_two_payments_that_turn_out_to_be_one_pay_once(portfolio):
    with misreading(FORMAT, in_another_coin):
        bring(portfolio, table(TRANSACTIONS, "2021-01-05 10:00:05,BTC,DEPOSIT,,,2"))
    bring(portfolio, koinly("2021-01-05 10:10:05 UTC,,,2,BTC"))
    invoice = make_invoice(portfolio, total="5", currency="BTC")
    for movement in Movement.objects.all():
        make_link(invoice, movement, asset="BTC")

    upgrade()
    match_pending(portfolio)

    assert state_of(invoice) == ("partial", 3)


def test_two_events_that_turn_out_to_be_one_keep_both_notes(portfolio):
    with misreading(FORMAT, in_another_coin):
        account = bring(portfolio, table(TRANSACTIONS, "2021-01-05 10:00:05,BTC,DEPOSIT,,,2")).account
    bring(portfolio, koinly("2021-01-05 10:10:05 UTC,,,2,BTC"))
    for movement, name in zip(Movement.objects.order_by("time"), ("gift", "income"), strict=True):
        annotate(movement, note=f"Note on {movement.asset}", invoice="F-1")
        label_entry(entry=Entry.objects.get(event=movement.event), name=name, actor=COMMAND_LINE)

    upgrade()

    written = annotation_of(Movement.objects.get())
    assert sorted(written.note.splitlines()) == ["Note on BTC", "Note on XBT"]
    assert written == Annotation(written.note, "F-1", "")
    assert label_of(Entry.objects.get()) is not None
    assert report_of(account).label_conflicts == [Entry.objects.get().pk]
    assert list(account.totals.values_list("asset", "amount")) == [("BTC", 2)]


def test_rows_that_a_person_told_apart_stay_apart(portfolio):
    with misreading(FORMAT, a_second_late):
        account = bring(portfolio, table(TRANSACTIONS, "2021-01-05 10:00:05,BTC,DEPOSIT,,,2")).account
    other = bring(portfolio, koinly("2021-01-05 10:10:05 UTC,,,2,BTC"))
    row = account.records.get(source=other.source)
    ambiguous_matches.resolve_match(row, event=row.event, is_same=False)
    assert booked(account) == {"BTC": 4}

    upgrade()

    assert booked(account) == {"BTC": 4}


def test_a_payout_follows_its_withdrawal_into_the_event_that_it_merges_with(
    sim, portfolio, remote, unhurried
):
    company = Company(sim, portfolio, remote)
    [instruction] = company.pay(company.wanted("100"))
    remote.set_status(instruction.external_id, "complete")
    listed = company.follow(instruction).movement
    row = f"spei,mxn,100,{int(listed.time.timestamp())},"
    with misreading("bitso-withdrawals", lambda records: [replace(records[0], amount=Decimal(99))]):
        bring(portfolio, table("method,currency,amount,timestamp,datetime", row), "Bitso")
    Payout.objects.update(movement=Movement.objects.get(amount=99))

    upgrade()

    assert Payout.objects.get().movement == listed
    sync(company.account)
    assert company.account.book_state == "reconciled"


def test_an_old_return_that_a_person_links_later_is_not_offered_either(sim, portfolio, remote, unhurried):
    company = Company(sim, portfolio, remote)
    [instruction] = company.pay(company.wanted("100"))
    remote.set_status(instruction.external_id, "complete")
    withdrawal = company.follow(instruction).movement
    event = "funding:" + remote.fund("MXN", "100", details={"deposit_type": "FAIL_WITHDRAWAL_COMPENSATION"})
    sync(company.account)
    stored = company.account.records.get(event=event)
    stored.reading = msgspec.json.encode(replace(decode_reading(stored.reading), return_of=None)).decode()
    stored.save()
    rebook(company.account, {event}, [])

    assert "Old returns found: 1." in upgrade()[-1]
    returns.link_return(Movement.objects.get(event=event), withdrawal.pk, actor=COMMAND_LINE)
    notify_unpaid()

    assert Payout.objects.get().was_returned
    assert not to_request_again(Payout.objects.all())
    assert not portfolio.alerts.filter(kind="unpaid").exists()

    returns.unlink_return(Movement.objects.get(event=event), actor=COMMAND_LINE)
    assert not Payout.objects.get().is_old_return


def test_an_adjustment_that_wrote_off_a_renamed_coin_is_pointed_out(portfolio):
    rows = "2017-06-05 10:00:05,ANS,DEPOSIT,,,5", "2017-09-05 10:00:05,NEO,WITHDRAWAL,,,5"
    with patch("portfolio.books.ledger.booking.renamed", lambda record, renames: record):
        account = bring(portfolio, table(TRANSACTIONS, *rows)).account
        time = Entry.objects.earliest("time").time + timedelta(days=1)
        written_off = entries.single_change(
            EventKind.ADJUSTMENT,
            id="a",
            time=time,
            wallet="exchange",
            asset="ANS",
            amount=Decimal(-5),
            label="",
        )
        entries.book_entry(account, written_off, actor=COMMAND_LINE)

    upgrade()

    assert not report_of(account).totals
    assert report_of(account).adjustments == [Entry.objects.get(kind="adjustment").pk]
