"""Worked cases. Each figure can be checked on paper."""

import io
from datetime import UTC, datetime
from decimal import Decimal
from random import Random

import pytest
from django.core.management import CommandError, call_command

from exchanges.records import EventKind
from exchanges.store.leases import try_lease
from portfolio.books.labels.labelling import label_entry
from portfolio.books.labels.unlabelled import unlabelled
from portfolio.books.ledger import bulk_reads
from portfolio.books.manual_entries import entries
from portfolio.books.own_transfers import matching
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.errors import Refusal
from portfolio.models import Disposal
from portfolio.reporting.gains import stored, tasks
from portfolio.reporting.gains.lots import Lot, Pool
from portfolio.reporting.prices import daily_prices
from tests.support.books import csv_rows
from tests.support.gains import book, entry_of, figures, pieces, price, row, undo_last_import

THREE_LOTS = (
    row("2023-01-10", "100 MXN", "1 BTC"),
    row("2023-02-10", "600 MXN", "2 BTC"),
    row("2023-03-10", "200 MXN", "1 BTC"),
)


def export(capsysbinary, *arguments):
    progress = io.StringIO()
    call_command("export", *arguments, stderr=progress)
    return csv_rows(capsysbinary.readouterr().out.decode()), progress.getvalue()


def test_each_method_takes_its_own_lots(portfolio):
    book(*THREE_LOTS, row("2023-04-10", "1.5 BTC", "600 MXN"))

    assert figures(portfolio, "fifo") == ["1 BTC: 400 - 100 - 0 = 300", "0.5 BTC: 200 - 150 - 0 = 50"]
    assert figures(portfolio, "lifo") == ["1 BTC: 400 - 200 - 0 = 200", "0.5 BTC: 200 - 150 - 0 = 50"]
    assert figures(portfolio, "hifo") == ["1.5 BTC: 600 - 450 - 0 = 150"]
    assert figures(portfolio, "average") == ["1 BTC: 400 - 225 - 0 = 175", "0.5 BTC: 200 - 112.5 - 0 = 87.5"]


def test_a_buys_fee_is_part_of_its_cost_and_one_in_the_coin_shrinks_the_lot(portfolio):
    book(
        row("2023-01-10", "1000 MXN", "1 BTC", "10 MXN"),
        row("2023-02-10", "2000 MXN", "1 BTC", "0.2 BTC"),
        row("2023-03-10", "1.4 BTC", "4200 MXN"),
    )

    assert figures(portfolio) == ["1 BTC: 3000 - 1010 - 0 = 1990", "0.4 BTC: 1200 - 1000 - 0 = 200"]


def test_a_sales_proceeds_are_gross_and_its_fee_is_shared_by_its_lots(portfolio):
    book(*THREE_LOTS, row("2023-04-10", "1.5 BTC", "600 MXN", "6 MXN"))

    assert figures(portfolio) == ["1 BTC: 400 - 100 - 4 = 296", "0.5 BTC: 200 - 150 - 2 = 48"]


def test_a_trade_of_two_coins_is_a_disposal_at_its_days_price_through_cross_rates(portfolio):
    book(
        row("2023-01-10", "1000 MXN", "1 BTC"),
        row("2023-02-10", "0.5 BTC", "10 ETH", "0.01 BTC"),
        row("2023-03-10", "4 ETH", "0.25 BTC", "0.05 BTC"),
        row("2023-04-10", "0.69 BTC", "6900 MXN"),
    )
    price(portfolio, "2023-02-10,BTC,USD,100", "2023-02-10,MXN,USD,0.05", "2023-03-10,ETH,MXN,250")
    price(portfolio, "2023-02-09,BTC,MXN,1", "2023-02-11,BTC,MXN,1")

    assert figures(portfolio) == [
        "0.51 BTC: 1020 - 510 - 0 = 510",
        "4 ETH: 1000 - 408 - 200 = 392",
        "0.49 BTC: 4900 - 490 - 0 = 4410",
        "0.2 BTC: 2000 - 800 - 0 = 1200",
    ]


def test_a_fee_in_a_third_coin_is_a_disposal_and_a_cost(portfolio):
    book(
        row("2023-01-10", "50 MXN", "10 LEO"),
        row("2023-02-10", "1000 MXN", "1 BTC", "2 LEO"),
        row("2023-03-10", "1 BTC", "1500 MXN"),
    )
    assert figures(portfolio) == ["2 LEO: ? - 10 - 0 = missing_price", "1 BTC: 1500 - ? - 0 = missing_price"]

    price(portfolio, "2023-02-10,LEO,MXN,8")
    assert figures(portfolio) == ["2 LEO: 16 - 10 - 0 = 6", "1 BTC: 1500 - 1016 - 0 = 484"]


def test_the_days_own_trades_stand_in_for_a_missing_price_and_never_for_a_stored_one(portfolio):
    book(row("2023-01-10", "1000 MXN", "1 BTC"), row("2023-01-10T20:00:00Z", "0.5 BTC", "10 ETH"))
    assert figures(portfolio) == ["0.5 BTC: 500 - 500 - 0 = 0"]

    price(portfolio, "2023-01-10,ETH,MXN,60")
    assert figures(portfolio) == ["0.5 BTC: 600 - 500 - 0 = 100"]


def test_interest_is_income_and_opens_a_lot(portfolio):
    book(
        row("2023-01-10", received="2 ETH", label="staking"),
        row("2023-01-11", received="1 ETH", label="staking"),
        row("2023-01-12", received="7 MXN", label="interest"),
        row("2024-01-10", "3 ETH", "900 MXN"),
    )
    price(portfolio, "2023-01-10,ETH,MXN,100")

    summary = stored.gains_of(portfolio, "fifo", "MXN").summary

    earned, sold = summary.total(year=2023), summary.total(year=2024)
    assert (earned.income, earned.unpriced_income) == (207, 1)
    assert (sold.proceeds, sold.cost, sold.gain, sold.flagged) == (600, 200, 400, {"missing_price": 1})


@pytest.mark.parametrize("method", ["fifo", "average"])
def test_an_unknown_cost_is_flagged_and_never_zero(portfolio, method):
    book(
        row("2023-01-10", received="1 BTC"),
        row("2023-02-10", "100 MXN", "1 BTC"),
        row("2023-03-10", "3 BTC", "900 MXN"),
    )
    unknown = "1 BTC: 300 - ? - 0 = unknown_cost"

    assert figures(portfolio, method) == [unknown, "1 BTC: 300 - 100 - 0 = 200", unknown]
    assert pieces(portfolio, method)[2].acquired is None


def test_an_opening_balance_costs_what_a_person_says_and_an_adjustment_down_is_no_sale(portfolio):
    book(row("2023-03-10", "1 BTC", "900 MXN"))
    for kind, month, amount in ((EventKind.OPENING, 1, 2), (EventKind.ADJUSTMENT, 2, -1)):
        time = datetime(2023, month, 1, tzinfo=UTC)
        change = entries.single_change(
            kind, id=str(month), time=time, wallet="exchange", asset="BTC", amount=Decimal(amount), label="x"
        )
        entries.book_entry(portfolio.accounts.get(), change, actor=COMMAND_LINE)
    assert figures(portfolio) == ["1 BTC: 900 - ? - 0 = unknown_cost"]

    label_entry(entry=entry_of("opening"), name="", value=Decimal(500), actor=COMMAND_LINE)
    assert figures(portfolio) == ["1 BTC: 900 - 250 - 0 = 650"]


def test_income_that_is_taken_back_is_listed_for_the_label_that_it_lacks(portfolio):
    book(row("2023-01-10", received="2 ETH", label="staking"))
    time, amount = datetime(2023, 2, 1, tzinfo=UTC), Decimal(-1)
    change = entries.single_change(
        EventKind.INCOME, id="1", time=time, wallet="exchange", asset="ETH", amount=amount, label="x"
    )
    entries.book_entry(portfolio.accounts.get(), change, actor=COMMAND_LINE)

    assert [each.flag for each in pieces(portfolio)] == ["unlabelled"]
    assert list(unlabelled(portfolio)) == [entry_of("income", index=1)]


def test_a_label_says_what_a_withdrawal_was(portfolio):
    book(*THREE_LOTS, row("2023-04-10", sent="1 BTC"), row("2023-05-10", "1 BTC", "500 MXN"))
    price(portfolio, "2023-04-10,BTC,MXN,400")
    second_lot = "1 BTC: 500 - 300 - 0 = 200"

    for name, expected in {
        "payment": ["1 BTC: 400 - 100 - 0 = 300", second_lot],
        "gift": [second_lot],
        "own_wallet": ["1 BTC: 500 - 100 - 0 = 400"],
        "": ["1 BTC: ? - 100 - 0 = unlabelled", second_lot],
    }.items():
        label_entry(entry=entry_of("withdrawal"), name=name, actor=COMMAND_LINE)
        assert figures(portfolio) == expected, name
    with pytest.raises(Refusal, match="cannot be income"):
        label_entry(entry=entry_of("withdrawal"), name="income", actor=COMMAND_LINE)


def test_the_export_takes_years_in_the_portfolios_zone_and_any_currency(portfolio, capsysbinary):
    book(
        row("2023-01-10", received="100 USD"),
        row("2023-01-11", "100 USD", "2 BTC"),
        row("2024-01-01T05:00:00Z", "1 BTC", "80 USD", "1 USD"),
        row("2024-01-01T07:00:00Z", "1 BTC", "90 USD"),
    )

    rows, progress = export(capsysbinary, "gains", "--method=fifo", "--currency=usd", "--year=2023")

    assert [",".join(each.values()) for each in rows] == [
        "BTC,2023-01-11T18:00:00+00:00,2024-01-01T05:00:00+00:00,1,80,50,1,29,sale,,A,USD"
    ]
    assert progress == ""
    rows, progress = export(capsysbinary, "gains")
    assert {(each["gain"], each["flag"]) for each in rows} == {("", "missing_price")}
    assert "3 rows have no gain" in progress
    for wrong in ("--method=best", "--currency==1+1", "--year=23"):
        with pytest.raises(CommandError, match=wrong.partition("=")[0]):
            export(capsysbinary, "gains", wrong)


def test_the_missing_prices_filled_in_leave_none_missing(portfolio, capsysbinary, tmp_path):
    book(row("2023-01-10", "1000 MXN", "1 BTC"), row("2023-02-01", "0.5 BTC", "10 ETH"))
    rows, _ = export(capsysbinary, "missing_prices")
    assert [list(each.values()) for each in rows if each["needed_for"] == "gains"] == [
        ["2023-02-01", "BTC", "MXN", "", "gains"]
    ]

    lines = [",".join(rows[0]), *(",".join((each | {"price": "2000"}).values()) for each in rows)]
    (tmp_path / "filled.csv").write_text("\n".join(lines))
    call_command("import_prices", tmp_path / "filled.csv", stderr=io.StringIO())

    assert export(capsysbinary, "missing_prices")[0] == []
    assert figures(portfolio) == ["0.5 BTC: 1000 - 500 - 0 = 500"]


def test_large_books_are_left_to_a_worker_and_say_so(portfolio, monkeypatch):
    monkeypatch.setattr(matching, "MAX_ENTRIES_INLINE", 2)
    monkeypatch.setattr(bulk_reads, "_CHUNK_SIZE", 2)
    book(*THREE_LOTS, row("2023-04-10", "3.5 BTC", "700 MXN"))

    def page(**options):
        return stored.disposals(portfolio, method="fifo", currency="MXN", limit=2, **options)

    assert (page().rows, page().made_at, page().is_current) == ([], None, False)
    tasks.sweep()
    first = page()
    last = page(after=first.next_after)
    assert [each.gain for each in first.rows + last.rows] == [100, -200, 0]
    assert (first.is_current, last.next_after, page(year=2022).rows) == (True, None, [])

    for day, count in ((10, 4), (11, 5)):
        book(row(f"2023-05-{day}", "0.1 BTC", "1 MXN"))
        assert (page().rows, page().is_current) == (first.rows, False)
        tasks.sweep()
        first = page()
        assert first.is_current
        assert len(page(after=2).rows) == min(2, count - 2)
    assert Disposal.objects.count() == 4 + 5


def test_stored_gains_are_made_again_after_an_undo_a_price_or_an_upgrade(portfolio, monkeypatch):
    def current():
        return stored.gains_of(portfolio, "fifo", "MXN")

    book(row("2023-01-10", "100 MXN", "1 BTC"))
    book(row("2023-02-10", "1 BTC", "10 ETH"))
    assert current().summary.total().flagged == {"missing_price": 1}

    price(portfolio, "2023-02-10,BTC,MXN,250")
    assert current().summary.total().gain == 150

    before = current().made_at
    monkeypatch.setattr(daily_prices, "__version__", "99.0.0")
    assert current().made_at > before

    undo_last_import()
    assert not current().disposals.exists()


@pytest.mark.parametrize("method", ["fifo", "lifo", "hifo", "average"])
def test_no_cost_is_made_or_lost_by_rounding(method):
    random, pool, paid, used = Random(1), Pool(method), Decimal(0), Decimal(0)
    for number in range(300):
        quantity, cost = (
            Decimal(random.randrange(1, 10**9)).scaleb(-8),
            Decimal(random.randrange(10**7)) / 100,
        )
        pool.add(Lot(number, datetime.now(UTC), quantity, cost, ""), cost, quantity)
        paid += cost
        used += sum(cost for *_, cost in pool.take(round(pool.quantity * random.randrange(60) / 100, 8)))

    assert used + sum(cost for *_, cost in pool.take(pool.quantity)) == paid
    assert (pool.quantity, pool.cost, list(pool.open_lots())) == (0, 0, [])


def test_a_page_that_asked_while_another_process_was_at_the_gains_hears_when_they_are_made(
    portfolio, monkeypatch
):
    book(*THREE_LOTS)
    report, seen, told = portfolio.gains_reports.create(method="fifo", currency="MXN"), [], []
    monkeypatch.setattr(stored, "queue", lambda task: None)
    matching.match_transfers(portfolio)
    monkeypatch.setattr(stored.publish, "changed", told.append)

    def a_page_asks():
        seen.append(stored.gains_of(portfolio, "fifo", "MXN").is_current)
        return False

    assert stored.rebuild(report, should_stop=a_page_asks)
    assert (set(seen), told) == ({False}, [portfolio.pk])


def test_the_report_made_longest_ago_goes_with_its_rows_unless_it_is_wanted_or_being_made(
    portfolio, monkeypatch
):
    monkeypatch.setattr(stored, "MAX_STORED_REPORTS", 1)
    book(*THREE_LOTS, row("2023-04-10", "0.5 BTC", "600 MXN"))

    def kept_after(method):
        stored.gains_of(portfolio, method, "MXN")
        kept = dict(portfolio.gains_reports.values_list("id", "method"))
        return sorted(kept[pk] for pk in Disposal.objects.values_list("report_id", flat=True))

    assert kept_after("fifo") == ["fifo"]
    with try_lease(f"gains:{portfolio.gains_reports.get().pk}", seconds=60):
        assert kept_after("lifo") == ["fifo", "lifo"]
    dropped = portfolio.gains_reports.get(method="fifo")
    portfolio.gains_reports.filter(method="lifo").update(needs_rebuild=True)
    assert kept_after("hifo") == ["hifo", "lifo"]
    assert not stored.rebuild(dropped)
