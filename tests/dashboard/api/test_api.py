import json
from decimal import Decimal

import pytest
from django.test import Client
from django.urls import reverse

from exchanges.simulator import Fault
from exchanges.store.markets import refresh_markets
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.access.portfolios import create_portfolio
from portfolio.dashboard.api import orders
from portfolio.dashboard.api.openapi import document
from portfolio.models import ApiToken, Entry, Instruction, Role
from portfolio.sending.trading import confirmation, tasks
from tests.support.api import Script, outcome
from tests.support.books import days_ago, held, sync
from tests.support.ledgers import from_a_file, manual, movement, trade
from tests.support.people import signed_in
from tests.support.trading import Desk, places_order

LISTS = ("accounts", "balances", "ledger", "movements", "markets", "orders")


@pytest.fixture
def desk(sim, portfolio, remote):
    desk = Desk(sim, portfolio, remote)
    desk.body = {
        "account_id": desk.account.pk,
        "market": "btc/mxn",
        "side": "buy",
        "type": "limit",
        "amount": "0.01",
        "price": str(desk.price()),
    }
    return desk


def test_the_pages_of_the_ledger_sum_to_the_exchanges_balances(owner, portfolio, account, remote):
    remote.make_history(trades=12, fundings=4, withdrawals=2, days=30)
    sync(account)
    refresh_markets("bitso")
    script = Script(owner, portfolio)

    entries = script.all("ledger", limit=5)
    legs = [leg for entry in entries for leg in entry["legs"]]
    assert len(entries) == Entry.objects.count() == 18
    for asset, total in held(remote).items():
        assert sum(Decimal(leg["amount"]) for leg in legs if leg["asset"] == asset) == total
    assert {
        row["asset"]: Decimal(row["total"]) for row in script.all("balances") if row["total"] != "0"
    } == held(remote)
    assert script.all("ledger", since=entries[3]["time"]) == entries[:4]
    assert len(script.all("movements", direction="withdrawal", limit=1)) == 2
    assert script.all("ledger", asset="none") == script.all("movements", q="no such words") == []
    assert script.all("accounts")[0]["book_state"] == "reconciled"
    assert script.all("markets", limit=2) == script.all("markets")
    assert [each["is_stale"] for each in script.all("markets", market="btc/mxn")] == [False]


def test_gains_come_by_lot_and_an_unknown_cost_is_null(owner, portfolio):
    from_a_file(
        manual(portfolio),
        trade("buy", "1", "BTC/MXN", "100", days_ago(9)),
        trade("buy", "1", "BTC/MXN", "300", days_ago(8)),
        trade("sell", "3", "BTC/MXN", "1500", days_ago(7)),
    )
    script = Script(owner, portfolio)

    for method, gains in (("fifo", ["400", "200", None]), ("lifo", ["200", "400", None])):
        assert [each["gain"] for each in script.all("gains", method=method, limit=2)] == gains
    assert script.all("gains", method="fifo")[-1]["flag"] == "unknown_cost"
    assert script.all("gains", method="fifo", year=2010) == []
    assert outcome(script.get("gains", method="best")) == (422, "invalid")


def test_a_token_opens_only_its_own_portfolio(owner, portfolio, desk):
    order = desk.order_of(desk.place())
    sync(desk.account)
    other = create_portfolio(name="Other", owner=owner.user, actor=COMMAND_LINE)
    from_a_file(manual(other), movement("funding", "SHIB", "0.000000000000000001", days_ago(1)))
    script = Script(owner, other, "trade")

    assert [len(script.all(path)) for path in LISTS if path != "markets"] == [1, 1, 1, 1, 0]
    assert script.all("movements")[0]["amount"] == "0.000000000000000001"
    for response in (
        script.get("ledger", account_id=desk.account.pk),
        script.post("orders", desk.body),
        script.post(f"orders/{order.pk}/cancel"),
    ):
        assert outcome(response) == (404, "not_found")


@pytest.mark.parametrize("ending", ["revoked", "left", "new password"])
def test_a_token_is_kept_as_a_hash_and_ends_with_its_members_access(owner, portfolio, ending):
    viewer = signed_in(portfolio, Role.VIEWER)
    script = Script(viewer, portfolio)
    assert script.get("accounts").status_code == 200
    assert (
        script.token
        not in str(ApiToken.objects.values()) + owner.get(reverse("tokens", args=[portfolio.pk])).text
    )

    if ending == "revoked":
        owner.post(reverse("token_revoke", args=[portfolio.pk]), {"token": ApiToken.objects.get().pk})
    elif ending == "left":
        viewer.user.memberships.all().delete()
    else:
        viewer.user.set_password("another long password")
        viewer.user.save()

    assert outcome(script.get("accounts")) == (401, "unauthorized")


def test_every_endpoint_needs_a_token_and_only_orders_change_anything(owner):
    paths = document()["paths"]
    for path, methods in paths.items():
        for method in methods:
            assert owner.generic(method.upper(), path.replace("{id}", "1")).status_code == 401
    changing = [path for path, methods in paths.items() if methods.keys() - {"get"}]

    assert changing == ["/api/v1/orders", "/api/v1/orders/cancel-all", "/api/v1/orders/{id}/cancel"]
    assert Client().get("/api/v1/openapi.json").json() == json.loads(json.dumps(document()))
    assert all(
        word in Client().get("/api/v1/docs").text for word in (*paths, "Idempotency-Key", "legs[].amount")
    )


def test_trading_needs_both_the_scope_and_the_role(owner, portfolio, desk):
    trader = signed_in(portfolio, Role.TRADER)
    reading, trading = Script(owner, portfolio), Script(trader, portfolio, "trade")
    trader.user.memberships.update(role=Role.VIEWER)

    assert [outcome(each.post("orders", desk.body)) for each in (reading, trading)] == [
        (403, "forbidden")
    ] * 2
    page = trader.post(
        reverse("token_new", args=[portfolio.pk]), {"name": "bot", "scope": "trade"}, follow=True
    )
    assert "Only an owner or a trader" in page.text
    owners = {"token": ApiToken.objects.get(scope="read").pk}
    assert trader.post(reverse("token_revoke", args=[portfolio.pk]), owners).status_code == 404
    assert not Instruction.objects.exists()


def test_one_key_places_one_order_which_can_be_cancelled(owner, portfolio, desk):
    script = Script(owner, portfolio, "trade")
    first, again = (script.post("orders", desk.body) for _ in range(2))

    assert outcome(first) == (201, "accepted")
    assert (
        again.json()
        == first.json()
        == script.get("placement", account_id=desk.account.pk, request_id="one").json()
    )
    assert outcome(script.post("orders", desk.body | {"amount": "0.02"})) == (409, "key_reused")
    assert len(desk.received) == 1
    assert Instruction.objects.get().actor == "owner (API: bot)"

    assert script.post(f"orders/{first.json()['order']['id']}/cancel").status_code == 202
    tasks.cancel(desk.account.pk)
    assert [each["request_id"] for each in script.all("orders")] == ["one"]
    assert script.all("orders", status="open") == []


def test_a_twin_that_was_placed_meanwhile_outranks_a_warning(owner, portfolio, desk, monkeypatch):
    script, review_order = Script(owner, portfolio, "trade"), confirmation.review_order
    ApiToken.objects.update(has_limit_right=True)
    desk.account.change(order_limit=Decimal(1), order_limit_currency="MXN")

    def overtaken(*arguments):
        monkeypatch.setattr(confirmation, "review_order", review_order)
        assert script.post("orders", desk.body | {"over_limit": True}).status_code == 201
        return review_order(*arguments)

    monkeypatch.setattr(confirmation, "review_order", overtaken)

    assert outcome(script.post("orders", desk.body)) == (201, "accepted")
    assert len(desk.received) == 1


def test_a_lost_reply_is_unknown_and_is_never_sent_again(owner, portfolio, desk):
    script = Script(owner, portfolio, "trade")
    desk.sim.faults.inject(Fault.DROP, when=places_order)

    assert [outcome(script.post("orders", desk.body)) for _ in range(2)] == [(202, "unknown")] * 2
    assert len(desk.received) == 1


@pytest.mark.parametrize("step", ["wait_for_senders", "review_of"])
def test_a_crash_after_confirming_is_unknown_and_no_error(owner, portfolio, desk, monkeypatch, step):
    monkeypatch.setattr(orders, step, lambda rows: 1 / 0)

    assert outcome(Script(owner, portfolio, "trade").post("orders", desk.body)) == (202, "unknown")


def test_bad_requests_name_their_cause_and_place_nothing(owner, portfolio, desk):
    script = Script(owner, portfolio, "trade")
    ApiToken.objects.update(has_limit_right=True)
    desk.account.change(order_limit=Decimal(1), order_limit_currency="MXN")

    for response, status, cause in [
        (script.post("orders", desk.body), 422, "over_limit"),
        (
            script.post(
                "orders", desk.body | {"price": str(desk.price(50)), "over_limit": True, "strict": True}
            ),
            422,
            "far_price",
        ),
        (script.post("orders", desk.body, key=""), 422, "Idempotency-Key"),
        (script.post("orders", desk.body, key="k" * 201), 422, "1 to 200"),
        (script.post("orders", desk.body | {"amount": 0.01}), 422, "is a string"),
        (script.post("orders", desk.body | {"amount": "NaN"}), 422, "finite"),
        (script.post("orders", desk.body | {"amount": "-1"}), 422, "more than zero"),
        (script.post("orders", desk.body | {"prise": "1"}), 422, "prise"),
        (script.post("orders", desk.body | {"market": "BTC"}), 422, "market"),
        (script.post("orders", "{"), 400, "parse"),
        (script.post("orders", "[]"), 422, "order"),
        (script.get("ledger", cursor="x"), 400, "position"),
        (script.get("accounts", cursor="9" * 30), 400, "position"),
        (script.get("ledger", limit=501), 422, "500"),
        (script.get("ledger", since="0001-01-01T00:00:00+14:00"), 422, "2009"),
        (script.get("ledger", account_id=10**30), 422, "account_id"),
        (script.get("movements", q="a\0"), 422, "q"),
        (script.get("ledger", acount_id=1), 422, "acount_id: not one of the parameters (cursor"),
        (script.get("ledger", asset=["BTC", "ETH"]), 422, "more than once"),
        (script.post("orders?strict=true", desk.body), 422, "strict: not one"),
        (script.get("gains", method="fifo", currency="MXM"), 422, "MXN"),
        (script.post("movements"), 405, "wrong_method"),
        (script.post("withdrawals"), 404, "no such endpoint"),
    ]:
        assert (response.status_code, cause in response.text) == (status, True), response.text
    assert not Instruction.objects.exists()
