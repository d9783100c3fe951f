import os

import pytest

from exchanges.simulator import Lie
from exchanges.store import markets
from portfolio.books.ledger import composition, ingest, reconcile
from portfolio.sending.payouts import limits
from portfolio.sending.trading import review
from tests.support.api import Script
from tests.support.lie_run import ACCOUNT_LIES, BooksRun, OrdersRun, PayoutsRun

SEEDS = int(os.environ.get("ARQUEO_TEST_SEEDS", "1"))
pytestmark = pytest.mark.exhaustive
on_bitso = pytest.mark.parametrize("protocol", ["bitso"])


@pytest.fixture
def books(sim, portfolio, protocol, unhurried):
    return BooksRun(sim, portfolio, protocol)


@pytest.fixture
def orders(desk, owner, portfolio):
    return OrdersRun(desk, Script(owner, portfolio, "trade"))


@pytest.fixture
def payouts(company):
    return PayoutsRun(company)


@pytest.fixture
def every_price_believed(monkeypatch):
    monkeypatch.setattr(markets, "_is_sound", lambda prices: True)
    monkeypatch.setattr(markets, "_is_unexplained_jump", lambda ticker, known: False)


def complaints_of(run, *arguments, seeds=SEEDS):
    complaints = [each for seed in range(seeds) for each in run.run(*arguments, seed)]
    print(dict(run.tally))
    return "\n".join(complaints)


@pytest.mark.exchanges_only
@pytest.mark.parametrize("lie", ACCOUNT_LIES, ids=lambda lie: lie.name)
def test_no_lie_gets_a_wrong_figure_shown_as_reconciled(books, lie):
    assert complaints_of(books, lie, seeds=2 * SEEDS) == ""
    assert books.tally["lies told"]
    if lie in (Lie.MISSING_ROWS, Lie.DROPPED_BALANCE):
        assert books.tally["reconciled once it stopped"] == 2 * SEEDS


@on_bitso
@pytest.mark.parametrize(
    "lie", [Lie.MISSING_ROWS, Lie.REUSED_ID, Lie.CHANGED_AMOUNT], ids=lambda lie: lie.name
)
def test_nor_where_bitso_offers_its_ledger(sim, books, lie):
    sim.bitso.ledger_enabled = True

    assert complaints_of(books, lie, seeds=2 * SEEDS) == ""
    assert books.tally["lies told"]


def test_no_lie_gets_an_order_past_its_limit(orders):
    assert complaints_of(orders) == ""
    assert orders.tally["small", "accepted"] == SEEDS


def test_no_lie_gets_a_payout_past_a_limit(payouts):
    assert complaints_of(payouts) == ""
    assert payouts.tally["small", "paid"] == 3


@on_bitso
def test_the_run_catches_a_dropped_balance_that_is_taken_for_right(books, monkeypatch):
    def trusting(line, *arguments, **options):
        compare(line, *arguments, **options)
        if line.reported is None:
            line.state, line.remainder = "reconciled", 0

    compare = reconcile._compare
    monkeypatch.setattr(reconcile, "_compare", trusting)

    assert "and is truly" in complaints_of(books, Lie.DROPPED_BALANCE, seeds=2)


@on_bitso
def test_the_run_catches_two_movements_that_are_booked_as_one(sim, books, monkeypatch):
    sim.bitso.ledger_enabled = True
    monkeypatch.setattr(
        ingest, "hold_back_changed_rows", lambda account, source, rows, observed_at: (rows, [])
    )
    monkeypatch.setattr(composition, "_if_consistent", lambda movement, ledger: ledger)

    assert "in place of" in complaints_of(books, Lie.REUSED_ID, seeds=2)


@on_bitso
def test_the_run_catches_a_sale_that_is_valued_at_its_own_price_for_want_of_a_book(orders, monkeypatch):
    def lenient(terms, book, last_price):
        return value(terms, book, last_price) or terms.amount * (terms.price or last_price)

    value = review.value_for_limit
    monkeypatch.setattr(review, "value_for_limit", lenient)

    assert "'EMPTY_BOOK'] by 0.001, seed 0: An order to sell" in complaints_of(orders, seeds=1)


@on_bitso
def test_the_run_catches_an_order_that_a_wrong_price_lets_through(orders, every_price_believed):
    assert "passed the limit of 10000" in complaints_of(orders, seeds=1)


@on_bitso
def test_the_run_catches_a_payout_that_a_wrong_price_lets_through(payouts, every_price_believed):
    assert "passed the limit of 50000" in complaints_of(payouts, seeds=1)


@on_bitso
def test_the_run_catches_a_daily_limit_that_forgets(payouts, monkeypatch):
    monkeypatch.setattr(limits, "left_today", lambda policy, **options: policy.per_day)

    assert "passed the daily limit" in complaints_of(payouts, seeds=1)
