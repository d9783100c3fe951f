import re
from datetime import timedelta
from decimal import Decimal

import pytest
from django.urls import reverse
from django.utils import timezone

from exchanges.simulator import Fault
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.access.portfolios import create_portfolio
from portfolio.dashboard.accounts import settings
from portfolio.models import Instruction, Role, State
from portfolio.sending.instructions import tasks
from tests.support.books import exported, sync
from tests.support.people import page_of, signed_in
from tests.support.trading import places_order

DESK, TICKET = "/admin/portfolio/order/", "/admin/portfolio/order/add/"


@pytest.fixture
def trader(portfolio):
    return signed_in(portfolio, Role.TRADER)


def submit(client, desk, query="", **fields):
    usual = {"request_id": "ticket", "side": "buy", "type": "limit", "size": "0.01", "price": desk.price()}
    return client.post(
        f"{TICKET}?account={desk.account.pk}&market=BTC/MXN{query}", usual | fields, follow=True
    )


def confirm(client, **fields):
    draft = Instruction.objects.latest("id")
    response = client.post(draft.get_absolute_url(), {"confirm": "", "draft": draft.pk} | fields, follow=True)
    tasks.send(draft.pk)
    return response


def test_a_ticket_is_reviewed_and_sent_once_however_often_it_is_submitted(desk, trader):
    for _ in range(2):
        assert "Nothing has been sent yet" in submit(trader, desk).text
    assert desk.received == []

    confirm(trader)
    assert "Accepted" in confirm(trader).text
    assert "Accepted" in submit(trader, desk).text
    assert "already confirmed" in submit(trader, desk, size="0.02").text
    assert (len(desk.received), Instruction.objects.get().actor) == (1, "trader")


def test_going_back_to_change_a_ticket_withdraws_its_draft(desk, trader):
    submit(trader, desk)
    submit(trader, desk, size="0.02")

    assert list(Instruction.objects.order_by("id").values_list("state", flat=True)) == ["withdrawn", "draft"]


@pytest.mark.parametrize(
    ("size", "cause"),
    [("1,000", "without commas"), ("NaN", "Write a number"), ("-1", "more than zero"), ("1e99", "30 digits")],
)
def test_an_amount_that_could_be_misread_is_refused_and_kept(desk, trader, size, cause):
    page = submit(trader, desk, size=size).text

    assert (cause in page, f'value="{size}"' in page, Instruction.objects.count()) == (True, True, 0)


@pytest.mark.parametrize("why", ["far", "limit", "stale"])
def test_a_warning_needs_the_amount_typed_again(desk, trader, why):
    if why == "limit":
        trader.user.memberships.update(has_limit_right=True)
        settings.set_order_limit(account=desk.account, limit=Decimal(100), actor=COMMAND_LINE)
    submit(trader, desk, price=desk.price(80 if why == "far" else 99))
    if why == "stale":
        review = Instruction.objects.get().review | {
            "book_at": (timezone.now() - timedelta(minutes=1)).isoformat()
        }
        Instruction.objects.update(review=review)

    for retyped in ("", "0.1"):
        assert "Nothing was sent" in confirm(trader, retyped=retyped).text
    assert desk.received == []
    confirm(trader, retyped="0.010")
    assert len(desk.received) == 1


def test_a_click_on_a_price_fills_the_ticket_in(desk, trader, portfolio):
    sync(desk.account)
    market = trader.get(reverse("market", args=[portfolio.pk, "bitso", "BTC", "MXN"])).text
    link = re.search('id="trade" href="([^"]+)"', market)[1].replace("&amp;", "&")

    ticket = trader.get(f"{link}&price=1500000&side=sell", follow=True)

    assert (ticket.context["form"]["price"].value(), ticket.context["form"]["side"].value()) == (
        "1500000",
        "sell",
    )
    assert all(text in ticket.text for text in ("20,000,000.00", "0.650% taker", "Post-only", "Fill or kill"))
    assert "Hidden" not in ticket.text
    assert "unsafe" not in ticket["Content-Security-Policy"]


def test_a_market_that_is_not_listed_is_never_swapped_for_another(desk, trader):
    response = trader.post(f"{TICKET}?account={desk.account.pk}&market=NO/PE", {"size": "1"}, follow=True)

    assert "not listed" in response.text
    assert not Instruction.objects.exists()


def test_a_read_only_account_takes_no_order_and_cancels_none(desk, trader):
    order = desk.order_of(desk.place())
    settings.forbid_trading(account=desk.account, actor=COMMAND_LINE)

    assert "read-only" in submit(trader, desk).text
    assert "read-only" in trader.post(DESK, {"one": order.pk}, follow=True).text
    desk.follow()
    assert (len(desk.received), len(desk.remote.open_orders)) == (1, 1)


def test_orders_are_cancelled_one_several_or_all_wherever_they_were_placed(desk, trader):
    ours = [desk.order_of(desk.place()).pk for _ in range(4)]

    def left_after(fields):
        trader.post(DESK, fields)
        desk.follow()
        return len(desk.remote.open_orders)

    assert left_after({"one": ours[0], "chosen": ours[1:]}) == 3
    assert left_after({"chosen": ours[1:3]}) == 1
    desk.remote.place_order("BTC/MXN", "sell", "1", desk.price(110))
    assert left_after({"all": ""}) == 0
    assert trader.get(DESK).text.count("placed elsewhere") == 1


def test_a_replacement_starts_from_what_is_unfilled(desk, trader):
    old = desk.order_of(desk.place())
    desk.remote.fill_order(old.external_id, "0.004")
    desk.follow()
    query = f"&replaces={old.pk}"
    assert 'value="0.006"' in trader.get(f"{TICKET}?account={desk.account.pk}&market=BTC/MXN{query}").text

    submit(trader, desk, query, size="0.006", price=desk.price(98), filled="0.004")
    confirm(trader)

    assert [(order.status, order.amount) for order in desk.remote.orders.values()] == [
        ("cancelled", Decimal("0.01")),
        ("open", Decimal("0.006")),
    ]


def test_a_trader_of_another_portfolio_reaches_nothing(desk):
    instruction, draft = desk.place(), desk.draft()
    stranger = signed_in(create_portfolio(name="Other", owner=None, actor=COMMAND_LINE), Role.OWNER)
    desk.account.portfolio.memberships.create(user=stranger.user, role=Role.VIEWER)

    assert submit(stranger, desk).status_code == 404
    assert stranger.post(draft.get_absolute_url(), {"confirm": "", "draft": draft.pk}).status_code == 404
    stranger.post(DESK, {"one": desk.order_of(instruction).pk})
    assert desk.order_of(instruction).cancel_asked_at is None


def test_an_owner_allows_trading_sets_a_limit_and_freezes(account, owner, portfolio):
    assert not account.trading_allowed
    owner.post(page_of(account, "account_allow_trading"))
    owner.post(page_of(account, "account_order_limit"), {"limit": "50000"})
    page = owner.post(reverse("freeze", args=[portfolio.pk]), follow=True).text

    account.refresh_from_db()
    assert (account.trading_allowed, account.order_limit, account.order_limit_currency) == (
        True,
        50000,
        "MXN",
    )
    assert "Sending is frozen" in page
    assert "∞ → 50000 MXN" in owner.get(reverse("audit", args=[portfolio.pk])).text


def test_needs_attention_lists_each_kind_and_settles_an_unknown_outcome(desk, trader, portfolio):
    url = reverse("attention", args=[portfolio.pk])
    assert "Nothing is waiting for you" in trader.get(url).text
    desk.sim.faults.inject(Fault.HTML_500, when=places_order)
    instruction = desk.place()
    lookalike = desk.remote.place_order("BTC/MXN", "buy", "0.01", instruction.terms["price"])
    desk.remote.credit("MXN", "7", in_ledger=False)
    sync(desk.account)
    assert "+7.00" in trader.get(url).text
    desk.remote.corrupt(desk.remote.fund("BTC", "1"), amount="much")
    sync(desk.account)
    settings.pause(account=desk.account, actor=COMMAND_LINE)

    page = trader.get(url).text
    assert all(text in page for text in (lookalike, "An owner has paused it", "1 row could not be read"))
    settle = reverse("settle", args=[portfolio.pk, instruction.pk])
    assert "found no certain match" in trader.post(settle, follow=True).text
    assert "tick the box" in trader.post(settle, {"not_placed": ""}, follow=True).text
    trader.post(settle, {"placed_as": lookalike})
    instruction.refresh_from_db()
    assert (instruction.state, instruction.settled_by) == (State.ACCEPTED, "trader")


def test_the_export_has_instructions_and_foreign_orders_but_no_drafts(desk):
    placed = desk.place(request_id="=placed")
    desk.remote.fill_order(placed.external_id, "0.004")
    desk.sim.faults.inject(Fault.HTML_500, when=places_order)
    desk.place(request_id="lost")
    desk.draft()
    desk.remote.place_order("ETH/BTC", "buy", "2", "0.01", at=timezone.now() + timedelta(seconds=2))
    desk.follow()

    rows = exported(desk.account, "orders")

    assert [
        [row[name] for name in ("request_id", "market", "amount", "filled", "state", "status")]
        for row in rows
    ] == [
        ["'=placed", "BTC/MXN", "0.01", "0.004", "accepted", "open"],
        ["lost", "BTC/MXN", "0.01", "", "unknown", ""],
        ["", "ETH/BTC", "2", "0", "", "open"],
    ]


def test_a_ticket_neither_withdraws_nor_joins_an_instruction_of_another_kind(desk, trader):
    other = desk.draft(request_id="ticket")
    Instruction.objects.update(kind="payout", state=State.AWAITING_APPROVAL)

    assert "already used with other values" in submit(trader, desk).text
    assert submit(trader, desk, f"&with={other.pk}", request_id="another").status_code == 404
    assert Instruction.objects.get().state == State.AWAITING_APPROVAL


def test_a_replacement_starts_with_the_old_orders_options_and_its_draft_with_its_own(desk, trader):
    old = desk.order_of(desk.place(desk.terms(is_post_only=True)))
    query = f"&replaces={old.pk}"
    ticket = trader.get(f"{TICKET}?account={desk.account.pk}&market=BTC/MXN{query}")
    assert ticket.context["form"]["is_post_only"].value()

    submit(trader, desk, query)
    draft = Instruction.objects.latest("id")
    ticket = trader.post(draft.get_absolute_url(), {"edit": draft.pk, "draft": draft.pk}, follow=True)
    assert not ticket.context["form"]["is_post_only"].value()


def test_an_account_that_has_lost_its_host_says_so(desk, trader, monkeypatch):
    draft = desk.draft()
    monkeypatch.setenv("ARQUEO_BITSO_URL", "bitso")

    assert "ARQUEO_BITSO_URL must start" in submit(trader, desk).text
    assert "Nothing has been sent yet" in trader.get(draft.get_absolute_url()).text


def test_a_stop_order_shows_its_stop_wherever_it_is_named(desk, trader):
    stop = desk.price(97)
    instruction = desk.place(desk.terms(side="sell", type="stop", stop=stop))
    replaces = f"&replaces={desk.order_of(instruction).pk}"

    pages = [
        trader.get(page_of(desk.account)),
        trader.get(f"{TICKET}?account={desk.account.pk}&market=BTC/MXN{replaces}"),
        submit(trader, desk, replaces, side="sell", price=desk.price(101)),
    ]

    assert ["0.01 at market" in page.text and f"Stop {stop:,.2f}" in page.text for page in pages] == [
        True
    ] * 3
    assert instruction.summary == f"sell 0.01 BTC · BTC/MXN stop {stop:.0f}"
