"""The feed against the simulator's stream, over real sockets."""

import asyncio
import threading
from contextlib import suppress

import pytest

from exchanges import BitsoClient, Pair, RateLimited
from exchanges.bitso.stream import BitsoStream
from exchanges.books.feed import Feed
from exchanges.books.watch import Backoff
from exchanges.simulator import Fault
from tests.support.installation import eventually

BTC, ETH = Pair("BTC", "MXN"), Pair("ETH", "MXN")


class RunningFeed:
    def __init__(self, stream):
        self.stream, self.snapshots, self.refusal = stream, 0, None
        self.feed = Feed(BitsoStream(), fetch_book=self._fetch_book, fetch_trades=self._fetch_trades)
        self.loop = asyncio.new_event_loop()
        self.task = self.loop.create_task(self.feed.run())
        self.thread = threading.Thread(target=self._run)
        self.thread.start()

    def _run(self):
        with suppress(asyncio.CancelledError):
            self.loop.run_until_complete(self.task)
        self.loop.close()

    async def _fetch_book(self, pair):
        self.snapshots += 1
        if self.refusal:
            raise self.refusal
        return await asyncio.to_thread(BitsoClient().order_book, pair, aggregate=False)

    async def _fetch_trades(self, pair):
        return (await asyncio.to_thread(BitsoClient().public_trades, pair)).records

    def ask(self, question):
        async def answer():
            return question()

        return asyncio.run_coroutine_threadsafe(answer(), self.loop).result(10)

    def want(self, *books, prices=()):
        self.ask(lambda: self.feed.want(books=books, prices=prices))

    def is_live(self, pair=BTC):
        return self.ask(lambda: self.feed.watches[pair].tracker.is_live)

    def catches_up(self, pair=BTC):
        tracker = self.feed.watches[pair].tracker
        eventually(lambda: self.is_live(pair) and tracker.sequence == self.stream.sequence(str(pair)), 20)
        ours = self.ask(lambda: (list(tracker.book.bids), list(tracker.book.asks)))
        assert ours == tuple(map(list, self.stream.levels(str(pair))))


@pytest.fixture
def stream(sim):
    sim.bitso.stream.frames_per_second = 0
    return sim.bitso.stream


@pytest.fixture
def running(stream, monkeypatch):
    monkeypatch.setattr(Backoff, "FIRST", 0.02)
    running = RunningFeed(stream)
    yield running
    running.loop.call_soon_threadsafe(running.task.cancel)
    running.thread.join()


def test_one_connection_serves_every_market_and_ends_when_none_is_wanted(running, stream):
    assert stream.connections == 0
    running.want(BTC, ETH, prices=[Pair("XRP", "MXN")])
    for pair in (BTC, ETH):
        running.catches_up(pair)
        stream.advance(str(pair), 200)
        running.catches_up(pair)

    assert (stream.connections, running.snapshots) == (1, 2)
    assert {channel for market, channel in stream.subscriptions if market == "XRP/MXN"} == {"trades"}
    assert running.feed.last_trades[BTC].id == running.feed.watches[BTC].tape[0].id
    running.want()
    eventually(lambda: stream.connections == 0)


def test_a_repeat_costs_nothing_and_a_gap_costs_one_snapshot(running, stream):
    running.want(BTC)
    running.catches_up()
    stream.repeat("BTC/MXN", 3)
    stream.advance("BTC/MXN", 10)
    running.catches_up()
    assert running.snapshots == 1

    stream.skip("BTC/MXN")
    stream.advance("BTC/MXN", 10)

    running.catches_up()
    assert running.snapshots == 2


def test_diffs_lost_at_the_end_of_a_burst_are_noticed_without_a_later_one(running, stream):
    running.want(BTC)
    running.catches_up()

    stream.skip("BTC/MXN", 40)
    stream.advance("BTC/MXN", 40)

    running.catches_up()


def test_without_a_snapshot_the_top_orders_stand_in_and_the_book_is_not_live(running, stream, sim):
    sim.faults.inject(Fault.HTML_500, "order_book", times=None)
    running.want(BTC)
    eventually(lambda: running.snapshots > 1)
    stream.advance("BTC/MXN", 50)
    watch = running.feed.watches[BTC]

    eventually(lambda: watch.stand_in and watch.stand_in.bids.best == stream.levels("BTC/MXN")[0][0][0])
    assert not running.is_live()
    sim.faults.clear()
    running.catches_up()
    assert watch.stand_in is None


def test_a_used_up_budget_is_waited_out(running, stream):
    running.refusal = RateLimited(retry_after=60)
    running.want(BTC)
    eventually(lambda: running.snapshots)

    running.refusal = None
    running.want(BTC, ETH)
    running.catches_up(ETH)

    assert (running.snapshots, running.is_live(BTC)) == (2, False)


def test_a_cut_connection_is_stale_until_it_is_back(running, stream):
    running.want(BTC)
    running.catches_up()
    stream.refusing = True
    stream.disconnect()
    eventually(lambda: not running.is_live())
    stream.advance("BTC/MXN", 30)

    stream.refusing = False

    running.catches_up()


def test_silence_is_stale_and_keep_alives_are_not(running, stream):
    stream.keepalive_seconds = 0.05
    running.want(BTC)
    running.catches_up()
    watch = running.feed.watches[BTC]
    first = watch.observed_at
    eventually(lambda: watch.observed_at > first + 0.3)
    watch.pulse.lasts = 0.5

    stream.silent = True
    eventually(lambda: not running.is_live())
    stream.advance("BTC/MXN", 5)
    assert (watch.tracker.problem, stream.connections) == ("the stream is silent", 1)
    stream.silent = False

    running.catches_up()


def test_waits_double_up_to_a_limit_and_start_over_after_calm():
    backoff, now, waits = Backoff(), 1000, []
    for pause in [0] * 8 + [31]:
        now += pause
        backoff.tried(now)
        waits.append(backoff.not_before - now)
        now = backoff.not_before

    for wait, least in zip(waits, [0.5, 1, 2, 4, 8, 16, 30, 30, 0.5], strict=True):
        assert least <= wait <= least * 1.21
