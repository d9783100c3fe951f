from datetime import timedelta
from decimal import Decimal

import pytest
from django.core.cache import cache
from django.utils import timezone

from exchanges.models import Market
from exchanges.simulator import Fault
from exchanges.store.markets import refresh_markets
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.access.portfolios import create_portfolio
from portfolio.models import AuditEvent, MarginState, ReportedBalance, Role
from tests.support.api import Script, outcome
from tests.support.books import connect, sync
from tests.support.margin import MarginTrader
from tests.support.people import signed_in
from tests.support.trading import Desk

BTC = {"exchange": "bitso", "market": "btc/mxn"}


@pytest.fixture
def script(owner, portfolio, sim):
    cache.clear()
    sim.bitso.stream.frames_per_second = 0
    refresh_markets("bitso")
    sim.requests.clear()
    return Script(owner, portfolio, "trade")


def test_the_book_is_the_exchanges_and_says_when_it_is_cut(script, sim):
    book, whole = script.get("book", **BTC, depth=3).json(), script.get("book", **BTC, depth=500).json()

    for side, theirs in zip(("bids", "asks"), sim.bitso.stream.levels("BTC/MXN"), strict=True):
        assert [(Decimal(each["price"]), Decimal(each["amount"])) for each in book[side]] == theirs[:3]
        assert all(isinstance(figure, str) for each in book[side] for figure in each.values())
    assert (book["is_truncated"], whole["is_truncated"], book["is_stale"]) == (True, False, False)
    assert len(sim.requests) == 1


def test_candles_come_oldest_first_and_the_running_one_is_marked(script, sim):
    few, more = (script.get("candles", **BTC, interval="1d", limit=limit).json() for limit in (3, 30))

    assert few["items"] == more["items"][-3:] == sorted(few["items"], key=lambda each: each["start"])
    assert [each["is_closed"] for each in few["items"]] == [True, True, False]
    assert all(
        Decimal(each["low"]) <= Decimal(each["close"]) <= Decimal(each["high"]) for each in more["items"]
    )
    assert (len(more["items"]), few["is_complete"], len(sim.requests)) == (30, True, 1)


def test_missing_market_data_is_refused_with_its_cause(script, sim):
    sim.faults.inject(Fault.HTML_500, "order_book")
    sim.faults.inject(Fault.HTML_500, "ohlc")
    refresh_markets("bittrex")

    assert outcome(script.get("book", **BTC)) == (424, "exchange_unavailable")
    assert outcome(script.get("candles", **BTC, interval="1h")) == (424, "exchange_unavailable")
    assert outcome(script.get("book", exchange="bitso", market="NO/PE")) == (404, "not_found")
    assert outcome(script.get("book", **BTC, depth=501)) == (422, "invalid")
    assert outcome(script.get("candles", **BTC, interval="2h")) == (422, "invalid")
    none = script.get("candles", exchange="bittrex", market="BTC/USD", interval="1h").json()
    assert (none["items"], none["is_complete"]) == ([], False)


def test_the_valued_portfolio_names_what_is_stale_or_left_out(script, portfolio, account, remote, sim):
    remote.fund("MXN", "1000.5")
    remote.fund("BTC", "0.5")
    sync(account)
    Market.objects.filter(base="BTC", quote="MXN").update(last=Decimal(2_000_000))

    valued = script.get("portfolio", currency="mxn").json()
    assert [(each["asset"], each["value"]) for each in valued["holdings"]] == [
        ("BTC", "1000000"),
        ("MXN", "1000.5"),
    ]
    assert (valued["total"], valued["is_stale"], valued["is_complete"]) == ("1001000.5", False, True)

    balance = ReportedBalance.objects.get(asset="BTC")
    balance.pk, balance.asset = None, "RARE"
    balance.save()
    unread = connect(portfolio, sim.bitso.open_account(name="Otra"), name="Second")
    unread.change(balances_at=None)
    Market.objects.update(observed_at=timezone.now() - timedelta(days=1))
    valued = script.get("portfolio", currency="MXN").json()
    assert (valued["total"], valued["is_stale"], valued["is_complete"]) == ("1001000.5", True, False)
    assert (valued["unpriced_assets"], valued["left_out_account_ids"]) == (["RARE"], [unread.pk])
    assert [(each["value"], each["is_price_stale"]) for each in valued["holdings"]] == [
        ("1000000", True), ("1000.5", False), (None, False),
    ]  # fmt: skip
    assert outcome(script.get("portfolio", currency="NOPE")) == (422, "invalid")


def test_positions_say_how_old_and_how_complete_they_are(script, sim, portfolio, owner):
    remote = sim.bitfinex.open_account(name="Prueba")
    trader = MarginTrader(sim, portfolio, remote, "bitfinex", owner)
    remote.trade_on_margin("BTC/USD", "sell", "0.1")
    sync(trader.account)

    page = script.get("positions").json()
    assert [(each["market"], each["amount"], each["is_stale"]) for each in page["items"]] == [
        ("BTC/USD", "-0.1", False)
    ]
    assert page["accounts"][0]["is_complete"]

    MarginState.objects.update(observed_at=timezone.now() - timedelta(minutes=3), unreadable=["?"])
    page = script.get("positions", account_id=trader.account.pk).json()
    assert (page["items"][0]["is_stale"], page["accounts"][0]["is_complete"]) == (True, False)

    other = create_portfolio(name="Other", owner=None, actor=COMMAND_LINE)
    stranger = Script(signed_in(other, Role.OWNER, username="stranger"), other, "trade")
    assert stranger.get("positions").json() == {"items": [], "next": None, "accounts": []}
    assert stranger.get("portfolio").json()["holdings"] == []
    assert outcome(stranger.post("orders/cancel-all", {"account_id": trader.account.pk})) == (
        404,
        "not_found",
    )


def statuses(remote):
    return sorted(order.status for order in remote.orders.values())


def test_cancel_all_reaches_every_order_and_its_repeat_leaves_later_ones(script, sim, portfolio, remote):
    desk = Desk(sim, portfolio, remote)
    body = {"account_id": desk.account.pk}
    desk.place()
    remote.place_order("BTC/MXN", "buy", "0.01", str(desk.price(90)))

    first = script.post("orders/cancel-all", body)
    desk.follow()
    assert (first.status_code, first.json()["order_count"], first.json()["is_complete"]) == (202, 2, True)
    assert statuses(remote) == ["cancelled", "cancelled"]
    assert AuditEvent.objects.filter(actor__contains="API: bot", subject__contains="BTC/MXN").count() == 2

    desk.place()
    assert script.post("orders/cancel-all", body).json() == first.json() | {"is_repeat": True}
    desk.follow()
    assert statuses(remote) == ["cancelled", "cancelled", "open"]

    sim.faults.inject(Fault.HTML_500, "open_orders")
    doubtful = script.post("orders/cancel-all", body, key="two").json()
    desk.follow()
    assert (doubtful["order_count"], doubtful["is_complete"], bool(doubtful["problem"])) == (1, False, True)
    assert statuses(remote) == ["cancelled"] * 3


def test_a_refused_cancel_all_cancels_nothing(script, sim, portfolio, remote, owner):
    desk = Desk(sim, portfolio, remote)
    body, path = {"account_id": desk.account.pk}, "orders/cancel-all"
    desk.place(request_id="an-order")

    assert outcome(Script(owner, portfolio).post(path, body)) == (403, "forbidden")
    assert outcome(script.post(path, body, key="an-order")) == (409, "key_reused")
    for answer in (
        script.post(path, body, key=None),
        script.post(path, body, key="x" * 500),
        script.post(path, body | {"market": "ETH/MXN"}),
    ):
        assert outcome(answer) == (422, "invalid")
    desk.follow()
    desk.account.change(trading_allowed=False)
    assert outcome(script.post(path, body)) == (422, "refused")
    assert statuses(remote) == ["open"]
