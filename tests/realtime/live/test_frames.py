import asyncio
import json
from datetime import timedelta
from decimal import Decimal

import pytest
from django.urls import reverse
from django.utils import timezone, translation

from exchanges import OrderBook, Pair, PublicTrade
from exchanges.models import Lease, Market
from exchanges.records import OrderBookLine
from exchanges.simulator import Fault
from exchanges.store.markets import record_trades, refresh_markets
from exchanges.streams.watched_market import WatchedMarket
from portfolio.core.errors import Refusal
from portfolio.dashboard.markets.candles import chart_of
from portfolio.realtime.live.frames import encode_frame
from portfolio.realtime.live.topics import parse_topic
from portfolio.realtime.live.viewer import Viewer
from tests.support.books import sync


def lines(*levels):
    return tuple(OrderBookLine(Decimal(price), Decimal(amount)) for price, amount in levels)


def frame_of(watch, topic="book:bitso:BTC/MXN", now=100):
    return json.loads(encode_frame(parse_topic(topic), watch, now=now))


def test_a_frame_has_exact_totals_and_says_how_long_it_may_be_believed():
    watch = WatchedMarket()
    assert (frame_of(watch)["state"], frame_of(watch)["observed_at"]) == ("stale", None)
    watch.on_snapshot(
        OrderBook(bids=lines(("99", "0.1"), ("91", "0.2")), asks=lines(("101", "0.6")), sequence=1), 100
    )

    exact, by_ten = frame_of(watch), frame_of(watch, "book:bitso:BTC/MXN:1")

    assert exact["bids"] == [["99", "0.1", "0.1", 166], ["91", "0.2", "0.3", 500]]
    assert (by_ten["bids"], by_ten["asks"]) == ([["90", "0.3", "0.3", 500]], [["110", "0.6", "0.6", 1000]])
    assert (exact["spread"], by_ten["spread"]) == ("2", "2")
    assert (exact["state"], exact["stale_at"], frame_of(watch, now=113)["stale_at"]) == (
        "live",
        105_000,
        115_000,
    )
    watch.invalidate("gone")
    assert (frame_of(watch)["state"], frame_of(watch)["stale_at"], frame_of(watch)["observed_at"]) == (
        "stale",
        0,
        100_000,
    )


def test_the_depth_chart_has_round_axes_and_exact_figures_under_the_pointer():
    watch = WatchedMarket()
    bids, asks = lines(("99", "0.1"), ("93", "0.21")), lines(("101", "0.33"), ("107", "0.4"), ("900", "5"))
    watch.on_snapshot(OrderBook(bids=bids, asks=asks, sequence=1), 100)

    chart = frame_of(watch)["depth"]

    assert chart["levels"] == ["0.8", "0.6", "0.4", "0.2", "0"]
    assert chart["marks"] == [["105", "85.7"], ["100", "50"], ["95", "14.25"]]
    assert chart["probes"] == [
        [True, "93", "0.31", "0", "61.2"],
        [True, "99", "0.1", "42.85", "87.5"],
        [False, "101", "0.33", "57.1", "58.7"],
        [False, "107", "0.73", "100", "8.7"],
    ]
    assert chart["asks"] == "M1142 1000H1142V587H2000V87H2000"


def test_a_book_with_an_empty_side_has_no_spread():
    watch = WatchedMarket()
    watch.on_snapshot(OrderBook(bids=(), asks=lines(("101", "0.6")), sequence=1), 100)

    assert (frame_of(watch)["bids"], frame_of(watch).get("spread")) == ([], None)


def test_a_slow_viewer_gets_the_latest_frame_and_holds_nobody_up():
    async def scenario():
        got, is_reading = {"slow": [], "quick": []}, asyncio.Event()

        async def send_slowly(message):
            got["slow"].append(message)
            await is_reading.wait()

        async def send_quickly(message):
            got["quick"].append(message)

        viewers = [Viewer(None, 0, send_slowly), Viewer(None, 0, send_quickly)]
        for number in range(50):
            for viewer in viewers:
                viewer.offer("book", number)
            await asyncio.sleep(0)
        is_reading.set()
        await asyncio.sleep(0)
        viewers[0].offer("book", 50)
        return got

    assert asyncio.run(scenario()) == {"slow": [0, 49, 50], "quick": list(range(50))}


def test_the_later_of_a_trade_and_a_ticker_sets_the_price(db, sim):
    def trade(price, seconds_ago):
        time = timezone.now() - timedelta(seconds=seconds_ago)
        return PublicTrade(
            id="1", pair=Pair("BTC", "MXN"), time=time, taker_side="buy", price=Decimal(price), amount=1
        )

    refresh_markets("bitso")
    market = Market.objects.get(base="BTC", quote="MXN")
    yesterday, higher = market.last - market.change, market.high + 1000

    record_trades("bitso", [trade(higher, 0)])
    record_trades("bitso", [trade(market.last, 30)])

    market.refresh_from_db()
    assert (market.last, market.high, market.last - market.change) == (higher, higher, yesterday)
    Market.objects.update(observed_at=timezone.now() - timedelta(seconds=30))
    Lease.objects.all().delete()
    refresh_markets("bitso")
    assert Market.objects.get(pk=market.pk).last < 3_000_000


def test_market_pages(account, remote, owner, portfolio, sim):
    remote.fund("MXN", "100000")
    remote.place_order("BTC/MXN", "buy", "0.01", "1001230")
    sync(account)
    market = [portfolio.pk, "bitso", "BTC", "MXN"]

    found = owner.get(reverse("markets", args=[portfolio.pk]), {"q": "eth_btc"}).context["groups"][0].rows
    assert [str(quote.market.pair) for quote in found] == ["ETH/BTC"]
    own = owner.get(reverse("market", args=market)).context["own_prices"]
    assert (own["book:bitso:BTC/MXN"], own["book:bitso:BTC/MXN:3"]) == (["buy 1001230"], ["buy 1001000"])
    assert owner.get(reverse("market", args=[*market[:3], "NOPE"])).status_code == 404

    sim.requests.clear()
    sim.faults.inject(Fault.HTML_500, "ohlc")
    failed = [owner.get(reverse("market_candles", args=market)) for _ in range(2)]
    pages = [owner.get(reverse("market_candles", args=market), {"interval": "1d"}) for _ in range(3)]
    assert all("No candles for now" in page.text for page in failed)
    sticks = pages[2].context["chart"].sticks
    assert (len(sticks), len(sim.requests)) == (96, 2)
    assert all(0 <= stick.high <= stick.top < stick.bottom <= stick.low + 3 <= 1003 for stick in sticks)


def test_a_kept_failure_to_get_candles_is_told_in_each_readers_language(account, sim):
    sync(account)
    market, told = Market.objects.get(base="BTC", quote="MXN"), []
    sim.requests.clear()
    sim.faults.inject(Fault.HTML_500, "ohlc")

    for language in ("en", "es-mx"):
        with translation.override(language), pytest.raises(Refusal) as refusal:
            chart_of(market, "15m")
        told.append(str(refusal.value))

    assert (len(set(told)), len(sim.requests)) == (2, 1)
