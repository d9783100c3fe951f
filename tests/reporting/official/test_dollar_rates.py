import csv
from datetime import date, timedelta
from decimal import Decimal

import pytest
import requests
from django.db import connections
from django.utils import timezone

from exchanges.simulator.faults import Fault
from portfolio.models import DofYear
from portfolio.reporting.official.banking_days import is_banking_day
from portfolio.reporting.official.dollar_rates import DollarRate, DollarRates, rates_version
from portfolio.reporting.official.reading import rates_used, read_now, read_wanted
from portfolio.reporting.official.valuation import PesoPrices
from tests.support.gains import price


def january(day):
    return date(2025, 1, day)


@pytest.fixture
def dof(sim):
    published = {7: "20.3195", 8: "20.344000", 9: "20.3823", 10: "20.4742", 13: "20.7072"}
    sim.dof.values |= {january(day): [value] for day, value in published.items()}
    return sim.dof


def rate_after_reading(portfolio, day):
    assert read_now([day]) == ""
    return DollarRates(portfolio).for_day(day)


def let_the_wait_pass():
    DofYear.objects.update(retry_at=timezone.now())


@pytest.mark.parametrize(
    ("day", "published", "rate"), [(9, 8, "20.3440"), (11, 10, "20.4742"), (13, 10, "20.4742")]
)
def test_a_day_takes_the_last_rate_published_before_it(portfolio, dof, day, published, rate):
    assert rate_after_reading(portfolio, january(day)) == DollarRate(Decimal(rate), january(published))


def test_the_first_days_of_a_year_take_the_rate_of_december(portfolio, dof):
    dof.values[date(2024, 12, 31)] = ["20.7862"]

    assert rate_after_reading(portfolio, january(2)) == DollarRate(Decimal("20.7862"), date(2024, 12, 31))


def test_a_year_that_was_never_read_does_not_borrow_from_the_one_before(portfolio, dof):
    read_now([date(2024, 12, 30)])

    assert DollarRates(portfolio).for_day(january(2)).published == date(2024, 12, 31)
    assert DollarRates(portfolio).for_day(january(3)) is None


@pytest.mark.parametrize("listed", [[], ["19.5890"]])
def test_a_banking_day_with_no_dof_is_passed_over_and_the_rate_says_so(portfolio, dof, listed):
    dof.values |= {date(2025, 5, 2): ["19.6095"], date(2025, 5, 5): listed}

    found = rate_after_reading(portfolio, date(2025, 5, 6))

    assert found == DollarRate(Decimal("19.6095"), date(2025, 5, 2), skips_banking_day=True)


def test_a_gap_in_the_service_is_no_holiday(portfolio, dof):
    dof.values[january(10)] = []

    assert rate_after_reading(portfolio, january(13)) is None
    assert DollarRates(portfolio).for_day(january(14)).published == january(13)


@pytest.mark.parametrize("values", [["20.3440", "20.344"], [" 20.3440. "], ["$20. 344 0"], ["20.3440%"]])
def test_repeats_and_stray_characters_do_not_change_a_rate(portfolio, dof, values):
    dof.values[january(8)] = values

    assert rate_after_reading(portfolio, january(9)).rate == Decimal("20.3440")


@pytest.mark.parametrize(
    "values", [["20.3440", "20.3441"], ["20.3440", "20.3441", "20.3440"], ["N/E"], ["20.3440%7"], ["203.440"]]
)
def test_a_day_with_two_values_or_a_spoilt_one_is_missing_and_no_other_day_is(portfolio, dof, values):
    dof.values[january(8)] = values

    assert rate_after_reading(portfolio, january(9)) is None
    assert DollarRates(portfolio).for_day(january(10)).rate == Decimal("20.3823")


def test_a_year_with_no_values_answers_404_and_proves_nothing(portfolio, dof, sim):
    read_now([date(2024, 12, 30)])
    dof.values |= {january(1) + timedelta(days=number): [] for number in range(365)}

    assert rate_after_reading(portfolio, january(3)) is None
    assert sim.requests[-1].status == 404


def test_an_edition_that_the_service_does_not_have_yet_is_waited_for(portfolio, dof, monkeypatch):
    monkeypatch.setattr("portfolio.reporting.official.reading._today", lambda: january(10))
    dof.values |= {january(9): [], january(10): []}
    assert rate_after_reading(portfolio, january(10)) is None

    dof.values[january(9)] = ["20.3823"]
    let_the_wait_pass()

    assert rate_after_reading(portfolio, january(10)).published == january(9)


@pytest.mark.parametrize("fault", [Fault.NOT_FOUND, Fault.GARBAGE, Fault.HTML_500, Fault.TRUNCATED])
def test_a_failed_reading_is_named_and_tried_again_later(portfolio, dof, sim, fault):
    needs = {january(9): None}
    sim.faults.inject(fault, endpoint="indicadores")
    assert rates_used(needs).is_reading
    assert list(sim.requests) == []

    read_wanted()
    failed = rates_used(needs)
    assert (failed.is_reading, bool(failed.problem)) == (False, True)
    assert DollarRates(portfolio).for_day(january(9)) is None

    let_the_wait_pass()
    assert rates_used(needs).is_reading
    read_wanted()
    assert DollarRates(portfolio).for_day(january(9)).rate == Decimal("20.3440")


@pytest.mark.django_db(transaction=True)
def test_whole_years_are_read_once_and_outside_any_transaction(portfolio, dof, sim):
    ours, in_transaction = connections["default"], []
    sim.before_request = lambda request: in_transaction.append(ours.in_atomic_block)
    before = rates_version(portfolio)

    for _ in range(2):
        read_now([january(9), date(2025, 8, 20)])

    assert [request.path for request in sim.requests] == ["/dof/sidof/indicadores/158/01-01-2025/31-12-2025"]
    assert in_transaction == [False]
    assert rates_version(portfolio) != before


def test_the_simulator_refuses_what_the_service_does(sim):
    def status(days, accept="*/*"):
        url = f"{sim.url}/dof/sidof/indicadores/158/{days}"
        return requests.get(url, headers={"Accept": accept}, timeout=5).status_code

    assert status("08-01-2025/10-01-2025") == 200
    assert status("08-01-2025/10-01-2025", "application/json") == 406
    assert status("11-01-2025/12-01-2025") == 404
    assert status("2025-01-08/2025-01-10") == 500


def test_only_prices_that_lead_through_the_dollar_take_the_official_rate(portfolio, dof):
    day = january(9)
    pairs = ("USD,MXN,21", "BTC,MXN,2000000", "BTC,USD,95000", "USDT,MXN,20.5", "USDC,USD,0.99")
    price(portfolio, *(f"{day},{pair}" for pair in pairs))

    def prices():
        return [PesoPrices(portfolio).price(asset, day) for asset in ("USD", "USDC", "USDT", "BTC", "MXN")]

    assert prices() == [None, None, Decimal("20.5"), 2000000, 1]
    read_now([day])
    assert prices() == [Decimal("20.344"), Decimal("20.14056"), Decimal("20.5"), 2000000, 1]


def test_the_banking_days_are_those_on_which_a_rate_was_set(samples):
    with (samples / "mexico-indices/fix.csv").open() as file:
        set_on = {date.fromisoformat(row["determined_on"]) for row in csv.DictReader(file)}
    days = (min(set_on) + timedelta(days=number) for number in range((max(set_on) - min(set_on)).days + 1))

    assert set(filter(is_banking_day, days)) == set_on
