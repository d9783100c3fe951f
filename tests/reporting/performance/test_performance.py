from datetime import date, timedelta
from decimal import Decimal

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse
from django.utils import timezone

from exchanges.models import Market
from portfolio.books.labels.labelling import label_entry
from portfolio.books.own_transfers import matching
from portfolio.books.own_transfers.decisions import confirm_transfer
from portfolio.books.own_transfers.matching import match_transfers
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.models import Entry
from portfolio.reporting.exports.entries import detailed_entries
from portfolio.reporting.performance.chart import Point, chart_of
from portfolio.reporting.performance.figures import performance_of
from portfolio.reporting.performance.history import Day, ValueHistory
from portfolio.reporting.performance.returns import time_weighted, yearly
from tests.support.books import days_ago
from tests.support.gains import book, entry_of, price, row, undo_last_import
from tests.support.ledgers import from_a_file, ledger_row, manual, movement


@pytest.fixture
def ago(portfolio):
    return lambda days: str(timezone.localdate(timezone=portfolio.zone) - timedelta(days=days))


def days_of(portfolio, count=None):
    match_transfers(portfolio)
    return [(day.value, day.flow, day.gain) for day in ValueHistory(portfolio, "MXN").days()][:count]


def test_both_returns_of_a_deposit_made_just_before_a_fall(portfolio, ago):
    book(
        row(ago(1), received="100 MXN"),
        row(ago(1), "100 MXN", "1 BTC"),
        row(ago(0) + "T06:00:01Z", received="200 MXN"),
        row(ago(0) + "T06:00:02Z", "200 MXN", "1 BTC"),
    )
    price(portfolio, f"{ago(1)},BTC,MXN,200", f"{ago(0)},BTC,MXN,132")

    whole = performance_of(portfolio).figures.periods["all"]

    assert days_of(portfolio) == [(200, 100, 100), (264, 200, -136)]
    assert (whole.gain, whole.net_deposits) == (-36, 300)
    assert whole.time_weighted == Decimal("0.32")
    # 100 g² + 200 g = 264
    daily = Decimal("3.64").sqrt() - 1
    assert whole.money_weighted == pytest.approx(daily**2 - 1, abs=Decimal("1e-9"))
    assert (yearly(Decimal("0.21"), 730), yearly(Decimal("0.21"), 365)) == (Decimal("0.1"), None)


def test_a_transfer_is_no_flow_and_is_worth_something_on_its_way(portfolio, ago):
    book(row(ago(4), received="1 BTC"), row(ago(3), sent="1 BTC", tx="ab"))
    book(row(ago(1), received="0.99 BTC", tx="ab"), account="B")
    price(portfolio, *(f"{ago(4 - n)},BTC,MXN,{each}" for n, each in enumerate((100, 100, 200, 300))))

    assert days_of(portfolio, 4) == [(100, 100, 0), (99, 0, -1), (198, 0, 99), (297, 0, 99)]


def test_the_chart_is_of_the_transfers_as_they_are_now_or_says_that_it_is_not(portfolio, ago, monkeypatch):
    def shown():
        kept = performance_of(portfolio)
        return kept.figures.periods["all"].net_deposits, kept.is_current

    book(row(ago(3), received="100 MXN"), row(ago(2), sent="100 MXN", tx="ab"))
    book(row(ago(1), received="99 MXN", tx="ab"), account="B")
    assert shown() == (100, True)

    undo_last_import()
    monkeypatch.setattr(matching, "MAX_ENTRIES_INLINE", 1)
    assert not shown()[1]
    match_transfers(portfolio)
    assert shown() == (0, True)


def test_a_funding_is_a_flow_until_it_is_labelled_as_income(portfolio, ago):
    book(row(ago(2), received="100 MXN"), row(ago(1), received="10 MXN"))
    assert performance_of(portfolio).figures.periods["all"].gain == 0

    label_entry(entry=entry_of("funding", index=1), name="income", actor=COMMAND_LINE)

    whole = performance_of(portfolio).figures.periods["all"]
    assert (whole.gain, whole.net_deposits, whole.time_weighted) == (10, 100, Decimal("0.1"))


def test_income_that_is_taken_back_as_a_payment_does_not_shrink_what_came_in(portfolio):
    account, yesterday = manual(portfolio), days_ago(1)
    from_a_file(
        account, movement("funding", "MXN", "100", yesterday), ledger_row("income", yesterday, ("MXN", "-40"))
    )

    label_entry(entry=entry_of("income", "Cold"), name="payment", actor=COMMAND_LINE)

    day = next(ValueHistory(portfolio, "MXN").days())
    assert (day.gain, day.flow, day.inflow) == (0, 60, 100)


def test_a_missing_price_or_missing_history_is_never_a_gain_or_a_loss(portfolio, ago):
    book(row(ago(3), received="100 MXN"), row(ago(2), "30 MXN", "1 BTC"), row(ago(2), "90 MXN", "1 ETH"))
    price(portfolio, f"{ago(1)},BTC,MXN,50")

    figures = performance_of(portfolio).figures

    assert days_of(portfolio) == [(100, 100, 0), (0, -100, 0), (50, 50, 0), (50, 0, 0)]
    assert (figures.unpriced, figures.estimated, figures.short) == (["BTC", "ETH"], ["BTC"], ["MXN"])


def test_what_was_gained_between_two_distant_prices_counts_once_the_second_is_known(portfolio, ago):
    book(
        row(ago(90), received="200 MXN"),
        row(ago(90), "200 MXN", "2 BTC"),
        row(ago(40), sent="1 BTC"),
        row(ago(5), "1 BTC", "150 MXN"),
    )

    whole = performance_of(portfolio).figures.periods["all"]

    assert (whole.gain, whole.net_deposits, whole.time_weighted) == (50, 100, None)
    assert str(whole.lacks_prices_on) == ago(58)


def test_a_chart_has_round_levels_and_a_gap_where_there_is_no_figure():
    values = (0, 350, None, 100, 400)
    chart = chart_of(
        [Point(date(2024, 1, n), None if v is None else Decimal(v)) for n, v in enumerate(values, 1)]
    )

    assert chart.levels.labels == ["400", "300", "200", "100", "0"]
    assert chart.line == "M0 1000L500 125h0M1500 750L2000 0h0"


def test_the_overviews_queries_do_not_grow_with_the_books(portfolio, owner, ago):
    def queries():
        """With the chart to work out, and with the chart kept."""
        counts = []
        for _ in range(2):
            with CaptureQueriesContext(connection) as captured:
                assert "Money-weighted return" in owner.get(reverse("overview", args=[portfolio.pk])).text
            counts.append(len(captured))
        return counts

    book(row(ago(90), received="9000 MXN"), row(ago(89), "1 MXN", "1 BTC"))
    queries()
    book(row(ago(88), "1 MXN", "1 BTC"))
    few = queries()
    book(*(row(ago(n), f"{n} MXN", f"1 C{n % 9}") for n in range(1, 60)))

    assert queries() == few
    assert few[1] < few[0]


def test_an_assets_page_sets_its_lots_against_todays_price(portfolio, owner, ago):
    book(
        row(ago(10), received="700 MXN"),
        row(ago(9), "100 MXN", "1 BTC"),
        row(ago(8), "600 MXN", "2 BTC"),
        row(ago(7), "1 BTC", "350 MXN"),
        row(ago(6), received="0.5 BTC"),
    )
    Market.objects.create(
        exchange="bitso", base="BTC", quote="MXN", last=Decimal(400), observed_at=timezone.now()
    )

    def page(asset, **query):
        return owner.get(reverse("asset", args=[portfolio.pk, asset]), query)

    first, averaged = page("BTC"), page("BTC", method="average")

    assert (first.context["position"].average_cost, first.context["unrealised"]) == (300, 200)
    assert round(averaged.context["unrealised"], 2) == Decimal("333.33")
    assert "The cost of 0.5 BTC is not known" in first.text
    assert len(first.context["rows"]) == 4
    assert (page("MXN").status_code, page("DOGE").status_code) == (200, 404)


def test_a_label_rests_while_its_entry_is_an_end_of_a_confirmed_transfer_again(portfolio, ago):
    def labels():
        return [each["label"] for each in detailed_entries(Entry.objects.filter(account__name="B"))]

    leaving = row(ago(3), received="1 BTC"), row(ago(2), sent="1 BTC")
    book(row(ago(2), received="1 BTC"), account="B")
    book(*leaving)
    price(portfolio, f"{ago(3)},BTC,MXN,100", f"{ago(2)},BTC,MXN,100")
    confirm_transfer(one=entry_of("withdrawal"), other=entry_of("funding", "B"), actor=COMMAND_LINE)
    undo_last_import()
    match_transfers(portfolio)
    label_entry(entry=entry_of("funding", "B"), name="income", actor=COMMAND_LINE)
    assert (days_of(portfolio, 1), labels()) == ([(100, 0, 100)], ["income"])

    book(*leaving)

    assert (days_of(portfolio, 2), labels()) == ([(100, 100, 0), (100, 0, 0)], [""])


def test_a_day_that_lost_everything_does_not_stand_for_what_came_in_later():
    def day(value, inflow, gain):
        return Day(
            day=date(2026, 1, 1),
            held={},
            prices={},
            value=Decimal(value),
            flow=Decimal(inflow),
            inflow=Decimal(inflow),
            gain=Decimal(gain),
        )

    lost = [day(1, 1, 0), day(0, 0, -1), day(0, 0, 0)]

    assert time_weighted(lost) == -1
    assert time_weighted([*lost, day(1100, 1000, 100)]) is None
