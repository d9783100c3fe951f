import re
from decimal import Decimal as D
from html import unescape

import pytest
from django.urls import reverse
from django.utils import timezone

from exchanges.simulator import Fault
from portfolio.books.valuation.holdings import combined, value_accounts
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.errors import Refusal
from portfolio.dashboard.accounts import keys
from portfolio.models import Portfolio, Role
from portfolio.realtime.alerts.conditions import check_conditions
from portfolio.realtime.alerts.texts import text_of
from portfolio.sending.instructions import intake, settlement
from portfolio.sending.instructions.sender import send_now
from portfolio.sending.margin import tasks
from portfolio.sending.trading.links import ticket_url
from tests.support.books import connect, private_calls, sync
from tests.support.people import page_of, signed_in
from tests.support.protocols import wallets_of

only_v2 = pytest.mark.parametrize("protocol", ["bitfinex"])


def worth(trader):
    trader.account.refresh_from_db()
    return combined(value_accounts([trader.account], "USD")).total


def test_a_position_is_opened_valued_reduced_and_claimed(trader):
    trader.trade("buy", "0.2")
    before = worth(trader)
    trader.mark("51000")
    tasks.refresh_positions(trader.account.pk)

    [position], info = trader.margin.positions, trader.margin.info
    assert (position.amount, position.entry_price, position.profit) == (D("0.2"), 50000, 200)
    assert (info.collateral, info.required, round(info.net_value)) == (9980, 1530, 10180)
    assert round(worth(trader) - before, 2) == 200
    assert "+$200.00" in trader.page("account_margin")
    assert "from open positions" not in trader.page("account")
    Portfolio.objects.update(currency="USD")
    assert "Includes $200.00 from open positions" in trader.page("account")
    for name in ("overview", "ledger", "trades"):
        assert "0.2&nbsp;BTC" in trader.browser.get(reverse(name, args=[trader.account.portfolio_id])).text, (
            name
        )

    trader.trade("sell", "0.1")
    review = trader.ask("claim_position", position_id=position.id)
    assert "5,000.00 USD" in review
    trader.do("claim_position", position_id=position.id)

    held = wallets_of(trader.remote)
    # Two fees, the profit of what was sold, and the cost of what was claimed.
    assert (held["margin", "BTC"], round(held["margin", "USD"], 1)) == (D("0.1"), D("5069.8"))
    assert (trader.margin.positions, trader.margin.has_exposure) == ([], False)


@pytest.mark.parametrize("protocol", ["bitfinex-v1"])
def test_a_short_is_claimed_with_the_coins_and_only_as_it_was_reviewed(trader):
    trader.trade("sell", "0.1")
    position_id = trader.margin.positions[0].id
    assert "takes 0.1 BTC, and the margin wallet holds 0 BTC" in trader.ask(
        "claim_position", position_id=position_id
    )

    trader.do("wallet_move", asset="BTC", amount="0.5", source="exchange", target="margin")
    trader.ask("claim_position", position_id=position_id)
    trader.remote.trade_on_margin("BTC/USD", "sell", "0.1")
    assert "has changed" in trader.confirm_latest().problem

    trader.reconcile()
    trader.do("claim_position", position_id=position_id)
    assert wallets_of(trader.remote)["margin", "BTC"] == D("0.3")


@only_v2
def test_nearing_liquidation_is_told_once_for_each_spell(trader, portfolio):
    trader.trade("buy", "0.6")

    def alerts_at(price):
        trader.mark(price)
        tasks.refresh_positions(trader.account.pk)
        check_conditions()
        return portfolio.alerts.filter(kind="liquidation").count()

    # The distances are 55%, 25%, 31%, 25%, 55% and nothing.
    assert [*map(alerts_at, ("50000", "41800", "42750", "41800", "50000", "39000"))] == [0, 1, 1, 1, 1, 2]
    assert "a further loss of 1,258.00 USD" in text_of(
        portfolio.alerts.filter(kind="liquidation").earliest("id")
    )
    assert "at any moment" in trader.page("account_margin")
    attention = reverse("attention", args=[portfolio.pk])
    assert "is near liquidation." in trader.browser.get(attention).text

    assert alerts_at("50000") == 2
    assert "is near liquidation." not in trader.browser.get(attention).text
    for percent in ("0", "91", "x", "60"):
        trader.browser.post(trader.url("account_margin_alert"), {"percent": percent})
        assert trader.margin.alert_below == (D("0.6") if percent == "60" else D("0.3"))
    assert alerts_at("50000") == 3


@only_v2
def test_the_liquidation_price_is_where_the_distance_ends(trader):
    trader.trade("buy", "0.6")
    [position] = trader.margin.positions
    trader.mark(position.liquidation_price)
    tasks.refresh_positions(trader.account.pk)

    assert round(position.liquidation_move, 4) == D("-0.2133")
    assert round(trader.margin.info.cushion, 1) == 0


@only_v2
def test_positions_that_cannot_be_read_keep_their_last_figures_and_their_age(trader, sim):
    trader.trade("buy", "0.2")
    before = trader.margin
    sim.faults.inject(Fault.GARBAGE, "r/positions", times=None)

    sync(trader.account)

    assert (trader.margin.observed_at, trader.margin.positions) == (before.observed_at, before.positions)
    assert trader.account.book_state == "reconciled"
    assert [note["label"] for note in trader.account.runs.latest("id").skipped] == ["Positions"]


def test_a_move_whose_reply_is_lost_is_not_repeated_and_its_ledger_rows_are_the_evidence(trader, sim):
    trader.reconcile()
    move = {"asset": "USD", "amount": "125.5", "source": "funding", "target": "margin"}
    assert "Insufficient funds" in trader.ask("wallet_move", **move | {"amount": "10000.01"})
    assert "two different" in trader.ask("wallet_move", **move | {"target": "funding"})
    trader.ask("wallet_move", **move)
    sim.faults.inject(Fault.DROP, when=lambda request: request.endpoint.endswith("transfer"))

    lost = trader.confirm_latest()
    trader.reconcile()

    assert (lost.state, wallets_of(trader.remote)["margin", "USD"]) == ("unknown", D("10125.5"))
    assert "Settle that one in the Inbox first" in trader.ask("wallet_move", **move)
    [evidence] = settlement.evidence_for(lost)
    trader.browser.post(
        reverse("settle", args=[lost.portfolio_id, lost.pk]), {"placed_as": evidence.external_id}
    )
    lost.refresh_from_db()
    assert lost.state == "accepted"


def test_a_move_of_funds_that_have_gone_since_the_review_is_rejected(trader):
    trader.reconcile()
    trader.ask("wallet_move", asset="USD", amount="10000", source="funding", target="exchange")
    trader.remote.lending.offer("USD", D(500), D("0.001"), 2)

    assert trader.confirm_latest().state == "rejected"


def test_a_new_address_replaces_the_one_shown(trader):
    trader.reconcile()
    old = trader.account.deposit_destinations.get(asset="BTC").address

    trader.do("new_address", asset="BTC")

    assert (
        old
        != trader.remote.deposit_address("BTC")
        == trader.account.deposit_destinations.get(asset="BTC").address
    )


def test_an_account_that_only_trades_spot_is_not_asked_for_positions_or_loans(
    sim, portfolio, remote, protocol, owner
):
    remote.fund("USD", "100")
    sync(account := connect(portfolio, remote, protocol=protocol))

    assert [call for call in private_calls(sim) if "position" in call or "offers" in call] == []
    assert "No open positions" in owner.get(page_of(account, "account_margin")).text


@only_v2
def test_the_pages_of_an_account_without_a_key_lead_to_adding_one(trader):
    sync(trader.account)
    keys.remove_key(account=trader.account, actor=COMMAND_LINE)

    for name in ("account_margin", "account_lending"):
        assert "This account has no key." in trader.browser.get(trader.url(name), follow=True).text


@only_v2
def test_pages_follow_the_capability_and_the_role(trader, sim, portfolio):
    trader.trade("buy", "0.1")
    viewer, other = signed_in(portfolio, Role.VIEWER), connect(portfolio, sim.bitso.open_account(), "Other")

    for name, button in (("account_margin", "Claim"), ("account_lending", "Return")):
        assert f">{button}<" in trader.page(name)
        assert f">{button}<" not in (page := viewer.get(trader.url(name)).text)
        assert trader.url(name) in page
        assert trader.browser.get(page_of(other, name)).status_code == 404
        assert page_of(other, name) not in trader.browser.get(page_of(other)).text
    assert viewer.post(trader.url("account_margin_alert"), {"percent": "50"}).status_code == 403


def closing_ticket(trader):
    return unescape(re.search(r'href="([^"]+)">Close<', trader.page("account_margin"))[1])


@only_v2
def test_closing_a_position_that_has_shrunk_or_gone_never_reverses_it(trader):
    trader.trade("buy", "0.2")
    ticket = closing_ticket(trader)
    filled_in = trader.browser.get(ticket).context["form"]
    fields = {field.name: field.value() for field in filled_in if field.value()}

    def close(request_id, **changes):
        review = trader.browser.post(ticket, fields | changes | {"request_id": request_id}, follow=True)
        assert "Reduce-only" in review.text
        intake.confirm([order := trader.account.instructions.latest("id")], actor=COMMAND_LINE, user=None)
        send_now(order)
        return order

    resting = trader.order_of(close("a", type="limit", price="90000"))
    replacing = trader.browser.get(ticket_url(trader.account, market=trader.pair, replaces=resting.pk))
    assert replacing.context["form"]["is_reduce_only"].value()
    assert "Only an order on margin" in trader.browser.post(ticket, fields | {"is_margin": ""}).text

    trader.remote.trade_on_margin("BTC/USD", "sell", "0.15")
    assert [close(name).state for name in "bc"] == ["accepted", "rejected"]
    trader.mark("91000")
    trader.reconcile()
    assert (trader.remote.margin.positions, trader.margin.positions) == ({}, [])


@pytest.mark.parametrize("protocol", ["bitfinex-v1"])
def test_where_closing_can_reverse_a_position_the_ticket_says_so(trader):
    trader.trade("buy", "0.2")

    assert "opens the reverse position" in trader.browser.get(closing_ticket(trader)).text
    with pytest.raises(Refusal, match="Reduce-only"):
        trader.draft(trader.terms(side="sell", type="market", is_margin=True, is_reduce_only=True))


@only_v2
def test_a_twin_drafted_before_a_reply_was_lost_is_not_sent(trader, sim):
    trader.reconcile()
    for _ in range(2):
        trader.ask("wallet_move", asset="USD", amount="100", source="funding", target="margin")
    first, second = trader.account.instructions.order_by("id")
    for each in (first, second):
        intake.confirm([each], actor=COMMAND_LINE, user=None)
    sim.faults.inject(Fault.DROP, when=lambda request: request.endpoint.endswith("transfer"))

    send_now(first)
    send_now(second)

    assert (first.state, second.state) == ("unknown", "declined")
    assert wallets_of(trader.remote)["margin", "USD"] == 10100


@only_v2
def test_an_account_that_only_lends_is_not_asked_for_positions(sim, portfolio, remote, protocol):
    remote.fund("USD", "100")
    remote.transfer("USD", "100", "funding")
    sync(connect(portfolio, remote, protocol=protocol))

    calls = " ".join(private_calls(sim))
    assert ("offers" in calls, "position" in calls, "margin" in calls) == (True, False, False)


@only_v2
def test_a_page_that_a_bad_host_setting_takes_away_names_the_setting(trader, monkeypatch):
    monkeypatch.setenv("ARQUEO_BITFINEX_URL", "ftp://127.0.0.1/v2")

    pages = [
        trader.url("account_margin"),
        trader.url("account_lending"),
        trader.url("account_write", "offer"),
    ]
    for response in map(trader.browser.get, pages):
        assert response.status_code == 503
        assert "ARQUEO_BITFINEX_URL must start with https://" in response.text


@only_v2
def test_a_freeze_does_not_send_the_owner_to_the_account_s_settings(trader):
    form = trader.url("account_write", "wallet_move")
    trader.browser.post(reverse("freeze", args=[trader.account.portfolio_id]))

    page = trader.browser.get(form).text

    assert ("An owner can unfreeze it" in page, "Manage the account" in page) == (True, False)


@only_v2
def test_a_trailing_distance_is_never_shown_as_a_stop_price(trader):
    order = trader.account.orders.create(
        external_id="7",
        time=timezone.now(),
        base="BTC",
        quote="USD",
        side="sell",
        type="trailing_stop",
        amount=D("0.1"),
        stop=D(3000),
    )

    for path in (
        page_of(trader.account),
        "/admin/portfolio/order/",
        f"/admin/portfolio/order/{order.pk}/change/",
    ):
        page = trader.browser.get(path, follow=True).text
        assert ("Trailing distance" in page, "Stop 3,000" in page) == (True, False), path


@only_v2
def test_another_order_beside_a_margin_order_starts_on_margin(trader):
    draft = trader.draft(trader.terms(is_margin=True), user=trader.browser.user)

    another = re.search(r'href="([^"]+)">Add another', trader.browser.get(draft.get_absolute_url()).text)[1]

    assert trader.browser.get(unescape(another)).context["form"]["is_margin"].value()


@only_v2
def test_a_claim_s_cost_does_not_show_the_rounding_of_an_average_price(trader):
    trader.trade("buy", "0.01")
    trader.mark("50001")
    trader.trade("buy", "0.02")

    assert "1,500.02 USD" in trader.ask("claim_position", position_id=trader.margin.positions[0].id)
