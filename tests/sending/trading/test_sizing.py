"""Sizing in either asset, shares of the funds, and what the review and a finished order say."""

import random
from datetime import timedelta
from decimal import Decimal

import pytest
from django.urls import reverse
from django.utils import timezone
from django.utils.html import strip_tags

from exchanges.capabilities.orders import OrderRules, OrderTerms, OrderType
from exchanges.models import Market
from exchanges.records import MAIN_WALLET, Pair, Side, TradingFee
from portfolio.models import Instruction
from portfolio.sending.instructions.sender import send_now
from portfolio.sending.trading import sizing
from portfolio.sending.trading.review import MarketContext, review
from tests.sending.trading.test_admin import DESK, TICKET, confirm, submit
from tests.support.books import sync
from tests.support.margin import MarginTrader
from tests.support.trading import Desk


def total(client, desk, **fields):
    url = reverse(
        "order_total", args=[desk.account.portfolio_id, desk.account.pk, desk.pair.base, desk.pair.quote]
    )
    return client.get(url, {"side": "buy", "type": "limit", "unit": "base"} | fields).json()


def row(page, name):
    """The text beside a name in a list of facts."""

    return " ".join(
        strip_tags(
            page.partition(f"<dt>{name}</dt>")[2].partition("</dd>")[0].replace("<span", " <span")
        ).split()
    )


@pytest.fixture
def margin(sim, portfolio, owner):
    return MarginTrader(sim, portfolio, sim.bitfinex.open_account(name="Prueba"), "bitfinex", owner)


@pytest.mark.parametrize(
    ("fields", "answer"),
    [
        ({"size": "0.1", "price": "0.3"}, {"total": "0.03 MXN"}),
        ({"size": "0.00123456", "price": "1500010"}, {"total": "≈ 1,851.85 MXN"}),
        ({"size": "1000", "unit": "quote", "price": "1500000"}, {"total": "0.00066666 BTC"}),
        ({"size": "2", "type": "stop", "stop": "10"}, {"total": "20.00 MXN"}),
        ({"size": "2"}, {"total": "—"}),
        ({"size": "1,5"}, {"problem": "Write it without commas, with a point for decimals: 1500.25."}),
    ],
)
def test_the_running_total(desk, owner, fields, answer):
    sync(desk.account)
    assert total(owner, desk, **fields) == answer


def test_a_market_order_has_no_total_without_a_fresh_price(desk, owner):
    sync(desk.account)
    Market.objects.update(ask=Decimal(200), bid=Decimal(100), observed_at=timezone.now())
    totals = [total(owner, desk, type="market", size="2", side=side)["total"] for side in ("buy", "sell")]
    assert totals == ["≈ 400.00 MXN", "≈ 200.00 MXN"]

    Market.objects.update(observed_at=timezone.now() - timedelta(hours=1))
    assert total(owner, desk, type="market", size="2") == {"total": "—"}


def test_shares_are_of_the_asset_that_pays_and_count_what_a_replacement_frees(desk, owner):
    sync(desk.account)

    def share(percent, **fields):
        found = total(owner, desk, percent=percent, size="nonsense", **fields)
        return found["size"], found["unit"]

    assert share(25, price="3000000") == ("1.66666666", "base")
    assert share(25, price="3000000", unit="quote") == ("5000000", "quote")
    assert share(25, type="market") == ("5000000", "quote")
    assert share(50, side="sell", unit="quote") == ("5", "base")
    old = desk.order_of(desk.place(desk.terms("4", side="sell")))
    sync(desk.account)
    assert (share(100, side="sell")[0], share(100, side="sell", replaces=old.pk)[0]) == ("6", "10")


@pytest.mark.parametrize("fee_in_quote", [False, True])
def test_max_is_always_affordable_and_leaves_next_to_nothing(fee_in_quote):
    chance, pair = random.Random(19), Pair("LTC", "BTC")
    rules = OrderRules(types=(OrderType.LIMIT,), charges_fee_in_quote=fee_in_quote)
    for _ in range(300):
        funds, price = (Decimal(chance.randint(10**4, 10**11)).scaleb(-8) for _ in range(2))
        rate = Decimal(chance.randint(0, 65)).scaleb(-4)
        fee = TradingFee(pair=None, maker=rate, taker=rate)
        blank = {"pair": pair, "side": Side.BUY, "type": OrderType.LIMIT, "price": price}
        most = sizing.spendable(OrderTerms(**blank), funds, rules, fee)
        size = sizing.share_of(most, 100, price=price, wants_quote=False, rules=rules, market=Market())

        situation = MarketContext(rules=rules, book=None, book_at=None, last_price=None, fee=fee)
        needs = review(OrderTerms(**blank, amount=size.number), situation).needs
        assert 0 <= funds - needs < (2 * price + 3) / 10**8


def test_max_stops_at_the_markets_largest_order():
    market, rules = Market(quote="MXN", max_amount=Decimal(2), max_value=Decimal(150)), OrderRules(types=())
    sizes = [
        sizing.share_of(
            sizing.Size(Decimal(1000), True),
            100,
            price=Decimal(price),
            wants_quote=quote,
            rules=rules,
            market=market,
        ).number
        for price in (10, 100)
        for quote in (False, True)
    ]
    assert sizes == [2, 20, Decimal("1.5"), 150]


def test_a_limit_order_sized_in_pesos_is_sent_as_reviewed_and_edited_in_pesos(desk, owner):
    price = desk.price()
    amount = 1000 * 10**8 // price / 10**8
    page = submit(owner, desk, size="1000", unit="quote")
    assert f"{amount} BTC" in page.text
    assert row(page.text, "Amount calculated from") == "1,000.00 MXN"

    draft = Instruction.objects.get()
    form = owner.post(page.redirect_chain[-1][0], {"edit": draft.pk, "draft": draft.pk}, follow=True).context[
        "form"
    ]
    assert (form["size"].value(), form["unit"].value()) == ("1000", "quote")
    submit(owner, desk, size="1000", unit="quote", request_id="again")
    confirm(owner)
    assert [order.amount for order in desk.remote.orders.values()] == [amount]


def test_max_at_market_fills_where_the_exchange_takes_no_value(sim, portfolio, owner):
    remote = sim.bitfinex.open_account(name="Prueba")
    desk = Desk(sim, portfolio, remote, "bitfinex")
    remote.transfer("USD", "19990000", "margin")
    sync(desk.account)
    most = total(owner, desk, type="market", percent=100)
    assert (most["size"], most["unit"]) == ("9950", "quote")

    fields = {"request_id": "max", "side": "buy", "type": "market", "size": most["size"], "unit": "quote"}
    owner.post(f"{TICKET}?account={desk.account.pk}&market=BTC/USD", fields)
    confirm(owner)
    sync(desk.account)
    assert 50 <= desk.account.balances.get(asset="USD", wallet=MAIN_WALLET).total < Decimal("50.01")

    refused = owner.post(
        f"{TICKET}?account={desk.account.pk}&market=BTC/USD", fields | {"size": "1" + "0" * 15}
    )
    assert "too thin to work out the amount" in refused.text


def test_on_margin_max_closes_the_position_which_the_screen_shows(margin, owner):
    margin.trade("buy", "0.04")

    assert total(owner, margin, side="sell", type="market", is_margin="on", percent=100)["size"] == "0.04"
    assert "no position" in total(owner, margin, is_margin="on", is_reduce_only="on", percent=100)["problem"]
    pages = [
        owner.get(f"{TICKET}?account={margin.account.pk}&market={pair}").text
        for pair in ("BTC/USD", "ETH/USD")
    ]
    assert ["0.04 BTC at" in page for page in pages] == [True, False]


def test_the_review_says_what_is_paid_and_received(desk, owner):
    bought = submit(owner, desk, price="1000000").text
    sold = submit(owner, desk, side="sell", price="3000000", request_id="sale").text

    assert row(bought, "You pay").startswith("10,000.00 MXN")
    assert row(bought, "You receive").startswith("about 0.00995 BTC")
    assert row(sold, "You pay").startswith("0.01 BTC")
    assert row(sold, "You receive").startswith("about 29,850.00 MXN")


def test_a_finished_order_shows_its_average_price_and_fee(desk, owner):
    (first, depth), (second, _) = desk.asks[:2]
    instruction = desk.place(
        desk.terms(2 * depth if desk.asks[1][1] >= depth else depth + desk.asks[1][1], type="market")
    )
    amount = Decimal(instruction.terms["amount"])
    desk.follow()
    sync(desk.account)
    average = (first * depth + second * (amount - depth)) / amount

    page = owner.get(instruction.get_absolute_url()).text
    assert row(page, "Average price") == f"MX${average:,.2f}"
    fee, received = (Decimal(row(page, name).removesuffix(" BTC")) for name in ("Fee", "You received"))
    assert abs(fee - amount * Decimal("0.0065")) < Decimal("1e-7")
    assert fee + received == amount
    assert f"Average MX${average:,.2f}" in owner.get(DESK).text


def test_orders_lists_what_was_not_placed_and_finds_a_request_id(desk, owner):
    desk.place(request_id="went-through")
    rejected = desk.confirm(desk.terms("1"))
    desk.remote.withdraw("MXN", "19900000")
    send_now(rejected)

    def listed(query):
        return [each.request_id for each in owner.get(DESK + query).context["page"].rows]

    assert (listed("?show=not_placed"), listed("?q=went-")) == ([rejected.request_id], ["went-through"])
    assert owner.get("/admin/portfolio/instruction/").url == DESK
