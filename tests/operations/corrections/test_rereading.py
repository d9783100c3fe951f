"""After an upgrade, the books are those that this version would have made of the same rows."""

from datetime import datetime, timedelta
from decimal import Decimal
from itertools import count
from unittest.mock import patch

import msgspec
import pytest
from django.db import transaction
from msgspec.structs import replace

from exchanges.files.messages import BadRow
from exchanges.records import LedgerRow, Trade
from exchanges.registry import PROTOCOLS
from portfolio.books.imports import foreground, workflow
from portfolio.books.ledger.booking import rebook
from portfolio.books.ledger.observations import decode_reading
from portfolio.books.ledger.recheck import recheck_books
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.models import Entry, Import, Movement
from portfolio.models.operations import Correction, CorrectionSnapshot
from portfolio.operations.corrections import runner
from portfolio.realtime.alerts import tasks as alert_tasks
from tests.support.books import booked, books_of, connect, exported, sync
from tests.support.corrections import misreading, report_of, request_corrections, upgrade
from tests.support.files import as_xlsx
from tests.support.imports import bring, checked, confirmed, koinly, table
from tests.support.inbox import attention_count
from tests.support.protocols import every_protocol, make_history, open_remote

FUNDINGS = "method,currency,gross,fee,net amount,timestamp,datetime"
TRANSACTIONS = "Date,Currency,Type,Address,TxId,Amount"


def doubled(record):
    if isinstance(record, LedgerRow):
        return replace(
            record, changes=tuple(replace(each, amount=2 * each.amount) for each in record.changes)
        )
    return replace(record, amount=2 * record.amount)


def all_doubled(records):
    return [*map(doubled, records)]


@transaction.atomic
def spoil_readings(account):
    for stored in account.records.exclude(reading=""):
        stored.reading = msgspec.json.encode(doubled(decode_reading(stored.reading))).decode()
        stored.save()
    rebook(account, set(account.records.values_list("event", flat=True)), [])
    recheck_books(account)


def without_sources(books):
    """Each import has a source of its own."""
    ledger, movements, records, *sums = books
    return ledger, movements, [record[1:] for record in records], sums


@every_protocol
def test_rows_of_every_api_are_read_again_with_no_key_and_no_host(
    sim, portfolio, protocol, unhurried, monkeypatch
):
    remote = open_remote(sim, protocol)
    make_history(remote, protocol, trades=12, fundings=3, withdrawals=2)
    sync(account := connect(portfolio, remote, protocol=protocol))
    right, reconciled = books_of(account), exported(account, "reconciliation")
    spoil_readings(account)
    assert exported(account, "reconciliation") != reconciled
    account.connection.delete()
    monkeypatch.delenv(PROTOCOLS[protocol].url_variable)
    calls = len(sim.requests)

    upgrade()

    assert books_of(account) == right
    assert exported(account, "reconciliation") == reconciled
    assert report_of(account).changed
    assert report_of(account).totals
    assert len(sim.requests) == calls


@every_protocol
def test_books_that_were_right_are_left_alone_and_raise_no_item(sim, portfolio, protocol, unhurried):
    remote = open_remote(sim, protocol)
    make_history(remote, protocol, trades=12, fundings=3, withdrawals=2)
    sync(account := connect(portfolio, remote, protocol=protocol))
    before = (
        books_of(account),
        exported(account, "reconciliation"),
        list(Entry.objects.order_by("id").values()),
    )

    assert upgrade()[-1] == "The books needed no correction."

    assert (
        books_of(account),
        exported(account, "reconciliation"),
        list(Entry.objects.order_by("id").values()),
    ) == before
    assert attention_count(portfolio) == 0
    assert not CorrectionSnapshot.objects.exists()


def workbook(*rows, **options):
    return as_xlsx([TRANSACTIONS.split(","), *rows], **options)


SAVED = {
    "answers": (
        table(FUNDINGS.replace(",", ";"), "spei;mxn;1.500;0;1.500;;03/04/2021 10:00:05"),
        {"timezone": "America/Mexico_City", "date_order": "dmy", "decimal_mark": "comma"},
    ),
    "a mark that only the separator settles": (
        table(TRANSACTIONS, "2021-04-03 10:00:05,BTC,DEPOSIT,,,1.234"),
        {},
    ),
    "a workbook that counts from 1904": (
        workbook(
            [datetime.fromisoformat("2021-04-03 10:00:05"), "BTC", "DEPOSIT", "", "", 1.234], date_1904=True
        ),
        {},
    ),
    "numbers beside text with a decimal comma": (
        workbook(
            ["2021-04-03 10:00:05", "BTC", "DEPOSIT", "", "", 1.234],
            ["2021-04-04 10:00:05", "BTC", "DEPOSIT", "", "", "0,5"],
            ["2021-04-05 10:00:05", "BTC", "DEPOSIT", "", "", "2,25"],
        ),
        {},
    ),
    "an order that only an unfilled order settles": (
        table(
            "Date,Market,Side,Type,Price,Quantity,Total",
            "25/04/2021 10:00:05,LTC/BTC,buy,Limit,0.01,0,0",
            "03/04/2021 10:00:05,LTC/BTC,buy,Limit,0.01,2,0.02",
        ),
        {},
    ),
    "equal rows with several records each": (
        koinly(*["2021-04-03 10:00:05 UTC,,,5,ETH,0.1,BNB,,,reward"] * 3, "2021-04-03 10:00:05 UTC,,,1,ETH"),
        {},
    ),
}


@pytest.mark.parametrize(("content", "answers"), SAVED.values(), ids=SAVED)
def test_a_file_is_read_with_the_conventions_of_its_import(portfolio, content, answers):
    account = bring(portfolio, content, **answers).account
    before = books_of(account)

    upgrade()

    assert books_of(account) == before
    assert not account.corrections.exists()


HISTORY = koinly(
    *["2021-01-05 10:00:05 UTC,,,2,BTC"] * 2,
    *["2021-01-06 10:00:05 UTC,,,5,ETH,0.1,BNB,,,reward"] * 2,
    "2021-01-07 10:00:05 UTC,1,BTC,30,ETH",
    "2021-01-08 10:00:05 UTC,4,BTC",
    "2021-01-09 10:00:05 UTC,,,4,BTC",
)
MISTAKES = {
    "amounts": all_doubled,
    "too early": lambda records: [
        replace(each, time=each.time - timedelta(days=2, hours=3)) for each in records
    ],
    "too late": lambda records: [
        replace(each, time=each.time + timedelta(days=2, hours=3)) for each in records
    ],
    "a record too many": lambda records: [*records, replace(records[0], **extra(records[0]))],
}


def extra(record):
    if isinstance(record, LedgerRow):
        return {"raw_kind": "again"}
    return {"amount": Decimal("0.123")}


@pytest.mark.parametrize("mistake", MISTAKES.values(), ids=MISTAKES)
def test_a_misread_file_ends_as_if_it_were_imported_today(portfolio, mistake, monkeypatch):
    monkeypatch.setattr(runner, "BATCH", 2)
    fresh = bring(portfolio, HISTORY, "Fresh")
    with misreading(fresh.format, mistake):
        account = bring(portfolio, HISTORY).account
    assert without_sources(books_of(account)) != without_sources(books_of(fresh.account))

    upgrade()

    assert without_sources(books_of(account)) == without_sources(books_of(fresh.account))
    assert not fresh.account.corrections.exists()


def test_a_record_that_the_earlier_reader_missed_is_added(portfolio):
    fresh = bring(portfolio, HISTORY, "Fresh")
    account = bring(portfolio, HISTORY).account
    right = booked(account)

    def with_another_fill(records):
        return (
            [*records, replace(records[0], amount=Decimal(7))] if isinstance(records[0], Trade) else records
        )

    with misreading(fresh.format, with_another_fill):
        upgrade()

    assert report_of(account).added == 1
    assert booked(account) != right
    assert Entry.objects.filter(account=account, kind="trade").count() == 2


def test_a_row_that_cannot_be_read_today_stays_booked(portfolio):
    imported = bring(portfolio, HISTORY)
    before = books_of(imported.account)

    def refuse_trades(records):
        if isinstance(records[0], Trade):
            raise BadRow("no longer")
        return records

    with misreading(imported.format, refuse_trades):
        upgrade()

    assert books_of(imported.account) == before
    assert report_of(imported.account).unreadable == 1


def test_a_row_that_was_set_aside_is_booked_without_an_alert(account, remote, portfolio):
    remote.fund("MXN", "10")
    sync(account)
    alert_tasks.sweep()
    event = "funding:" + remote.fund("MXN", "25")
    remote.fund("MXN", "40")
    sync(account)
    with transaction.atomic():
        account.records.filter(event=event).update(reading="", event="", time=None, problem="odd")
        rebook(account, {event}, [])

    upgrade()
    alert_tasks.sweep()

    assert booked(account) == {"MXN": 75}
    assert report_of(account).added == 1
    assert not Movement.objects.filter(needs_notification=True).exists()
    # This one was synced just before the upgrade, and is still news.
    assert [alert.detail["amount"] for alert in portfolio.alerts.filter(kind="deposit")] == ["40"]


@pytest.mark.parametrize(
    ("skipped", "is_named"), [("2021-01-06 10:00:05 UTC,,,7,ETH", True), ("never,,,7,ETH", False)]
)
def test_a_file_is_asked_for_again_if_a_skipped_row_can_now_be_read(portfolio, skipped, is_named):
    def refuse_ether(records):
        if records[0].asset == "ETH":
            raise BadRow("not yet")
        return records

    content = koinly("2021-01-05 10:00:05 UTC,,,2,BTC", skipped)
    with misreading(
        bring(portfolio, koinly("2021-01-05 10:00:05 UTC,,,2,BTC"), "Other").format, refuse_ether
    ):
        imported = checked(portfolio, content)
        workflow.confirm(imported, skips_bad_rows=True, actor=COMMAND_LINE, claims=["separate_account"])
        foreground.finish(imported)

    upgrade()

    assert [each.report["incomplete_imports"] for each in Correction.objects.all()] == [
        [imported.pk]
    ] * is_named


class Killed(BaseException):
    pass


def test_an_import_that_was_cut_off_goes_on_after_the_upgrade(portfolio, monkeypatch):
    fresh = bring(portfolio, HISTORY, "Fresh")
    monkeypatch.setattr("portfolio.books.imports.runner.BATCH", 2)

    def kill(imported):
        raise Killed

    with misreading(fresh.format, all_doubled), pytest.raises(Killed):
        foreground.finish(imported := confirmed(portfolio, HISTORY), on_batch=kill)

    upgrade()
    foreground.finish(imported)

    assert imported.state == Import.State.DONE
    assert without_sources(books_of(imported.account)) == without_sources(books_of(fresh.account))


def test_a_correction_that_is_killed_again_and_again_goes_on_to_the_same_end(portfolio, monkeypatch):
    monkeypatch.setattr(runner, "BATCH", 1)
    with misreading(bring(portfolio, HISTORY, "Fresh").format, all_doubled):
        account = bring(portfolio, HISTORY).account
    with transaction.atomic():
        upgrade()
        unbroken = books_of(account), report_of(account)
        transaction.set_rollback(True)
    request_corrections()
    Correction.objects.exclude(account=account).delete()
    save, kills = Correction.save, 0
    commits = count(1)

    def die_before_every_third_commit(correction):
        save(correction)
        if next(commits) % 3 == 0:
            raise Killed

    with patch.object(Correction, "save", die_before_every_third_commit):
        while Correction.unfinished().exists():
            try:
                runner.correct_books(notify=lambda line: None)
            except Killed:
                kills += 1
            assert kills < 30

    assert kills >= 4
    assert (books_of(account), report_of(account)) == unbroken
