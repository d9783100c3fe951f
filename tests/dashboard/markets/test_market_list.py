from decimal import Decimal

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse
from django.utils import timezone

from exchanges.models import Market
from portfolio.dashboard.markets import rows
from portfolio.models import Role
from tests.support.people import signed_in


def add(exchange, pair, last, volume, change=None):
    base, quote = pair.split("/")
    figures = {"last": Decimal(last), "volume": Decimal(volume), "change": change and Decimal(change)}
    Market.objects.create(exchange=exchange, base=base, quote=quote, observed_at=timezone.now(), **figures)


@pytest.fixture(autouse=True)
def markets(portfolio, account, monkeypatch):
    monkeypatch.setattr(rows, "queue", lambda *arguments: None)
    Market.objects.all().delete()
    add("bitso", "USD/MXN", "20", "900000", "-0.2")
    add("bitso", "BTC/MXN", "2000000", "100", "20000")
    add("bitso", "ETH/MXN", "60000", "10", "3000")
    add("bitso", "XRP/MXN", "40", "100")
    add("bitfinex", "BTC/USD", "100100", "50", "-5000")
    account.balances.create(wallet="main", asset="ETH", total=Decimal(2), available=Decimal(2))
    account.change(balances_at=timezone.now())


def listed(member, portfolio, **query):
    groups = member.get(reverse("markets", args=[portfolio.pk]), query).context["groups"]
    return " | ".join(" ".join(str(row.market.pair) for row in group.rows) for group in groups)


def test_starred_and_held_markets_come_first_and_a_star_is_one_persons(owner, portfolio):
    viewer = signed_in(portfolio, Role.VIEWER)
    star = reverse("market_star", args=[portfolio.pk, "bitso", "XRP", "MXN"])

    assert [viewer.post(star, {"star": 1}).status_code for _ in range(2)] == [204, 204]

    assert listed(viewer, portfolio) == "XRP/MXN | ETH/MXN | BTC/MXN BTC/USD USD/MXN"
    assert listed(viewer, portfolio, show="starred") == "XRP/MXN"
    assert listed(owner, portfolio) == "ETH/MXN | BTC/MXN BTC/USD USD/MXN XRP/MXN"
    owner.post(star)
    assert listed(viewer, portfolio, show="starred") == "XRP/MXN"
    viewer.post(star)
    assert listed(viewer, portfolio, show="starred") == ""


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ({"sort": "market"}, "ETH/MXN | BTC/MXN BTC/USD USD/MXN XRP/MXN"),
        ({"sort": "change"}, "ETH/MXN | BTC/USD USD/MXN BTC/MXN XRP/MXN"),
        ({"sort": "-change"}, "ETH/MXN | BTC/MXN USD/MXN BTC/USD XRP/MXN"),
        # 100,100 dollars are more than 2,000,000 pesos.
        ({"sort": "-price"}, "ETH/MXN | BTC/USD BTC/MXN XRP/MXN USD/MXN"),
        ({"sort": "nonsense", "q": "btc"}, "BTC/MXN BTC/USD"),
        ({"exchange": "bitfinex"}, "BTC/USD"),
        ({"quote": "MXN", "q": "btc"}, "BTC/MXN"),
        ({"show": "held"}, "ETH/MXN"),
        ({"exchange": "nowhere"}, ""),
    ],
)
def test_sorting_and_filtering(owner, portfolio, query, expected):
    assert listed(owner, portfolio, **query) == expected


def test_a_quiet_starred_market_stays_on_a_long_list_at_no_extra_query(owner, portfolio):
    def queries():
        with CaptureQueriesContext(connection) as captured:
            listed(owner, portfolio)
        return len(captured)

    queries()
    few = queries()
    for number in range(120):
        add("bitso", f"C{number}/MXN", "1", number + 1)
    owner.post(reverse("market_star", args=[portfolio.pk, "bitso", "C0", "MXN"]), {"star": 1})

    assert listed(owner, portfolio).startswith("C0/MXN | ETH/MXN | ")
    assert "first 100 of 125" in owner.get(reverse("markets", args=[portfolio.pk])).text
    assert queries() == few


def test_an_exchange_that_has_shut_down_is_listed_only_beside_a_key_for_it(owner, portfolio, account):
    add("bittrex", "LTC/USD", "90", "10")
    assert "LTC" not in listed(owner, portfolio)

    account.change(exchange="bittrex")

    assert "LTC" in listed(owner, portfolio)
