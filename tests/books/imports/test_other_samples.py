"""The recorded files of other exchanges and wallets, against totals worked out with none of Arqueo's code."""

import csv
from collections import defaultdict
from decimal import Decimal

import pytest
from django.core.management import call_command

from portfolio.core.errors import Refusal
from portfolio.models import Account, Entry, Leg
from portfolio.operations.corrections.readers import readers_of
from portfolio.operations.corrections.reread import Rereader
from tests.support.files import amounts, zipped
from tests.support.imports import bring
from tests.support.other_files import BINANCE_YEAR, YEARS, binance_history, binance_name

pytestmark = pytest.mark.django_db


def totals_after(path, *options):
    call_command("import_csv", str(path), "--account", "Files", *options)
    totals = defaultdict(Decimal)
    for asset, amount in Leg.objects.values_list("asset", "amount"):
        totals[asset] += amount
    return {asset: total for asset, total in totals.items() if total}


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_binance_names_its_broken_rows_and_books_every_other(samples):
    path = samples / "binance/binance_history.csv"
    with pytest.raises(Refusal, match=r"\(2\): line 5: Time is empty; line 6: Coin is empty"):
        totals_after(path)
    expected = defaultdict(Decimal)
    for row in rows_of(path):
        is_earn = row["Operation"].lower().endswith(("purchase", "subscription", "redemption"))
        if row["UTC_Time"] and row["Coin"] and not is_earn:
            # MATIC has since been renamed.
            expected[row["Coin"].replace("MATIC", "POL")] += Decimal(row["Change"])

    assert totals_after(path, "--skip-bad-rows") == expected
    assert Entry.objects.get(flag="unknown_operation").description == "ABC"


def test_kraken_ends_at_its_last_running_balances(samples):
    path = samples / "kraken/simulation-bitcoin-fr.csv"
    last = {row["asset"]: Decimal(row["balance"]) for row in rows_of(path) if row["txid"]}

    assert totals_after(path) == {"EUR": last["ZEUR"], "BTC": last["XXBT"], "GRIN": last["GRIN"]}
    assert (Entry.objects.count(), Account.objects.get().book_state) == (11, "reconciled")


@pytest.mark.parametrize(
    ("name", "options", "totals"),
    [
        (
            "coinbase/coinbase-export.csv",
            [],
            # ETH2 is staked ETH, which leaves the two rewards. BTC is two purchases, less one conversion.
            amounts(ETH="0.000060487912", BTC="-0.00029567", XRP="156.145683", EUR="-70", USD="-70"),
        ),
        ("coinbase/coinbase-v3-sample.csv", [], amounts(SOL="-0.11921805")),
        ("trezor/test_trezor_alice_btc.csv", ["--timezone", "UTC"], amounts(BTC="0.03")),
    ],
)
def test_a_small_file_goes_through_exactly(samples, name, options, totals):
    assert totals_after(samples / name, *options) == totals


def test_the_command_takes_the_zone_from_the_name(tmp_path):
    (path := tmp_path / binance_name()).write_text(binance_history(BINANCE_YEAR, "spanish"), "utf-8-sig")

    assert totals_after(path) == amounts(USDT="209.525", BNB="0.4998", BTC="0.00179", ETH="0.02")
    assert str(Entry.objects.earliest("time").time) == "2024-01-05 03:00:00+00:00"


@pytest.mark.parametrize(
    "content",
    [*YEARS, zipped({binance_name(): binance_history(BINANCE_YEAR, "2026")})],
    ids=["binance", "kraken", "coinbase", "ledger live", "trezor", "zip"],
)
def test_stored_rows_read_again_as_they_did(portfolio, content):
    account = bring(portfolio, content).account
    before = list(account.records.order_by("id").values())

    assert Rereader(account, readers_of(account)).run(account.records.all()) == 0
    assert list(account.records.order_by("id").values()) == before
