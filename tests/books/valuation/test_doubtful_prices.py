from datetime import timedelta
from decimal import Decimal

import pytest
from django.db.models import F
from django.urls import reverse
from django.utils import timezone

from exchanges.models import Lease, Market
from exchanges.records import Pair, PublicTrade
from exchanges.store.markets import record_trades, refresh_markets
from portfolio.core.errors import Refusal
from portfolio.models import PriceThreshold
from portfolio.realtime.alerts.conditions import is_reached
from portfolio.sending.payouts.inputs import PayoutInput
from tests.support.payouts import Company
from tests.support.withdrawals import BITCOIN
from tests.support.wrong_prices import TICKER, WrongPrices

pytestmark = pytest.mark.usefixtures("db", "sim", "unhurried")


@pytest.fixture
def wrong(monkeypatch):
    return WrongPrices(monkeypatch)


def read():
    Lease.objects.all().delete()
    refresh_markets("bitso")
    return Market.objects.get(exchange="bitso", base="BTC", quote="MXN")


def near(price):
    return pytest.approx(price, rel=Decimal("0.02"))


@pytest.mark.parametrize("factor", ["0.001", "1000"])
@pytest.mark.parametrize("names", [("last",), ("last", "high", "low"), ("last", "bid", "ask"), TICKER])
def test_a_wrong_ticker_leaves_the_last_good_price_until_the_next_good_one(wrong, factor, names):
    good = read()
    wrong.ticker(factor, *names)

    doubted = read()

    assert (doubted.last, doubted.bid, doubted.observed_at) == (good.last, good.bid, good.observed_at)
    assert doubted.doubtful_price == near(good.last * Decimal(factor))
    assert not is_reached(PriceThreshold(market=doubted, price=good.last / 2, is_above=False))
    assert not is_reached(PriceThreshold(market=doubted, price=good.last * 2, is_above=True))
    wrong.mend()
    assert (read().doubtful_price, read().last) == (None, near(good.last))


def test_a_real_crash_counts_at_once(wrong):
    before = read().last
    wrong.ticker("0.1", "last", "bid", "ask", "low")

    assert read().last == near(before / 10)


@pytest.mark.parametrize(("names", "share"), [(TICKER, "0.1"), (("last",), "1")])
def test_a_jump_counts_once_it_has_lasted_unless_its_own_ticker_contradicts_it(wrong, names, share):
    before = read().last
    wrong.ticker("0.1", *names)
    read()
    Market.objects.update(doubtful_since=F("doubtful_since") - timedelta(minutes=14))
    assert read().last == before

    Market.objects.update(doubtful_since=F("doubtful_since") - timedelta(minutes=1))

    assert read().last == near(before * Decimal(share))


def test_a_wrong_price_that_was_stored_earlier_does_not_hold_back_a_good_one():
    good = read().last
    Market.objects.filter(base="BTC", quote="MXN").update(last=good / 1000)

    assert read().last == near(good)


@pytest.mark.parametrize(("factor", "share"), [("0.001", "1"), ("1000", "1"), ("1.1", "1.1")])
def test_a_streamed_trade_counts_only_near_the_last_good_price(factor, share):
    market = read()
    good, time = market.last, timezone.now()
    trade = PublicTrade(
        id="1", pair=Pair("BTC", "MXN"), time=time, taker_side="buy", price=good * Decimal(factor), amount=1
    )

    record_trades("bitso", [trade])

    market.refresh_from_db()
    assert market.last == good * Decimal(share)


@pytest.mark.parametrize("others", ["agree", "are missing"])
def test_a_wrong_ticker_lets_no_payout_past_a_limit(sim, portfolio, remote, wrong, others):
    wrong.ticker("0.001", "last")
    company = Company(sim, portfolio, remote)
    remote.fund("BTC", "10")
    company.set_policy(per_payout=Decimal(50_000))
    wanted = PayoutInput(recipient=company.save(BITCOIN), amount=Decimal(5))
    read()
    if others == "are missing":
        Market.objects.exclude(base="BTC", quote="MXN").delete()

    with pytest.raises(
        Refusal, match="nothing to request" if others == "agree" else "without a current price"
    ):
        company.pay(wanted, asset="BTC")

    assert company.paid == []
    worths = [each.worth for each in portfolio.payouts.all()]
    assert worths == ([near(5 * sim.bitso.price("BTC/MXN"))] if others == "agree" else [])


def test_a_holding_keeps_its_worth_while_its_ticker_is_doubtful(portfolio, owner, wrong):
    account = portfolio.accounts.create(name="A", exchange="bitso")
    account.totals.create(wallet="exchange", asset="BTC", amount=Decimal(2))
    good = read().last
    wrong.ticker("1000", "last")
    read()

    assert owner.get(reverse("overview", args=[portfolio.pk])).context["valuation"].total == near(2 * good)
