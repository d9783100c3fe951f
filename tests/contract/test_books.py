"""Each protocol's feed against the simulator's stream, over real sockets."""

import json
from decimal import Decimal

import pytest
from django.core.management import call_command
from django.urls import reverse

from exchanges import Pair
from exchanges.models import Market
from exchanges.registry import PROTOCOLS
from portfolio.books.sync.tasks import refresh_prices
from portfolio.core.errors import Refusal
from portfolio.dashboard.markets.candles import chart_of
from tests.support.books import connect, csv_rows
from tests.support.feeds import running_feed
from tests.support.installation import eventually

pytestmark = pytest.mark.needs("stream")


@pytest.fixture
def running(sim, protocol):
    with running_feed(sim, protocol) as running:
        yield running


@pytest.fixture
def pair(running):
    """A market whose book is live."""
    market = next(iter(running.venue.markets.values()))
    running.want(pair := Pair(market.base, market.quote))
    eventually(lambda: running.stream.subscriptions)
    move(running, pair)
    return pair


def move(running, pair, frames=40):
    """Bitso v2 says nothing until the best orders change, which a few frames see to."""
    running.stream.advance(str(pair), frames)
    running.catches_up(pair)


def test_the_book_the_tape_and_the_price_follow_the_exchange(running, pair):
    move(running, pair, 150)

    tape = running.venue.books.open(running.venue.market(str(pair))).tape
    # The ids of one sweep of the book are shuffled.
    last = max(tape.page(marker=None, newest_first=True, limit=15), key=lambda each: each.id)
    watch = running.feed.watches[pair]
    eventually(lambda: watch.tape and watch.tape[0].id == str(last.id), 20)
    trade = watch.tape[0]
    assert (trade.price, trade.amount, trade.taker_side != last.maker_side) == (last.price, last.amount, True)
    assert running.feed.last_trades[pair].price == last.price
    running.want()
    eventually(lambda: running.stream.connections == 0)


def test_lost_and_repeated_frames_leave_no_wrong_book(running, pair):
    for mishap in (running.stream.skip, running.stream.repeat):
        mishap(str(pair), 5)
        move(running, pair)


def test_a_cut_connection_is_stale_until_it_is_back(running, pair):
    stream = running.stream
    stream.refusing = True
    stream.disconnect()
    eventually(lambda: not running.is_live(pair))
    stream.advance(str(pair), 30)

    stream.refusing = False

    eventually(lambda: stream.subscriptions)
    move(running, pair)


def test_silence_is_stale_and_keep_alives_are_not(running, pair):
    stream, watch = running.stream, running.feed.watches[pair]
    stream.keepalive_seconds, first = 0.05, watch.observed_at
    eventually(lambda: watch.observed_at > first + 0.2)
    assert running.is_live(pair)
    ttl, watch.heartbeat.ttl = watch.heartbeat.ttl, 0.3

    stream.silent = True
    eventually(lambda: not running.is_live(pair))
    assert "silent" in watch.tracker.problem
    stream.advance(str(pair), 5)
    watch.heartbeat.ttl, stream.silent = ttl, False

    move(running, pair)


def test_replay_book_reads_what_the_feed_heard(sim, protocol, tmp_path, monkeypatch, capfd):
    heard, stream = [], PROTOCOLS[protocol].stream
    make_handler = stream.make_handler

    def recording(group):
        handler = make_handler(group)
        receive = handler.receive
        handler.receive = lambda frame, now: (heard.append(frame.decode()), receive(frame, now))
        return handler

    with monkeypatch.context() as patch, running_feed(sim, protocol) as running:
        patch.setattr(stream, "make_handler", recording)
        market = next(iter(running.venue.markets.values()))
        start = [running.stream.snapshot_text(market.symbol)] if protocol == "bitso" else []
        running.want(pair := Pair(market.base, market.quote))
        eventually(lambda: len(running.stream.subscriptions) and heard)
        for _ in range(2):
            move(running, pair)
        lines, (bids, asks) = [*start, *heard], running.stream.levels(market.symbol)

    def replay(lines):
        (path := tmp_path / "frames.jsonl").write_text("\n".join(lines))
        call_command("replay_book", protocol, path, "--depth", "4")
        rows = csv_rows(capfd.readouterr().out)
        return [(row["side"], Decimal(row["price"]), Decimal(row["amount"])) for row in rows]

    assert replay(lines) == [*(("bid", *each) for each in bids[:4]), *(("ask", *each) for each in asks[:4])]
    with pytest.raises(Refusal, match=f"line {len(lines) + 1}: frame: not valid JSON"):
        replay([*lines, json.dumps([1, 2])[:-1]])
    if protocol != "bitso-v2":
        with pytest.raises(Refusal, match="a gap in the sequence"):
            replay(lines[:-20] + lines[-10:])


def test_market_data_needs_no_account_and_stays_on_the_one_host_that_is_named(db, sim, protocol, monkeypatch):
    for other in PROTOCOLS.values():
        if other.name != protocol:
            monkeypatch.delenv(other.url_variable)

    refresh_prices(protocol)

    market = Market.objects.filter(base="BTC").earliest("id")
    chart_of(market, "15m")
    assert 0 < market.bid < market.ask
    assert {(request.protocol, request.private) for request in sim.requests} == {(protocol, False)}


def test_a_market_is_compared_across_exchanges_and_one_that_has_shut_down_says_so(sim, owner, portfolio):
    refresh_prices("bitso", "bitfinex", "bittrex")
    for exchange, last in (("bitso", "101000"), ("bitfinex", "100000"), ("bittrex", "99500")):
        Market.objects.filter(exchange=exchange, base="BTC", quote="USD").update(last=Decimal(last))

    open_, closed = (
        owner.get(reverse("market", args=[portfolio.pk, exchange, "BTC", "USD"])).text
        for exchange in ("bitfinex", "bittrex")
    )

    assert ["+1.000%" in open_, "−0.500%" in open_, "has shut down" in open_] == [True, False, False]
    assert "Bittrex has shut down" in closed

    connect(portfolio, sim.bittrex.open_account(name="Old"), protocol="bittrex")

    assert "−0.500%" in owner.get(reverse("market", args=[portfolio.pk, "bitfinex", "BTC", "USD"])).text
