import re
from decimal import Decimal

import pytest
from django.urls import reverse
from django.utils import timezone

from portfolio.books.notes.annotations import annotate
from portfolio.books.valuation.rates import rates_in
from portfolio.models import BookState, Movement, Portfolio, Role
from tests.support.books import sync
from tests.support.gains import book, row
from tests.support.valuation import hold, market


@pytest.fixture
def home(owner, portfolio):
    return lambda **query: owner.get(reverse("overview", args=[portfolio.pk]), query)


def test_a_change_follows_its_route_through_cross_and_inverse_markets():
    markets = [
        market("USD/MXN", "20", change="4"),
        market("LINK/USD", "15", change="5"),
        market("A/USD", "1"),
    ]

    pesos, dollars = (rates_in(currency, markets, now=timezone.now()) for currency in ("MXN", "USD"))

    assert round(pesos["LINK"].day_change, 9) == Decimal(300 - 160) / 160
    assert dollars["MXN"].day_change == Decimal("-0.2")
    assert pesos["A"].day_change is None


def test_the_days_change_comes_from_prices_and_a_deposit_adds_nothing_to_it(portfolio, home):
    market("BTC/MXN", "1100", change="100").save()
    hold(portfolio, BTC="2")
    assert "+MX$200.00 (+10.00%)" in home().text

    hold(portfolio, "B", MXN="2000")
    assert "+MX$200.00 (+5.00%)" in home().text


def test_an_asset_at_two_exchanges_changes_by_the_sum_of_both(portfolio, home):
    market("BTC/MXN", "1100", change="100").save()
    market("BTC/MXN", "1200", change="-300", exchange="bitfinex").save()
    hold(portfolio, BTC="2")
    hold(portfolio, "B", exchange="bitfinex", BTC="1")

    assert "−MX$100.00 (−2.86%)" in home().text


def test_the_days_change_names_what_is_stale_unstated_or_unpriced(portfolio, home):
    market("ETH/MXN", "50", 10, change="5").save()
    market("XRP/MXN", "10").save()
    hold(portfolio, BTC="1", ETH="1", XRP="1", MXN="5")

    page = home()
    assert "No current 24-hour change for ETH, XRP." in page.text
    assert "Leaves out BTC: no price" in page.text
    assert "in 24 hours" not in page.text

    market("BTC/MXN", "1000", change="-250").save()
    page = home()
    assert "No current 24-hour change for ETH, XRP." in page.text
    assert page.context["change"].amount == -250


@pytest.fixture
def traded(portfolio):
    for pair, last, change in [("BTC/MXN", "1000", "10"), ("ETH/MXN", "50", "-5"), ("XRP/MXN", "10", "2")]:
        market(pair, last, change=change).save()
    book(
        row("2023-01-01", received="5000 MXN"),
        row("2023-01-02", sent="800 MXN", received="1 BTC"),
        row("2023-01-03", sent="2400 MXN", received="40 ETH"),
        row("2023-01-04", received="3 XRP"),
    )


def test_holdings_show_cost_and_gain_and_an_unknown_cost_is_not_zero(traded, home):
    page = home()

    figures = {each.asset: (each.cost, each.gain) for each in page.context["holdings"]}
    assert figures == {"ETH": (2400, -400), "MXN": (None, None), "BTC": (800, 200), "XRP": (None, None)}
    assert all(text in page.text for text in ("+MX$200.00", "+25.0%", "−MX$400.00", "−9.09%"))


def test_a_cost_says_how_much_of_the_holding_it_covers(traded, home):
    book(row("2023-02-01", received="0.5 BTC"), account="B")

    assert "for 66.7% of the amount" in home().text


@pytest.mark.parametrize(
    ("order", "assets"),
    [
        ("asset", "BTC ETH MXN XRP"),
        ("-change", "XRP BTC MXN ETH"),
        ("gain", "ETH BTC MXN XRP"),
        ("-gain", "BTC ETH MXN XRP"),
    ],
)
def test_holdings_sort_with_missing_figures_last(traded, home, order, assets):
    assert [each.asset for each in home(sort=order).context["holdings"]] == assets.split()


def test_a_long_list_of_holdings_opens_on_request(portfolio, home):
    hold(portfolio, **{f"C{number}": "1" for number in range(12)})

    assert "Show all 12" in home().text
    assert [len(page.context["holdings"]) for page in (home(), home(holdings="all"))] == [10, 12]


def test_an_asset_keeps_its_colour_whatever_its_rank_and_on_every_page(portfolio, owner, home):
    def colour(page):
        return re.search(r'dot colour-(\d+)"></span>(<a [^>]*>)?LINK', page.text)[1]

    market("LINK/MXN", "300").save()
    account = hold(portfolio, LINK="1")
    first = colour(home())
    hold(portfolio, "B", MXN="9000")

    pages = [
        home(),
        owner.get(account.get_absolute_url()),
        owner.get(reverse("asset", args=[portfolio.pk, "LINK"])),
    ]
    assert {colour(page) for page in pages} == {first}
    assert {each.label: str(each.colour) for each in pages[0].context["slices"]}["LINK"] == first


@pytest.mark.parametrize(
    ("state", "notice"),
    [
        ({}, None),
        ({"book_state": BookState.DIFFERS}, "The history does not add up to the balance in:"),
        ({"paused": "key"}, "Not syncing, so the balances may be old:"),
        ({"book_state": BookState.UNVERIFIED}, "The history could not be checked against the balance in:"),
    ],
)
def test_the_status_is_quiet_until_something_is_wrong(account, remote, home, state, notice):
    remote.fund("MXN", "100")
    sync(account)
    if state:
        account.change(**state)

    hero = home().text.split('class="card hero"')[1].split("</header>")[0]

    assert re.findall(r'class="notice .*?<span>(.*?:)', hero) == ([notice] if notice else [])
    assert ("Reconciled" in hero) == ("book_state" not in state)


def test_recent_activity_names_the_payer_as_a_member_knows_them(account, remote, home):
    remote.fund("MXN", "777.10", details={"sender_name": "CLIENTE UNICO SA"})
    sync(account)
    assert ">CLIENTE UNICO SA</a>" in home().text

    annotate(Movement.objects.get(), counterparty="Panadería <Sol>")
    assert ">Panadería &lt;Sol&gt;</a>" in home().text


@pytest.mark.parametrize(
    ("kind", "role", "labels"),
    [
        ("company", Role.OWNER, ["Pay someone", "Convert", "Receive", "Statement"]),
        ("company", Role.VIEWER, ["Receive", "Statement"]),
        ("personal", Role.OWNER, ["Buy or sell", "Convert", "Receive", "Yearly gains"]),
    ],
)
def test_the_buttons_follow_the_role_and_the_kind_of_portfolio(portfolio, home, kind, role, labels):
    hold(portfolio, MXN="1").change(trading_allowed=True, payouts_allowed=kind == "company")
    Portfolio.objects.update(kind=kind)
    portfolio.memberships.update(role=role)

    assert [each.label for each in home().context["actions"]] == labels


def test_an_empty_portfolio_tells_its_owner_what_to_do_first(portfolio, home):
    links = [reverse(name, args=[portfolio.pk]) for name in ("account_add", "imports")]
    assert all(f'href="{link}"' in home().text for link in links)

    portfolio.memberships.update(role=Role.VIEWER)
    assert "An owner of this portfolio can connect one." in home().text
