"""What the checklist lists, in which order, and which years each item can move."""

import html
import io
import re
from decimal import Decimal

import pytest
from django.core.management import call_command
from django.urls import reverse

from portfolio.books.imports import foreground, workflow
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.errors import Refusal
from portfolio.models import Entry
from portfolio.reporting.checklist.listing import Checklist, items_for_year
from portfolio.reporting.gains.stored import gains_of
from tests.support.checklist import gain, items, lines, settle, undo
from tests.support.gains import book, figures, price, row
from tests.support.imports import bring, checked, entries_of
from tests.support.other_files import binance_history, binance_trade, kraken_ledger, ledger_live, trezor_suite


def test_a_withdrawal_of_2021_moves_the_gain_of_2026_and_that_year_says_so(portfolio, owner):
    book(
        row("2021-01-10", "6000 MXN", "1 BTC"),
        row("2021-02-10", "20000 MXN", "1 BTC"),
        row("2021-03-01", sent="1 BTC"),
        row("2023-01-10", "10 MXN", "1 ETH"),
        row("2023-02-10", "1 ETH", "30 MXN"),
        row("2026-05-10", "1 BTC", "50000 MXN"),
        row("2021-01-01", received="30000 MXN"),
    )

    def page(year):
        return owner.get(reverse("gains", args=[portfolio.pk]), {"year": year}).text

    assert lines(portfolio) == ["unlabelled -1 BTC 20000 2021,2026"]
    assert gain(portfolio, 2026) == 30000
    assert "1 item can still change the gain of 2026" in page(2026)
    assert "can still change the gain" not in page(2023)
    assert [len(items_for_year(portfolio, y, method="hifo", currency="MXN")) for y in (2023, 2026)] == [0, 1]
    assert gains_of(portfolio, "fifo", "MXN").summary.open_items(asset="ETH") == 0
    call_command("export", "gains", "--year=2021", stdout=io.StringIO(), stderr=(notes := io.StringIO()))
    assert "1 item of the checklist can still change these gains" in notes.getvalue()
    for name in ("overview", "attention"):
        assert reverse("checklist", args=[portfolio.pk]) in owner.get(reverse(name, args=[portfolio.pk])).text

    decision = settle(portfolio, items(portfolio), "own_wallet")
    assert (lines(portfolio), gain(portfolio, 2026)) == ([], 44000)
    assert "can still change the gain" not in page(2026)

    undo(decision)
    assert (len(lines(portfolio)), gain(portfolio, 2026)) == (1, 30000)


def test_the_largest_comes_first_and_each_cause_is_one_item(portfolio):
    book(
        row("2023-01-10", received="3 BTC"),
        *(row(f"2023-02-1{day}", "0.5 BTC", "100 MXN") for day in range(3)),
        row("2023-02-20", sent="1 BTC", tx="aa11"),
        row("2023-02-21", sent="0.25 BTC"),
        row("2023-03-10", "2 ETH", "40 MXN"),
        row("2023-03-11", "1 ETH", "20 MXN"),
        *(row(f"2023-04-1{day}", received="5 ATOM", label="staking") for day in range(3)),
    )
    book(
        row("2023-02-20", received="0.5 BTC", tx="aa11"), row("2023-02-21", received="0.25 BTC"), account="B"
    )
    price(portfolio, "2023-01-10,BTC,MXN,150")

    assert lines(portfolio) == [
        "unlabelled 3 BTC 450 2023",
        "transfer 1 BTC 200 2023",
        "below_zero -3 ETH 60 2023",
        "transfer 0.25 BTC 50 2023",
        "missing_price ? 2023",
    ]
    assert items(portfolio, "missing_price")[0].count == 3


def test_a_missing_price_reaches_the_years_of_the_coin_that_it_bought(portfolio):
    book(
        row("2022-01-01", received="100 MXN"),
        row("2022-01-10", "100 MXN", "1 BTC"),
        row("2023-01-10", "1 BTC", "10 ETH"),
        row("2025-01-10", "10 ETH", "900 MXN"),
    )
    assert lines(portfolio) == ["missing_price ? 2023,2025"]

    settle(portfolio, items(portfolio), "accept")
    listed = Checklist(portfolio, gains_of(portfolio, "fifo", "MXN")).everything()
    assert [(item.asset, item.years) for item in listed] == [("ETH", [])]

    book(row("2022-06-10", received="1 BTC", label="staking"))
    assert [item.count for item in items(portfolio, "missing_price")] == [2]


def test_the_rows_of_an_unknown_operation_are_one_item_and_p2p_trades_ask_for_their_pesos(portfolio):
    rows = [
        *((f"2023-01-0{day} 18:00:00", "Spot", "Mystery Box", "MXN", "5") for day in (1, 2, 3)),
        ("2023-02-10 18:00:00", "Funding", "P2P Trading", "USDT", "100"),
        ("2023-03-10 18:00:00", "Funding", "P2P Trading", "USDT", "-40"),
    ]
    bring(portfolio, binance_history(rows))
    assert lines(portfolio) == [
        "operation 15 MXN 15 2023",
        "missing_cash 100 USDT ? 2023",
        "missing_cash -40 USDT ? 2023",
    ]

    bonus, bought, sold = items(portfolio)
    with pytest.raises(Refusal, match="100 USDT: Enter the total cost"):
        settle(portfolio, [bought], "traded")
    settle(portfolio, [bonus], "income")
    settle(portfolio, [bought], "traded", "1800")
    settle(portfolio, [sold], "traded", "800")

    assert (lines(portfolio), figures(portfolio)) == ([], ["40 USDT: 800 - 720 - 0 = 80"])
    assert gains_of(portfolio, "fifo", "MXN").summary.total().income == 15


def test_a_sale_hours_before_its_deposit_is_listed_though_no_day_ends_below_zero(portfolio):
    book(row("2023-01-10T15:00:00Z", "1 BTC", "100 MXN"), row("2023-01-10T20:00:00Z", "100 MXN", "1 BTC"))

    assert lines(portfolio) == ["below_zero -1 BTC 100 2023"]


def test_a_gap_between_files_stands_for_the_shortfall_after_it_until_it_is_confirmed(portfolio):
    book(row("2021-01-01", received="100 MXN"), row("2021-01-10", "100 MXN", "1 BTC"))
    book(row("2023-01-10", "1 BTC", "300 MXN"), row("2023-01-12", "2 ETH", "50 MXN"))
    [gap] = items(portfolio)
    assert (gap.kind, gap.amounts, gap.effect, gap.years[:3]) == ("gap", {"ETH": -2}, 50, [2021, 2022, 2023])

    decision = settle(portfolio, [gap], "accept")
    assert lines(portfolio) == ["below_zero -2 ETH 50 2023"]
    settle(portfolio, items(portfolio), "accept")
    assert lines(portfolio) == []

    undo(decision)
    assert items(portfolio) == [gap]


@pytest.mark.parametrize(("later", "gaps"), [(("ZUSD", "XXBT"), 0), (("ZUSD",), 1)])
def test_a_silence_is_no_gap_if_every_running_balance_goes_on_after_it(portfolio, later, gaps):
    rows = [("2021-01-15 10:00:01", asset, "deposit", asset, "5") for asset in ("ZUSD", "XXBT")]
    rows += [("2024-01-15 10:00:01", f"W{asset}", "withdrawal", asset, "-1") for asset in later]
    header, *written = kraken_ledger(rows).splitlines(keepends=True)
    for year in (written[:2], written[2:]):
        account = bring(portfolio, "".join([header, *year])).account

    account.refresh_from_db()
    assert (account.book_state, len(items(portfolio, "gap"))) == ("reconciled", gaps)


@pytest.mark.parametrize("spoiled", ["-301", "2024-03-15 12:00:07,Spot,Transaction Spend,USDT,-301"])
def test_a_trade_with_a_bad_row_is_skipped_whole_until_the_corrected_file_comes(portfolio, spoiled):
    rows = [("2024-03-01 09:00:01", "Spot", "Deposit", "USDT", "1000")]
    for spent in ("300 USDT", "301 USDT"):
        rows += binance_trade("2024-03-15 12:00:07", spent, "0.005 BTC")
    correct = binance_history(rows)
    imported = checked(portfolio, correct.replace(spoiled, re.sub(r"^.{4}", "oops", spoiled)))
    workflow.confirm(imported, skips_bad_rows=True, actor=COMMAND_LINE, claims=[])
    foreground.finish(imported)
    assert [kind for kind, *_ in entries_of(imported.account)] == ["funding"]
    assert [item.years[0] for item in items(portfolio, "skipped")] == [2024]

    bring(portfolio, correct)
    assert entries_of(imported.account)[1:] == [("trade", "buy 0.01 BTC/USDT", ["-601 USDT", "0.01 BTC"])]
    assert not items(portfolio, "skipped")


def test_one_wallet_in_two_accounts_is_said_to_count_twice(portfolio, owner):
    bring(portfolio, ledger_live([("2024-07-14 18:20:00", "BTC", "IN", "0.5", "", "aa11")]), "Ledger")
    bring(portfolio, trezor_suite([("2024-07-14 18:31:00", "RECV", "aa11", "0.4 BTC")]), "Paid with it")
    assert not items(portfolio, "twins")
    home = reverse("overview", args=[portfolio.pk])
    assert "count those coins twice" not in owner.get(home).text

    bring(portfolio, trezor_suite([("2024-07-14 18:31:00", "RECV", "AA11", "0.5 BTC")]), "Trezor")
    page = owner.get(reverse("checklist", args=[portfolio.pk])).text
    assert "Are Ledger and Trezor the same wallet?" in page
    assert "this total may count those coins twice" in owner.get(home).text

    settle(portfolio, items(portfolio, "twins"), "accept")
    assert "count those coins twice" not in owner.get(home).text


def test_interest_that_only_a_redemption_shows_is_listed_until_it_is_added(portfolio, owner):
    rows = [
        ("2024-01-05 12:00:01", "Spot", "Deposit", "USDT", "500"),
        ("2024-01-06 12:00:01", "Spot", "Simple Earn Flexible Subscription", "USDT", "-500"),
        ("2024-09-06 12:00:01", "Spot", "Simple Earn Flexible Redemption", "USDT", "517.3"),
    ]
    account = bring(portfolio, binance_history(rows)).account
    page = owner.get(reverse("checklist", args=[portfolio.pk])).text
    link = html.unescape(re.search(r'href="([^"]+)">Add the interest', page)[1])
    owner.post(link, {field.name: field.value() or "" for field in owner.get(link).context["form"]})

    assert dict(account.totals.values_list("wallet", "amount")) == {"exchange": Decimal("517.3"), "earn": 0}
    assert not items(portfolio, "interest")
    assert f"{Entry.objects.get(kind='income').time:%F %R}" == "2024-09-06 12:00"


@pytest.mark.parametrize(
    ("arrived", "hour", "is_asked"), [("0.0045", 19, True), ("0.003", 19, False), ("0.0045", 12, False)]
)
def test_a_small_transfer_whose_fee_is_large_for_it_is_a_question(portfolio, arrived, hour, is_asked):
    book(row("2023-01-10", "1000 MXN", "0.01 BTC"), row("2023-02-10", sent="0.005 BTC"))
    book(row(f"2023-02-{10 + (hour < 18)}T{hour}:00:00Z", received=f"{arrived} BTC"), account="B")

    assert [item.is_doubtful for item in items(portfolio, "transfer")] == [True] * is_asked
    assert not portfolio.own_transfers.filter(is_active=True)


def test_the_value_that_a_file_gives_a_row_counts_for_that_row_alone(portfolio):
    book(
        row("2023-01-10", "1000 MXN", "1 BTC"),
        row("2023-02-10", "0.5 BTC", "10 ETH"),
        row("2023-02-10T19:00:00Z", "0.25 BTC", "5 ETH"),
        row("2023-03-10", received="2 ETH", label="staking"),
        row("2023-03-11", received="1 LTC"),
        row("2023-04-10", "17 ETH", "3400 MXN"),
        row("2023-04-11", "1 LTC", "70 MXN"),
    )
    price(portfolio, "2023-02-10,BTC,MXN,1200", "2023-02-10,USD,MXN,20")
    stated = {0: (1, "MXN"), 1: (45, "USD"), 3: (260, "MXN"), 4: (60, "MXN")}
    for index, entry in enumerate(Entry.objects.order_by("time")):
        if index in stated:
            worth, currency = stated[index]
            Entry.objects.filter(pk=entry.pk).update(worth=Decimal(worth), worth_currency=currency)

    assert figures(portfolio) == [
        "0.5 BTC: 900 - 500 - 0 = 400",
        "0.25 BTC: 300 - 250 - 0 = 50",
        "10 ETH: 2000 - 900 - 0 = 1100",
        "5 ETH: 1000 - 300 - 0 = 700",
        "2 ETH: 400 - 260 - 0 = 140",
        "1 LTC: 70 - ? - 0 = unknown_cost",
    ]
    assert "unlabelled 1 LTC 60 2023" in lines(portfolio)
