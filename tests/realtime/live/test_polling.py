import asyncio
import json
import time
from dataclasses import replace
from decimal import Decimal

from exchanges import Pair
from exchanges.registry import PROTOCOLS
from exchanges.simulator import Fault
from exchanges.streams import polling
from portfolio.core.threads import DatabaseThreads
from portfolio.realtime.live import topics
from portfolio.realtime.live.feed_service import feed_of
from portfolio.realtime.live.frames import encode_frame


def test_a_source_without_a_stream_has_a_book_that_is_never_called_live(transactional_db, sim, monkeypatch):
    streamless, pair = replace(PROTOCOLS["bitso"], stream=None), Pair("BTC", "MXN")
    monkeypatch.setattr(topics, "market_data_protocols", lambda: {"bitso": streamless})
    monkeypatch.setattr(polling, "POLL_SECONDS", 0.2)
    monkeypatch.setattr(polling, "SHORTEST_GAP_SECONDS", 0)
    topic = topics.parse_topic.__wrapped__("book:bitso:BTC/MXN")
    sim.bitso.stream.frames_per_second = 0
    sim.faults.inject(Fault.HTML_500, "order_book")

    async def scenario():
        feed = feed_of(streamless, DatabaseThreads("test"))
        task = asyncio.create_task(feed.run())
        feed.want(books=[pair])

        def frame(later=0):
            return json.loads(encode_frame(topic, feed.watches[pair], now=time.time() + later))

        async def until(test):
            while not test(frame()):
                await asyncio.sleep(0.01)
            return frame()

        await until(lambda each: each["state"] == "failed")
        first = await until(lambda each: each["trades"])
        assert (first["state"], first["stale_at"] > time.time() * 1000) == ("polled", True)
        assert tuple(map(Decimal, first["bids"][0][:2])) == sim.bitso.stream.levels("BTC/MXN")[0][0]
        assert frame(later=30)["stale_at"] < (time.time() + 30) * 1000

        sim.bitso.stream.advance("BTC/MXN", 40)
        await until(lambda each: each["bids"] != first["bids"] and each["observed_at"] > first["observed_at"])
        task.cancel()

    asyncio.run(asyncio.wait_for(scenario(), 20))
    assert sim.bitso.stream.connections == 0
