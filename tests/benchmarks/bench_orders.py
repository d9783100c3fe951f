import re
import time
from itertools import pairwise
from statistics import median

from tests.support.installation import eventually
from tests.support.trading import places_order

ORDERS = 9
# What a page takes at a real exchange. On loopback alone there would be nothing to wait behind.
PAGE_SECONDS = 0.25


def test_an_order_during_a_backfill(arqueo, remote, sim, report):
    sim.bitso.stream.frames_per_second = 0
    remote.fund("MXN", "1000000")
    arqueo.connect(remote, "Bitso", "--allow-trading")
    arqueo.run("sync")
    arqueo.serve()
    session = arqueo.owner_session()
    sim.before_request = lambda request: request.endpoint == "user_trades" and time.sleep(PAGE_SECONDS)

    def delay(name, pause):
        fields = {"request_id": name, "side": "buy", "type": "limit", "size": "0.001", "price": "500000"}
        review = session.submit("/admin/portfolio/order/add/?account=1&market=BTC/MXN", **fields)
        draft = re.search(r'name="draft" value="(\d+)"', review.text)[1]
        time.sleep(pause)
        before, started = len(remote.orders), time.monotonic()
        session.submit(review.url, confirm="", draft=draft, retyped="0.001")
        eventually(lambda: len(remote.orders) > before)
        return [request for request in sim.requests if places_order(request)][-1].received_at - started

    def median_delay(name):
        return median(delay(f"{name}-{n}", PAGE_SECONDS * (1 + n / ORDERS)) for n in range(ORDERS))

    def pages():
        return [request.received_at for request in sim.requests if request.endpoint == "user_trades"]

    delay("warm-up", 0)
    idle = median_delay("idle")
    remote.make_history(trades=15_000, fundings=10, withdrawals=0)
    sim.requests.clear()
    session.submit("/p/1/accounts/1/sync/")
    eventually(lambda: len(pages()) > 3)
    busy = median_delay("busy")

    assert len(pages()) < 150, "the backfill must outlast the orders"
    assert median(later - earlier for earlier, later in pairwise(pages())) < 1
    name = f"Added to an order by a backfill, {'scaled' if arqueo.is_scaled else 'embedded'}"
    ours = f"{1000 * (busy - idle):.0f} ms ({1000 * idle:.0f} idle, {1000 * busy:.0f} busy)"
    report(
        name, ours, f"one page request of {1000 * PAGE_SECONDS:.0f}", (busy - idle) / PAGE_SECONDS, at_most=1
    )
