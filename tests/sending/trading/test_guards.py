"""The order limit, the right to pass it and the price guard, by every way in."""

from decimal import Decimal

import msgspec
import pytest
from django.core.management import call_command
from django.urls import reverse

from exchanges.capabilities.orders import OrderTerms, OrderType
from exchanges.errors import RateLimited
from exchanges.models import Market
from exchanges.records import OrderBook, OrderBookLine, Pair, Side
from exchanges.simulator import Fault
from exchanges.store.clients import client_for
from portfolio.core.access import members
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.errors import Refusal
from portfolio.dashboard.accounts.settings import set_order_limit
from portfolio.models import ApiToken, Instruction, Role
from portfolio.sending.instructions.sender import send_now
from portfolio.sending.trading import confirmation
from portfolio.sending.trading.price_guard import price_loss, value_for_limit
from portfolio.sending.trading.review import review_of
from tests.sending.trading.test_admin import confirm, submit
from tests.support.api import Script, outcome
from tests.support.people import signed_in

D = Decimal
BOOK = OrderBook(
    bids=(OrderBookLine(D(100), D(1)), OrderBookLine(D(80), D(1))),
    asks=(OrderBookLine(D(200), D(1)), OrderBookLine(D(240), D(1))),
)


def terms(side, type, **numbers):
    numbers = {name: D(number) for name, number in numbers.items()}
    return OrderTerms(pair=Pair("BTC", "MXN"), side=Side(side), type=OrderType(type), **numbers)


@pytest.mark.parametrize(
    ("order", "loss"),
    [
        (terms("sell", "limit", amount=1, price=95), "0.05"),
        (terms("sell", "limit", amount=1, price=300), "-2"),
        (terms("buy", "limit", amount=1, price=212), "0.06"),
        (terms("buy", "limit", amount=1, price=100), "-0.5"),
        (terms("sell", "stop_limit", amount=1, stop=50, price=49), "0.02"),
        (terms("buy", "stop_limit", amount=1, stop=300, price=330), "0.1"),
        (terms("sell", "market", amount=2), "0.1"),
        (terms("buy", "market", value=440), "0.1"),
        (terms("sell", "stop", amount=2, stop=150), "0.1"),
        (terms("sell", "market", amount=3), None),
    ],
)
def test_what_a_price_is_measured_against(order, loss):
    assert price_loss(order, BOOK) == (loss and D(loss))


@pytest.mark.parametrize(
    ("order", "value"),
    [
        (terms("sell", "limit", amount=2, price=1), 300),
        (terms("sell", "limit", amount=2, price=400), 800),
        (terms("sell", "stop_limit", amount=2, stop=2, price=1), 300),
        (terms("sell", "stop_limit", amount=2, stop=500, price=1), 1000),
        (terms("sell", "stop", amount=2, stop=1), 300),
        (terms("sell", "trailing_stop", amount=2, stop=900), 300),
        (terms("sell", "market", amount=50), 7500),
        (terms("sell", "market", value=180), 300),
        (terms("buy", "limit", amount=2, price=10), 20),
        (terms("buy", "market", amount=2), 440),
        (terms("buy", "stop", amount=2, stop=1), 440),
        (terms("buy", "trailing_stop", amount=1, stop=100), 250),
        (terms("buy", "market", amount=3), None),
    ],
)
def test_what_an_order_counts_as_for_the_limit(order, value):
    assert value_for_limit(order, BOOK, None) == value
    assert value_for_limit(order, None, D(150)) is None


@pytest.fixture
def limited(desk):
    set_order_limit(account=desk.account, limit=D(10_000), actor=COMMAND_LINE)
    return desk


def sale(desk, **others):
    usual = {"account_id": desk.account.pk, "market": "BTC/MXN", "side": "sell", "type": "limit"}
    return usual | {"amount": "0.5", "price": str(desk.price(101))} | others


def spoil_the_book(desk, monkeypatch, how):
    with client_for(desk.account.connection) as client:
        kind, book = type(client), client.order_book(desk.pair)

    def no_budget(self, pair):
        raise RateLimited("no budget", retry_after=60)

    def shrunk(lines):
        return tuple(OrderBookLine(line.price / 1000, line.amount) for line in lines)

    small = msgspec.structs.replace(book, bids=shrunk(book.bids), asks=shrunk(book.asks))
    if how == "503":
        desk.sim.faults.inject(Fault.UNAVAILABLE, "order_book", times=100)
    elif how:
        replies = {"empty": lambda *_: OrderBook(bids=(), asks=()), "small": lambda *_: small}
        monkeypatch.setattr(kind, "order_book", replies.get(how, no_budget))


@pytest.mark.parametrize(
    ("book", "others", "code"),
    [
        ("", {}, "over_limit"),
        ("", {"type": "stop_limit", "stop": "1660"}, "over_limit"),
        ("small", {}, "over_limit"),
        ("503", {}, "limit_unchecked"),
        ("no budget", {}, "limit_unchecked"),
        ("empty", {}, "limit_unchecked"),
    ],
)
def test_half_a_bitcoin_never_passes_for_a_small_sale(
    limited, owner, portfolio, monkeypatch, book, others, code
):
    script, body = Script(owner, portfolio, "trade"), sale(limited, price="1650", accept_price=True, **others)
    spoil_the_book(limited, monkeypatch, book)

    assert outcome(script.post("orders", body)) == (422, code)
    assert outcome(script.post("orders", body | {"over_limit": True})) == (403, "forbidden")
    assert (limited.received, Instruction.objects.count()) == ([], 0)


def give(owner, portfolio, name, holder, allow=True):
    fields = {name: holder.pk} | ({"allow": ""} if allow else {})
    return owner.post(reverse(f"{name}_limit_right", args=[portfolio.pk]), fields, follow=True)


def test_a_token_passes_the_limit_only_once_an_owner_has_allowed_it_and_its_member(limited, owner, portfolio):
    trader = signed_in(portfolio, Role.TRADER)
    script, body = Script(trader, portfolio, "trade"), sale(limited, over_limit=True)
    member, token = trader.user.memberships.get(), ApiToken.objects.get()

    assert give(trader, portfolio, "member", member).status_code == 403
    assert give(trader, portfolio, "token", token).status_code == 403
    assert "Give trader the right first" in give(owner, portfolio, "token", token).text
    give(owner, portfolio, "member", member)
    assert outcome(script.post("orders", body)) == (403, "forbidden")
    assert "May exceed order limits" in give(owner, portfolio, "token", token).text
    assert outcome(script.post("orders", sale(limited))) == (422, "over_limit")
    assert outcome(script.post("orders", body)) == (201, "accepted")

    give(owner, portfolio, "member", member, allow=False)
    give(owner, portfolio, "member", member)
    assert outcome(script.post("orders", body, key="two")) == (403, "forbidden")
    assert outcome(script.post("orders", body)) == (201, "accepted")
    assert len(limited.received) == 1
    log = portfolio.audit_events.filter(action__startswith="limit_right").order_by("id")
    assert list(log.values_list("action", "subject"))[:3] == [
        ("limit_right.given", "trader"),
        ("limit_right.given", "trader (API: bot)"),
        ("limit_right.taken", "trader"),
    ]


def test_a_change_of_role_ends_the_right(owner, portfolio):
    member = signed_in(portfolio, Role.TRADER).user.memberships.get()
    give(owner, portfolio, "member", member)

    for role in (Role.VIEWER, Role.TRADER):
        members.change_role(membership=member, role=role, actor=COMMAND_LINE)
        member.refresh_from_db()

    assert not member.may_pass_limit


def test_a_trader_cannot_retype_their_way_past_the_limit(limited, owner, portfolio):
    trader = signed_in(portfolio, Role.TRADER)
    page = submit(trader, limited, size="0.5").text
    assert ("Only an owner can allow" in page, 'value="0.5"' in page) == (True, True)
    assert not Instruction.objects.exists()

    assert "type its amount" in submit(owner, limited, size="0.5").text
    page = confirm(trader, retyped="0.5").text
    assert ("You cannot send this" in page, "type its amount" in page, limited.received) == (True, False, [])
    confirm(owner, retyped="0.5")
    assert len(limited.received) == 1


@pytest.mark.parametrize("loser", ["member", "token"])
def test_the_right_is_checked_again_at_sending(limited, owner, portfolio, loser):
    trader = signed_in(portfolio, Role.TRADER)
    Script(trader, portfolio, "trade")
    holders = {"member": trader.user.memberships.get(), "token": ApiToken.objects.get()}
    for name, holder in holders.items():
        give(owner, portfolio, name, holder)
    order, token_id = limited.terms("0.5"), holders["token"].pk if loser == "token" else None
    draft_input = limited.draft_input(order, user=trader.user)
    instruction = confirmation.confirm_at_once(
        draft_input, order, check_concerns=lambda _: None, token_id=token_id
    )

    give(owner, portfolio, loser, holders[loser], allow=False)
    send_now(instruction)

    assert (instruction.state, limited.received) == ("declined", [])
    assert "over the account's limit" in instruction.problem


def test_the_review_says_what_the_order_counts_as(limited):
    found = review_of(limited.draft(limited.terms("0.5", side="sell", price="1650")))

    assert found.worth == max(found.middle, Market.objects.get(base="BTC", quote="MXN").last) / 2


@pytest.mark.parametrize(("book", "code"), [("", "losing_price"), ("503", "price_unchecked")])
def test_the_api_refuses_a_losing_or_unchecked_price_until_it_is_accepted(
    desk, owner, portfolio, monkeypatch, book, code
):
    script, body = Script(owner, portfolio, "trade"), sale(desk, amount="0.01", price="1650")
    spoil_the_book(desk, monkeypatch, book)

    assert (outcome(script.post("orders", body)), desk.received) == ((422, code), [])
    placed = script.post("orders", body | {"accept_price": True})
    assert (outcome(placed), code in placed.json()["warnings"]) == ((201, "accepted"), True)

    set_order_limit(account=desk.account, limit=D(1), actor=COMMAND_LINE)
    assert outcome(script.post("orders", body)) == (201, "accepted")
    assert len(desk.received) == 1


def test_the_command_refuses_a_losing_price_but_not_a_patient_one(desk, capsys):
    def order(side, request_id, *options):
        words = [desk.account.name, side, "0.01", "BTC/MXN", "--price", "1650", "--request-id", request_id]
        call_command("order", *words, *options)
        return capsys.readouterr().out.strip()

    with pytest.raises(Refusal, match=r"too low to sell\. Add --accept-price"):
        order("sell", "one", "--over-limit")
    assert desk.received == []
    assert [order("sell", "one", "--accept-price"), order("sell", "one"), order("buy", "two")] == [
        "accepted"
    ] * 3
    assert len(desk.received) == 2
