from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from urllib.parse import parse_qs, urlsplit

import pytest
from django.db.models import F
from django.urls import reverse
from django.utils import timezone

from exchanges.adapters.binance.candles import BinanceCandles
from exchanges.errors import RateLimited, Refused, Unavailable, UnreadableReply
from exchanges.models import RateBudget
from exchanges.records import Pair
from exchanges.simulator import Fault
from exchanges.store.markets import refresh_markets
from portfolio.books.valuation.holdings import combined, value_accounts
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.access.portfolios import create_portfolio
from portfolio.models import DailyPrice, PriceSeries
from portfolio.reporting.checklist.listing import Checklist
from portfolio.reporting.gains.stored import gains_of
from portfolio.reporting.prices import backfill, general_source, tasks
from portfolio.reporting.prices.daily_prices import DailyRates
from tests.support.gains import book, figures, price, row
from tests.support.valuation import hold, market

TODAY = datetime.now(UTC).date()
LONG_AGO = date(2017, 1, 1)


def ago(days):
    return TODAY - timedelta(days=days)


def symbols(sim):
    asked = (each for each in sim.requests if each.endpoint == "klines")
    return [parse_qs(urlsplit(each.path).query)["symbol"][0] for each in asked]


def listed(sim, symbol, close, first=LONG_AGO, **options):
    sim.price_service.list(
        symbol, close if callable(close) else lambda day: Decimal(close), first=first, **options
    )


def fetch(portfolio):
    general_source.turn_on(portfolio=portfolio, actor=COMMAND_LINE)
    general_source.fetch_all(sleep=lambda seconds: None)


def worth(portfolio):
    return combined(value_accounts(list(portfolio.accounts.all()), portfolio.currency))


def doubts(portfolio):
    return Checklist(portfolio, gains_of(portfolio, "fifo", "MXN"), kind="doubtful_price").everything()


@pytest.fixture
def steady(sim, portfolio):
    """A tether is 20 pesos, and a bitcoin 100 tethers."""
    listed(sim, "BTCUSDT", 100)
    market("USDT/MXN", 20).save()
    price(portfolio, *(f"{ago(days)},BTC,MXN,2000" for days in range(5, 60)))
    book(row(f"{ago(59)}", received="100000 MXN"))


def candles(pair, first):
    with BinanceCandles() as client:
        start = datetime.combine(first, time(), UTC)
        return client.candles(Pair(*pair.split("/")), seconds=86400, start=start, end=timezone.now())


def test_the_client_pages_through_every_day_once(sim):
    listed(sim, "XYZUSDT", lambda day: Decimal(day.toordinal()) / 10**8, first=ago(2000))

    found = candles("XYZ/USDT", ago(2500)).records

    assert [(each.start.date(), each.close) for each in found] == [
        (ago(days), Decimal(ago(days).toordinal()) / 10**8) for days in range(2000, -1, -1)
    ]
    assert len(symbols(sim)) == 3


@pytest.mark.parametrize(
    ("fault", "error"),
    [(Fault.THROTTLE, RateLimited), (Fault.NOT_FOUND, Unavailable), (Fault.GARBAGE, UnreadableReply)],
)
def test_only_an_unknown_symbol_is_a_refusal(sim, fault, error):
    for pair in ("NOPE/USDT", "CLAIM AT X.IO/USDT"):
        with pytest.raises(Refused):
            candles(pair, TODAY)
    assert symbols(sim) == ["NOPEUSDT"]

    sim.faults.inject(fault)
    with pytest.raises(error):
        candles("BTC/USDT", TODAY)


def test_nothing_is_asked_before_the_click_or_after_turning_off(sim, portfolio, owner, steady):
    listed(sim, "XYZUSDT", 3)
    book(row(f"{ago(30)}", received="10 XYZ", label="reward"), row(f"{ago(20)}", "5 XYZ", "400 MXN"))
    other = create_portfolio(name="Other", owner=None, actor=COMMAND_LINE)
    hold(other, XYZ=1, SECRET=1)
    switch, home = (reverse(name, args=[portfolio.pk]) for name in ("prices_source", "overview"))
    for name in ("overview", "prices", "gains", "checklist"):
        assert owner.get(reverse(name, args=[portfolio.pk])).text.count("Get prices from Binance") == 1
    tasks.sweep()
    assert symbols(sim) == []

    assert owner.post(switch, {"switch": "on", "next": home}).url == home
    general_source.fetch_all(sleep=lambda seconds: None)
    assert set(symbols(sim)) == {"BTCUSDT", "XYZUSDT", "USDTMXN", "MXNUSDT"}
    assert figures(portfolio) == ["5 XYZ: 400 - 300 - 0 = 100"]
    assert (worth(portfolio).total, worth(other).total) == (100_700, None)
    assert general_source.fetch_batch() is None

    assert owner.post(switch, {"switch": "off", "next": "//elsewhere.example/"}).url.endswith("/prices/")
    asked = len(symbols(sim))
    PriceSeries.objects.update(asked_at=F("asked_at") - timedelta(days=2))
    tasks.sweep()
    assert len(symbols(sim)) == asked
    assert not DailyPrice.objects.filter(series__kind="fetched", day=TODAY).exists()
    assert figures(portfolio) == ["5 XYZ: 400 - 300 - 0 = 100"]

    owner.post(switch, {"switch": "remove"})
    assert figures(portfolio) == ["5 XYZ: 400 - ? - 0 = missing_price"]


def test_a_files_only_portfolio_gets_its_pesos_through_the_exchanges(sim, portfolio):
    book(row(f"{ago(10)}", received="10 DOT", label="reward"))
    refresh_markets("bitso")
    fetch(portfolio)
    assert worth(portfolio).unpriced == ["DOT"], "no trade in pesos could be checked yet"
    backfill.fetch_all(exchanges=None, sleep=lambda seconds: None)
    fetch(portfolio)

    tether = sim.bitso.price("USDT/MXN", datetime.combine(ago(10), time(23, 59, 59), UTC))
    expected = sim.price_service.close_of("DOTUSDT", ago(10)).quantize(Decimal("1e-8")) * tether
    assert DailyRates(portfolio, "MXN").rates_on(ago(10))["DOT"] == expected
    assert PriceSeries.objects.filter(source="bitso", base="BTC", quote="MXN").exists()


def test_tether_is_never_taken_for_a_dollar_and_the_source_only_fills_gaps(sim, portfolio, steady):
    listed(sim, "XYZUSDT", 3, first=ago(20))
    listed(sim, "XYZBTC", "0.02", last=ago(15))
    book(row(f"{ago(50)}", received="10 XYZ", label="reward"))
    price(portfolio, f"{ago(2)},USD,MXN,17", f"{ago(10)},XYZ,BTC,0.5")

    fetch(portfolio)

    rates = DailyRates(portfolio, "MXN")
    assert [rates.rates_on(ago(days)).get("XYZ") for days in (50, 12, 10, 2)] == [40, 60, 1000, None]


def test_the_unfinished_candle_is_read_again_and_a_sold_coin_is_not(sim, portfolio, steady):
    now = {"close": Decimal(3)}
    listed(sim, "XYZUSDT", lambda day: now["close"] if day == TODAY else Decimal(3))
    listed(sim, "ABCUSDT", 1)
    book(
        row(f"{ago(30)}", "600 MXN", "10 XYZ"),
        row(f"{ago(30)}", "20 MXN", "1 ABC"),
        row(f"{ago(20)}", "1 ABC", "20 MXN"),
    )
    fetch(portfolio)
    now["close"], asked = Decimal(4), len(symbols(sim))

    PriceSeries.objects.filter(problem="").update(asked_at=F("asked_at") - timedelta(hours=2))
    fetch(portfolio)

    assert worth(portfolio).total == 99_400 + 800
    assert symbols(sim)[asked:] == ["BTCUSDT", "XYZUSDT"]


def test_a_delisted_coin_keeps_its_past_and_has_no_price_today(sim, portfolio, owner, steady):
    listed(sim, "XYZUSDT", 3, last=ago(40))
    book(row(f"{ago(50)}", received="10 XYZ", label="reward"), row(f"{ago(50)}", received="1 NOPE"))

    fetch(portfolio)

    assert DailyRates(portfolio, "MXN").rates_on(ago(50))["XYZ"] == 60
    assert worth(portfolio).unpriced == ["NOPE", "XYZ"]
    assert "Binance has no prices for NOPE." in owner.get(reverse("prices", args=[portfolio.pk])).text


def test_a_renamed_coin_has_its_old_ticker_before_the_change(sim, portfolio, steady):
    listed(sim, "AAVEUSDT", 50, first=ago(20))
    listed(sim, "LENDUSDT", "0.4", last=ago(22))
    book(row(f"{ago(50)}", "800 MXN", "1 AAVE"))

    fetch(portfolio)

    assert DailyRates(portfolio, "MXN").rates_on(ago(50))["AAVE"] == 800
    assert worth(portfolio).total == 99_200 + 1000


def test_a_limit_or_an_outage_is_waited_out(sim, portfolio, owner, steady):
    general_source.turn_on(portfolio=portfolio, actor=COMMAND_LINE)
    sim.faults.inject(Fault.THROTTLE)
    assert [round(general_source.fetch_batch(), -1) for _ in range(2)] == [60, 60]
    assert len(symbols(sim)) == 1

    RateBudget.objects.all().delete()
    sim.faults.inject(Fault.UNAVAILABLE)
    fetch(portfolio)
    assert len(symbols(sim)) == 2
    assert "The last request failed (HTTP 503)" in owner.get(reverse("prices", args=[portfolio.pk])).text


@pytest.mark.parametrize(("answer", "value"), [("same_coin", 6000), ("other_coin", 0)])
def test_a_price_that_the_trades_contradict_counts_for_nothing_until_answered(
    sim, portfolio, owner, steady, answer, value
):
    listed(sim, "XYZUSDT", 30)
    book(
        row(f"{ago(30)}", "100 MXN", "10 XYZ"),
        row(f"{ago(20)}", received="1 XYZ", label="reward"),
        row(f"{ago(10)}", "1 XYZ", "10 MXN"),
    )
    url = reverse("checklist", args=[portfolio.pk])

    fetch(portfolio)

    [item] = Checklist(portfolio, gains_of(portfolio, "fifo", "MXN")).everything()
    assert (item.doubt.price, item.doubt.source_price, item.doubt.currency) == (10, 600, "MXN")
    assert "Is XYZ at Binance the same coin as yours?" in owner.get(url).text
    assert worth(portfolio).unpriced == ["XYZ"]
    assert "XYZ" not in DailyRates(portfolio, "MXN").rates_on(ago(20))

    owner.post(url, {"one": f"{answer}:{item.key}"})
    fetch(portfolio)
    assert (worth(portfolio).total, doubts(portfolio)) == (99_910 + value, [])

    owner.post(
        reverse("checklist_undo", args=[portfolio.pk]), {"decision": portfolio.checklist_decisions.get().pk}
    )
    fetch(portfolio)
    assert (worth(portfolio).unpriced, len(doubts(portfolio))) == (["XYZ"], 1)


def relaunched(day):
    return Decimal(1) if day < ago(20) else None if day < ago(15) else Decimal(900)


@pytest.mark.parametrize(
    ("close", "first", "is_doubted"),
    [
        pytest.param("1.3", LONG_AGO, False, id="a day's swing"),
        pytest.param("2", LONG_AGO, True, id="twice the price"),
        pytest.param(
            lambda day: Decimal(2 if day < ago(30) else "0.6"), LONG_AGO, False, id="a crash that day"
        ),
        pytest.param("4", ago(10), False, id="listed later"),
        pytest.param("400", ago(10), True, id="a newer coin took the ticker"),
        pytest.param(relaunched, LONG_AGO, True, id="relaunched"),
    ],
)
def test_what_raises_the_question(sim, portfolio, steady, close, first, is_doubted):
    listed(sim, "XYZUSDT", close, first=first)
    book(row(f"{ago(30)}", "200 MXN", "10 XYZ"))

    fetch(portfolio)

    assert (bool(doubts(portfolio)), worth(portfolio).unpriced) == (is_doubted, ["XYZ"] * is_doubted)


def test_a_later_file_raises_the_question_of_the_odd_coin_even_with_the_source_off(sim, portfolio, steady):
    listed(sim, "XYZUSDT", 30)
    listed(sim, "BNBUSDT", 5)
    book(row(f"{ago(40)}", "1000 MXN", "10 BNB"), row(f"{ago(40)}", received="1 XYZ"))
    fetch(portfolio)
    assert worth(portfolio).unpriced == []

    general_source.turn_off(portfolio=portfolio, actor=COMMAND_LINE)
    book(row(f"{ago(30)}", "1 BNB", "10 XYZ"))
    general_source.fetch_batch()

    assert [each.asset for each in doubts(portfolio)] == worth(portfolio).unpriced == ["XYZ"]
