import csv
import gzip
import io
from contextlib import suppress
from decimal import Decimal

import pytest

from portfolio.books.imports import foreground, workflow
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.errors import Refusal
from portfolio.models import Import, SourceRecord
from portfolio.models.imports import ImportChunk
from tests.support.checklist import items, settle
from tests.support.files import amounts, as_xlsx, net, read, zipped
from tests.support.gains import figures
from tests.support.imports import bring, checked, entries_of
from tests.support.other_files import LEDGER_YEAR, TREZOR_YEAR, XPUB, ledger_live, trezor_suite

NOON, LATER = "2024-03-05 12:00:00", "2024-03-09 12:00:00"


@pytest.mark.parametrize("layout", [1, 2, 3, 4])
def test_ledger_live_books_each_fee_once_and_never_the_senders(portfolio, layout):
    account = bring(portfolio, ledger_live(LEDGER_YEAR, layout)).account
    bring(portfolio, ledger_live(LEDGER_YEAR[1:] * 2))

    assert entries_of(account) == [
        ("funding", "", ["0.01 BTC"]),
        ("withdrawal", "", ["-0.0001 BTC fee", "-0.004 BTC"]),
        ("funding", "", ["1 ETH"]),
        ("funding", "", ["500 USDT"]),
        ("withdrawal", "", ["-0.002 ETH fee", "-200 USDT"]),
    ]
    assert account.entry_set.get(kind="withdrawal", time__month=8).worth == 4400


@pytest.mark.parametrize(
    ("rows", "kind", "changes"),
    [
        (
            [("BTC", "OUT", "1.1", "0.1", "a"), ("BTC", "IN", "1", "0.1", "a")],
            "fee",
            {"BTC": "-0.1"},
        ),
        ([("ETH", "OUT", "5.1", "0.1", "a", "", "", "Failed")], "fee", {"ETH": "-0.1"}),
        ([("ATOM", "DELEGATE", "50", "0.1", "a")], "fee", {"ATOM": "-0.1"}),
        ([("ETH", "FEES", "0.1", "0.1", "a"), ("ETH", "NFT_OUT", "1", "0.1", "a")], "fee", {"ETH": "-0.1"}),
        (
            [("ETH", "OUT", "1.1", "0.1", "a"), ("DAI", "IN", "9", "", "a")],
            "Trade",
            {"ETH": "-1.1", "DAI": "9"},
        ),
        ([("DOT", "SLASH", "2", "0", "a")], "other", {"DOT": "-2"}),
    ],
    ids=["to itself", "failed", "staked", "NFT", "swap", "unknown"],
)
def test_a_transaction_of_ledger_live_is_one_event(rows, kind, changes):
    [record] = read(ledger_live([(NOON, *row) for row in rows])).records

    assert (getattr(record, "kind", type(record).__name__), net([record])) == (kind, amounts(**changes))


@pytest.mark.parametrize("files", ["AB", "A AB", "AB B", "A B"])
def test_a_move_between_two_accounts_of_ledger_live_costs_its_fee_in_any_export(portfolio, files):
    rows = [
        (NOON, "BTC", "IN", "2", "0.1", "aa11", "2000", "A"),
        (LATER, "BTC", "OUT", "1.1", "0.1", "bb22", "2200", "A"),
        (LATER, "BTC", "IN", "1", "0.1", "bb22", "2000", "B"),
    ]
    for accounts in files.split():
        account = bring(portfolio, ledger_live([row for row in rows if row[-1] in accounts])).account
    settle(portfolio, items(portfolio), "payment")

    assert account.totals.get().amount == Decimal("1.9")
    assert figures(portfolio) == ["0.1 BTC: 200 - 100 - 0 = 100"]
    assert not portfolio.own_transfers.get().is_swap


def test_a_reward_is_income_and_a_token_with_no_value_may_be_spam():
    file = read(
        ledger_live([(NOON, "XTZ", "REWARD", "2", "0", "a", "30"), (NOON, "USDT", "IN", "9", "", "b")])
    )

    assert [each.is_income for each in file.records] == [True, False]
    assert 'a token named "USDT". It may be spam' in file.warnings


def _with_bad_rows(text):
    return text.replace("0.0041", "much").replace("0xcc33,", "0xcc33,,").replace("0xdd44,", "")


SAVED = {
    "as exported": lambda text: text.encode(),
    "UTF-16 with semicolons": lambda text: text.replace(",", ";").encode("utf-16"),
    "zip": lambda text: zipped({"operations.csv": text}),
    "gzip": lambda text: gzip.compress(text.encode()),
    "workbook": lambda text: as_xlsx(list(csv.reader(io.StringIO(text)))),
    "bad rows": lambda text: _with_bad_rows(text).encode(),
    "a column lost": lambda text: text.replace("Operation Fees", "Fees").encode(),
    "only the key": lambda text: XPUB.encode(),
}


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize("layout", [1, 4])
def test_the_extended_key_is_stored_nowhere(portfolio, monkeypatch, way, layout):
    monkeypatch.setattr("portfolio.books.imports.storage.discard", lambda imported: None)
    imported = checked(portfolio, SAVED[way](ledger_live(LEDGER_YEAR, layout)))
    with suppress(Refusal):
        workflow.confirm(imported, skips_bad_rows=True, actor=COMMAND_LINE)
    foreground.finish(imported)

    # Plain text, so that a search of it means something.
    chunks = b"".join(map(bytes, ImportChunk.objects.values_list("content", flat=True))).decode()
    assert "hidden" in chunks
    assert XPUB[:12] not in f"{chunks}{[*Import.objects.values()]}{[*SourceRecord.objects.values()]}"
    assert imported.state == {"a column lost": "unmapped", "only the key": "refused"}.get(way, "done")


@pytest.mark.parametrize("is_zipped", [False, True])
def test_a_key_in_a_files_name_is_not_stored_either(portfolio, is_zipped):
    name, text = f"wallet_{XPUB}.csv", trezor_suite(TREZOR_YEAR)
    checked(portfolio, zipped({name: text}) if is_zipped else text, "", file_name=name)

    assert Import.objects.get().account_name == "Trezor Suite wallet hidden"
    assert XPUB[:30] not in str(Import.objects.values().get())


def test_a_file_waits_if_another_account_has_its_transactions(portfolio, owner):
    bring(portfolio, ledger_live([(NOON, "BTC", "IN", "0.5", "", "aa11")]), "Cold")
    for name, row in {
        "Paid with it": ("RECV", "aa11", "0.4 BTC"),
        "Sender": ("SENT", "aa11", "0.5 BTC", "0.1 BTC"),
    }.items():
        other = checked(portfolio, trezor_suite([(LATER, *row)]), name)
        workflow.confirm(other, skips_bad_rows=False, actor=COMMAND_LINE)

    same = checked(portfolio, trezor_suite([(LATER, "RECV", "AA11", "0.5 BTC")]), "Trezor")
    with pytest.raises(Refusal, match="“Cold” already has transactions of this file"):
        workflow.confirm(same, skips_bad_rows=False, actor=COMMAND_LINE)
    assert "separate_account" in owner.get(same.get_absolute_url()).text


@pytest.mark.parametrize(
    ("correct", "cell"),
    [(trezor_suite(TREZOR_YEAR), "0.05"), (ledger_live(LEDGER_YEAR), "OUT,200")],
    ids=["an output", "a token beside its fee"],
)
def test_a_transaction_with_a_bad_row_is_skipped_whole_so_that_the_corrected_file_adds_it_once(
    portfolio, correct, cell
):
    spoiled = checked(portfolio, correct.replace(cell, f"{cell}oops"))
    workflow.confirm(spoiled, skips_bad_rows=True, actor=COMMAND_LINE)
    foreground.finish(spoiled)
    clean = entries_of(bring(portfolio, correct, "Clean").account)

    assert len(entries_of(spoiled.account)) == len(clean) - 1
    assert entries_of(bring(portfolio, correct).account) == clean


def test_a_key_of_another_shape_goes_by_its_column():
    key = "0f" * 64
    assert key[:20] not in str(read(ledger_live(LEDGER_YEAR, key=key)).rows)


@pytest.mark.parametrize("delimiter", ",;")
def test_trezor_nets_the_outputs_and_books_only_the_fee_of_a_payment_to_itself(portfolio, delimiter):
    text = trezor_suite([*TREZOR_YEAR, ("", "RECV", "dd44", "9 BTC")], delimiter=delimiter)
    account = bring(portfolio, text.replace("360,000.50", "360.000,50")).account

    assert entries_of(account) == [
        ("funding", "", ["0.5 BTC"]),
        ("withdrawal", "", ["-0.0002 BTC fee", "-0.15 BTC"]),
        ("fee", "", ["-0.0001 BTC fee"]),
    ]
    assert list(account.entry_set.order_by("time").values_list("worth", "worth_currency")[:2]) == [
        (Decimal("360000.5"), "MXN"),
        (132000, "MXN"),
    ]


def test_a_swap_that_reads_sent_twice_is_a_trade_if_the_wallets_address_is_known():
    swap = [
        (LATER, "SENT", "b", "1 ETH", "0.01 ETH", "0xRouter"),
        (LATER, "SENT", "b", "3000 USDC", "", "0xMine"),
    ]
    known = read(trezor_suite([(NOON, "RECV", "a", "2 ETH", "", "0xmine"), *swap]))

    assert net(known.records) == amounts(ETH="0.99", USDC="3000")
    assert [each.flag for each in read(trezor_suite(swap)).records] == [*["unknown_operation"] * 2, None]


def test_an_old_trezor_file_takes_its_coin_from_its_name_or_asks():
    text = "Date & Time;Type;Transaction ID;Addresses;Fee;Total\n3/25/2020, 1:00:00 PM;SENT;ab;q1;0.01;2\n"

    assert list(read(text, name="Savings.csv").questions) == ["timezone", "asset"]
    assert net(read(text, name="Bitcoin_Cash_1.csv", zone="UTC").records) == amounts(BCH="-2.01")
    assert net(read(text, name="bitcoin.csv", zone="UTC", asset="LTC").records) == amounts(LTC="-2.01")
