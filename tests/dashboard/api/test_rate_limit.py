import time
from types import SimpleNamespace

import pytest

from exchanges.client.gate import Budget
from exchanges.errors import RateLimited
from exchanges.models import Lease, Market
from exchanges.store import clients
from exchanges.store.clients import DatabaseGate, script_budget
from exchanges.store.markets import refresh_markets
from portfolio.dashboard.api.rate_limit import ORDERS
from portfolio.models import State
from tests.dashboard.api import test_api
from tests.support.api import Script, outcome

desk = test_api.desk


def test_a_token_over_its_rate_waits_can_still_cancel_and_gets_its_first_result_later(
    owner, portfolio, desk, monkeypatch
):
    script, other = Script(owner, portfolio, "trade"), Script(owner, portfolio, "trade")
    replies = [script.post("orders", desk.body) for _ in range(ORDERS.calls + 1)]

    assert list(map(outcome, replies)) == [(201, "accepted")] * 30 + [(429, "rate_limited")]
    assert "says nothing of an earlier try" in replies[-1].json()["detail"]
    assert outcome(other.post("orders", desk.body)) == (201, "accepted")
    assert script.post(f"orders/{script.all('orders')[0]['id']}/cancel").status_code == 202

    wait = int(replies[-1]["Retry-After"])
    assert 1 <= wait <= 62
    monkeypatch.setattr(clients, "time", SimpleNamespace(time=lambda: time.time() + wait))
    assert outcome(script.post("orders", desk.body)) == (201, "accepted")
    assert len(desk.received) == 1


def test_scripts_of_refused_orders_leave_budget_for_prices_people_and_cancelling(owner, portfolio, desk):
    for script in [Script(owner, portfolio, "trade") for _ in range(3)]:
        for _ in range(25):
            assert (
                script.post(
                    "orders", desk.body | {"side": "sell", "amount": "11", "price": str(desk.price(101))}
                ).status_code
                == 422
            )
    assert 30 <= sum("order_book" in request.path for request in desk.sim.requests) <= 36

    Lease.objects.filter(name__startswith="prices:").delete()
    Market.objects.update(observed_at=None)
    refresh_markets("bitso")
    assert Market.objects.get(exchange="bitso", base="BTC", quote="MXN").observed_at
    assert desk.place().state == State.ACCEPTED


def test_scripts_never_get_the_last_calls_of_a_budget_that_background_work_has_used(db):
    budget = Budget("test", calls=100, seconds=60, is_per_user=False)

    def calls_allowed(gate):
        for count in range(101):
            try:
                gate.spend(budget)
            except RateLimited:
                return count
        pytest.fail("there is no limit")

    assert calls_allowed(DatabaseGate()) == 90
    with script_budget():
        assert calls_allowed(DatabaseGate(urgent=True)) == 5
    assert calls_allowed(DatabaseGate(urgent=True)) == 5
