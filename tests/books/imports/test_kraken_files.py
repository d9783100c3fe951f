import random
from decimal import Decimal

import pytest

from tests.support.files import amounts, net, read
from tests.support.imports import bring, entries_of
from tests.support.other_files import KRAKEN_YEAR, kraken_ledger

HEADER, *LINES = kraken_ledger(KRAKEN_YEAR).splitlines()
NOON = "2024-03-05 12:00:00"


def ledger_of(lines):
    return "\n".join([HEADER, *lines, ""])


def test_a_ledger_is_booked_by_event_and_proves_the_books(portfolio):
    account = bring(portfolio, ledger_of(LINES)).account

    assert entries_of(account) == [
        ("funding", "", ["5000 USD"]),
        ("trade", "buy 0.05 BTC/USD", ["-2600 USD", "-4.16 USD fee", "0.05 BTC"]),
        ("trade", "buy 100 DOT/USD", ["-1000 USD", "-15 USD fee", "100 DOT"]),
        ("transfer", "", ["-100 DOT", "100 DOT staking 28"]),
        ("income", "", ["0.75 DOT staking 28"]),
        ("withdrawal", "", ["-0.0002 BTC fee", "-0.03 BTC"]),
    ]
    valued = account.entry_set.exclude(worth=None).order_by("time").values_list("worth", "worth_currency")
    assert list(valued) == [(2600, "USD"), (Decimal("5.25"), "USD")]
    account.refresh_from_db()
    assert account.book_state == "reconciled"


def test_a_missing_row_is_named_however_the_rest_are_sorted():
    lines = [line for line in LINES if not line.startswith("L00002")]
    assert read(ledger_of(lines)).problems == {
        4: "a row of -2604.16 USD is missing before it, or a number was changed: "
        "it starts from a balance of 2395.84, and line 2 left 5000"
    }
    assert len(read(ledger_of(lines[::-1])).problems) == 1


def test_rows_of_one_second_that_come_back_to_a_balance_prove_themselves_in_any_order():
    chance = random.Random(5)
    for _ in range(40):
        times = sorted(f"2024-03-05 {chance.choice([10, 15])}:00:0{chance.randrange(2)}" for _ in range(8))
        rows = [
            (time, f"R{n}", "transfer", "ADA", chance.choice(["1", "-1", "2"]))
            for n, time in enumerate(times)
        ]
        lines = kraken_ledger(rows).splitlines()[1:]
        file = read(ledger_of(chance.sample(lines, len(lines))))
        assert (file.problems, "starts with" in file.warnings) == ({}, False), lines


def test_a_missing_file_is_a_difference_until_an_overlapping_one_fills_it(portfolio):
    bring(portfolio, ledger_of(LINES[:1]))
    account = bring(portfolio, ledger_of(LINES[3:])).account
    differences = account.reconciliation.filter(state="differs").values_list("asset", "remainder")
    assert dict(differences) == amounts(BTC="0.05", USD="-2604.16")

    bring(portfolio, ledger_of(LINES[:5]))
    account.refresh_from_db()
    assert (account.book_state, len(entries_of(account))) == ("reconciled", 6)


@pytest.mark.parametrize(
    ("code", "held"),
    {"XXDG": "DOGE", "XTZ": "XTZ", "XBT.M": "BTC", "ETH2.S": "ETH", "SOL03.S": "SOL", "C98.S": "C98"}.items(),
)
def test_a_code_names_its_coin(code, held):
    assert net(read(kraken_ledger([(NOON, "A", "deposit", code, "2")])).records) == {held: 2}


def test_odd_events_keep_every_leg(portfolio):
    rows = [
        ("2024-01-01 10:00:00", "A", "deposit", "KFEE", "500"),
        ("2024-01-01 11:00:00", "B", "transfer", "ETH", "3"),
        ("2024-01-01 12:00:00", "C", "earn/allocation", "ETH", "-1"),
        ("2024-01-01 12:00:00", "C", "earn/allocation", "ETH", "1", "", "earn / flexible"),
        ("2024-01-01 13:00:00", "D", "trade", "ETH", "-2"),
        ("2024-01-01 13:00:00", "D", "trade", "ETH", "-0.5", "", "earn / flexible"),
        ("2024-01-01 13:00:00", "D", "trade", "ZUSD", "5000"),
        ("2024-01-01 13:00:00", "D", "trade", "KFEE", "0", "300"),
        ("2024-01-01 14:00:00", "E", "transfer/spottofutures", "ZUSD", "-100"),
        ("2024-01-01 15:00:00", "F", "earn/delistingconversion", "ZUSD", "-50"),
        ("2024-01-01 15:00:00", "F", "earn/delistingconversion", "USDC", "50"),
    ]
    account = bring(portfolio, kraken_ledger(rows)).account

    assert entries_of(account) == [
        ("funding", "", ["5 USD fee credits"]),
        ("other", "", ["3 ETH"]),
        ("transfer", "", ["-1 ETH", "1 ETH earn flexible"]),
        (
            "trade",
            "sell 2.5 ETH/USD",
            ["-0.5 ETH earn flexible", "-2 ETH", "-3 USD fee credits fee", "5000 USD"],
        ),
        ("transfer", "", ["-100 USD", "100 USD futures"]),
        ("trade", "buy 50 USDC/USD", ["-50 USD", "50 USDC"]),
    ]
    assert account.entry_set.get(flag="unknown_operation").description == "transfer"
    account.refresh_from_db()
    assert account.book_state == "reconciled"


def test_a_pending_double_and_a_repeated_row_are_left_out():
    file = read(
        ledger_of([",D1,2024-01-15 09:59:00,deposit,,currency,ZUSD,spot / main,5000,0,,", *LINES, LINES[1]])
    )

    assert (file.problems, net(file.records)) == ({}, amounts(USD="1380.84", BTC="0.0198", DOT="100.75"))
    assert "still pending: 1" in file.warnings
