import random
from decimal import Decimal
from itertools import permutations

import pytest

from exchanges.files.messages import BadFile
from portfolio.books.own_transfers.matching import match_transfers
from tests.support.checklist import items
from tests.support.files import amounts, net, read, zipped
from tests.support.imports import bring, entries_of, undo, warnings_of, what_is_booked
from tests.support.other_files import (
    BINANCE_HEADERS,
    BINANCE_YEAR,
    LEDGER_YEAR,
    binance_deposits,
    binance_history,
    binance_name,
    binance_withdrawals,
    ledger_live,
)

NOON = "2024-03-05 12:00:00"
WITHDRAWALS = binance_withdrawals([("2024-07-14 18:00:02", "BTC", "0.01", "0.0002", "aa11")])
DEPOSITS = binance_deposits([("2024-02-10 11:48:00", "BNB", "0.5", "0xdd")])


def test_a_year_is_booked_as_the_events_that_its_rows_make(portfolio):
    imported = bring(portfolio, binance_history(BINANCE_YEAR))

    assert entries_of(imported.account) == [
        ("other", "", ["1000 USDT funding"]),
        ("transfer", "", ["-1000 USDT funding", "1000 USDT"]),
        ("funding", "", ["0.5 BNB"]),
        ("trade", "buy 0.012 BTC/USDT", ["-0.00001 BTC fee", "-0.0002 BNB fee", "-720.5 USDT", "0.012 BTC"]),
        ("trade", "buy 0.02 ETH/USDT", ["-70 USDT", "0.02 ETH"]),
        ("transfer", "", ["-200 USDT", "200 USDT earn"]),
        *[("income", "", ["0.0125 USDT earn"])] * 2,
        ("transfer", "", ["-200.025 USDT earn", "200.025 USDT"]),
        ("withdrawal", "", ["-0.0102 BTC"]),
    ]
    flagged = imported.account.entry_set.exclude(flag=None)
    assert list(flagged.values_list("flag", "description")) == [("missing_cash", "P2P Trading")]
    assert "waits for you to type what was paid" in warnings_of(imported)


@pytest.mark.parametrize("layout", BINANCE_HEADERS)
def test_every_generation_reads_alike_in_any_order_of_rows(layout):
    rows = random.Random(1).sample(BINANCE_YEAR, len(BINANCE_YEAR))
    file = read(binance_history(rows, layout), name=binance_name())

    assert (file.questions, file.problems) == ({}, {})
    assert sorted(file.keyed) == sorted(read(binance_history(BINANCE_YEAR)).keyed)


@pytest.mark.parametrize(
    ("name", "hour"),
    [("a(UTC--6)_b.csv", 12), ("a(UTC-6).csv", 12), ("a%28UTC%2B5%29.csv", 1), ("a(UTC+0) (1).csv", 6)],
)
def test_the_zone_is_in_the_name_of_the_file_or_of_the_one_in_its_zip(name, hour):
    text = binance_history([(NOON, "Spot", "Deposit", "BTC", "1")], "2026")
    for file in (read(text, name=name), read(zipped({name: text}), name="download.zip")):
        assert str(file.records[0].time) == f"2024-03-05 {hour:02}:00:00+00:00"


def test_a_renamed_file_asks_for_its_zone():
    text = binance_history(BINANCE_YEAR, "2026")

    assert list(read(text, name="binance.csv").questions) == ["timezone"]
    assert read(text, name="binance.csv", zone="-06:00").keyed == read(text, name=binance_name()).keyed


def test_years_that_a_spreadsheet_took_for_days_are_refused():
    rows = "1,24/03/2015 06:00,Spot,Deposit,BTC,1,\n1,25/04/2011 06:00,Spot,Deposit,BTC,1,\n"
    with pytest.raises(BadFile, match="taken the years for days"):
        read(f"{BINANCE_HEADERS['2026']}\n{rows}", name=binance_name())


def test_dust_is_paired_by_its_remarks_and_is_one_flagged_entry_without_them():
    legs = [("ADA", "-2", "ADA to BNB"), ("XRP", "-3", "XRP to BNB")]
    legs += [("BNB", "0.004", "XRP to BNB"), ("BNB", "0.001", "ADA to BNB")]
    paired = read(binance_history([(NOON, "Spot", "Small Assets Exchange BNB", *leg) for leg in legs]))
    [old] = read(
        binance_history([(NOON, "Spot", "Small assets exchange BNB", *leg[:2]) for leg in legs])
    ).records

    assert [net([each]) for each in paired.records] == [
        amounts(ADA="-2", BNB="0.001"),
        amounts(XRP="-3", BNB="0.004"),
    ]
    assert (old.kind, old.flag, net([old])) == ("trade", "mixed_trades", net(paired.records))


def test_earn_is_one_move_whether_the_file_has_one_leg_or_both():
    spot = (NOON, "Spot", "Simple Earn Flexible Subscription", "USDT", "-50")
    earn = (NOON, "Earn", "Simple Earn Flexible Subscription", "LDUSDT", "50")
    readings = [read(binance_history(rows)).records for rows in ([spot], [earn], [earn, spot])]

    assert readings[0] == readings[1] == readings[2]
    assert [(each.wallet, each.amount) for each in readings[0][0].changes] == [
        ("exchange", -50),
        ("earn", 50),
    ]


def test_an_unknown_operation_and_a_refunded_withdrawal_are_booked_and_flagged():
    file = read(
        binance_history([(NOON, "Spot", "Moon Drop", "ABC", "7"), (NOON, "Spot", "Withdraw", "BTC", "1")])
    )

    assert [each.flag for each in file.records] == ["unknown_operation"] * 2
    assert net(file.records) == amounts(ABC="7", BTC="1")


def test_overlapping_files_and_the_movement_files_book_each_event_once_in_any_order(portfolio):
    files = [
        (binance_history(BINANCE_YEAR[:15]), "old.csv"),
        (binance_history(BINANCE_YEAR[3:], "spanish"), binance_name()),
        (WITHDRAWALS, binance_name("Withdraw")),
    ]
    expected = None
    for number, order in enumerate(permutations(files)):
        for text, name in order:
            account = bring(portfolio, text, f"B{number}", file_name=name).account
        assert (expected := expected or what_is_booked(account)) == what_is_booked(account)
    bring(portfolio, DEPOSITS, account.name, file_name=binance_name("Deposit"))

    assert len(entries_of(account)) == 10
    assert list(account.movement_set.order_by("time").values_list("amount", "fee", "tx_hash")) == [
        (Decimal("0.5"), None, "0xdd"),
        (Decimal("0.01"), Decimal("0.0002"), "aa11"),
    ]


def test_undoing_the_history_leaves_the_withdrawal_file_and_the_other_way_round(portfolio):
    history = bring(portfolio, binance_history(BINANCE_YEAR))
    alone = entries_of(history.account)
    undo(bring(portfolio, WITHDRAWALS, file_name=binance_name("Withdraw")))
    assert entries_of(history.account) == alone

    bring(portfolio, WITHDRAWALS, file_name=binance_name("Withdraw"))
    undo(history)
    assert entries_of(history.account) == [("withdrawal", "", ["-0.0002 BTC fee", "-0.01 BTC"])]


@pytest.mark.parametrize("step", [1, -1])
def test_a_deposit_that_was_credited_hours_after_it_was_seen_counts_once(portfolio, step):
    early = binance_deposits([("2024-02-10 07:00:00", "BNB", "0.5", "0xdd")])
    files = [(binance_history(BINANCE_YEAR), "all.csv"), (early, binance_name("Deposit"))]
    last = [bring(portfolio, text, file_name=name) for text, name in files[::step]][-1]

    assert [each for each in entries_of(last.account) if each[0] == "funding"] == [
        ("funding", "", ["0.5 BNB"])
    ]
    assert "The ledger lacks some trades or movements" in warnings_of(last)


def test_the_oldest_movement_file_needs_its_name_or_an_answer():
    header = "Date(UTC),Coin,Network,Amount,TransactionFee,Address,TXID,SourceAddress,PaymentID,Status"
    text = f"{header}\n{NOON},BTC,BTC,1,0.5,address,Internal transfer 12,,,Completed\n"

    assert list(read(text, name="export.csv").questions) == ["direction"]
    assert net(read(text, name="Deposit History.csv").records) == amounts(BTC="1")
    [withdrawal] = read(text, direction="withdrawal").records
    assert (net([withdrawal]), withdrawal.details.tx_hash) == (amounts(BTC="-1.5"), "")


def test_a_hash_matches_the_withdrawal_with_its_arrival_in_a_wallet(portfolio):
    bring(portfolio, binance_history(BINANCE_YEAR), "Binance")
    bring(portfolio, WITHDRAWALS, "Binance", file_name=binance_name("Withdraw"))
    bring(portfolio, ledger_live(LEDGER_YEAR), "Ledger")
    match_transfers(portfolio)

    found = portfolio.own_transfers.values_list("state", "sent", "received")
    assert list(found) == [("matched", Decimal("0.01"), Decimal("0.01"))]


def test_a_p2p_purchase_and_an_unknown_operation_reach_the_checklist(portfolio):
    bring(portfolio, binance_history([BINANCE_YEAR[0], (NOON, "Spot", "Moon Drop", "ABC", "7")]))

    assert {"missing_cash", "operation"} == {str(item.kind) for item in items(portfolio)}
