from datetime import timedelta
from decimal import Decimal

import pytest
from django.utils import timezone

from exchanges.capabilities.orders import OrderRules, OrderTerms, OrderType, TimeInForce
from exchanges.records import OrderBook, OrderBookLine, Pair, Side, TradingFee
from exchanges.simulator import Fault
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.errors import Refusal
from portfolio.dashboard.accounts.settings import set_order_limit
from portfolio.sending.trading.confirmation import concerns_of
from portfolio.sending.trading.review import Concern, MarketContext, review, review_of

D = Decimal
BOOK = OrderBook(
    bids=(OrderBookLine(D(99), D(1)), OrderBookLine(D(90), D(1))),
    asks=(OrderBookLine(D(101), D(1)), OrderBookLine(D(103), D(2)), OrderBookLine(D(120), D(1))),
)


def reviewed(side="buy", type="market", **terms):
    situation = MarketContext(
        rules=OrderRules(types=tuple(OrderType)),
        book=BOOK,
        book_at=timezone.now(),
        last_price=None,
        fee=TradingFee(pair=None, maker=D("0.001"), taker=D("0.01")),
    )
    return review(
        OrderTerms(pair=Pair("BTC", "MXN"), side=Side(side), type=OrderType(type), **terms), situation
    )


def test_a_market_order_walks_the_book():
    found = reviewed(amount=D(2))

    assert (found.value, found.average_price, found.slippage) == (204, 102, D("0.00990099"))
    assert (found.fee, found.fee_asset, found.needs, found.concerns) == (D("0.02"), "BTC", 204, ())
    assert reviewed(value=D(204)).amount == 2


def test_a_limit_order_pays_the_takers_fee_only_on_what_fills_at_once():
    found = reviewed("sell", "limit", amount=D(3), price=D(98))

    assert (found.taken, found.value, found.needs) == (1, 99 + 2 * 98, 3)
    assert (found.fee, found.fee_asset) == (D("0.99") + D("0.196"), "MXN")


@pytest.mark.parametrize(
    ("terms", "concerns"),
    [
        ({"type": "limit", "amount": D(1), "price": D(95)}, ()),
        ({"type": "limit", "amount": D(1), "price": D("94.9")}, ("far_price",)),
        ({"side": "sell", "amount": D(2)}, ("slippage",)),
        ({"amount": D(5)}, ("price_unchecked", "slippage", "thin_book")),
        ({"type": "stop", "amount": D(1), "stop": D(99)}, ("stop_reached",)),
        ({"type": "limit", "amount": D(1), "price": D(101), "is_post_only": True}, ("would_take",)),
    ],
)
def test_what_needs_more_than_a_click(terms, concerns):
    assert reviewed(**terms).concerns == concerns


def test_a_review_goes_stale():
    found = reviewed(amount=D(1))

    assert found.concerns_at(timezone.now() + timedelta(seconds=31)) == [Concern.STALE_BOOK]


def test_a_book_that_cannot_be_read_is_a_warning(desk):
    desk.sim.faults.inject(Fault.UNAVAILABLE, "order_book")

    assert concerns_of(desk.draft()) == [Concern.PRICE_UNCHECKED, Concern.STALE_BOOK]


def test_the_limit_holds_across_currencies(desk):
    desk.remote.fund("USD", "100000")
    set_order_limit(account=desk.account, limit=D(10_000), actor=COMMAND_LINE)
    desk.pair = Pair("BTC", "USD")

    def concerns(value):
        return concerns_of(desk.draft(desk.terms(None, type="market", value=value)))

    assert (concerns("300"), concerns("900")) == ([], [Concern.OVER_LIMIT])


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ({"amount": "0.000001"}, r"0\.000001, is below the minimum of 0\.000005 BTC"),
        ({"amount": "201"}, "above the maximum of 200 BTC"),
        ({"amount": "0.000005", "price": "100000"}, r"value, 0\.50, is below the minimum of 10\.00 MXN"),
        ({"amount": "0.010000001"}, r"Nearest: 0\.01, 0\.01000001"),
        ({"price": "1500005"}, r"multiple of 10 MXN.* Nearest: 1500000, 1500010"),
        ({"amount": "11", "side": "sell"}, "needs 11 BTC, and 10 is available"),
        ({"amount": "15", "price": "2000000"}, r"needs 30,000,000\.00 MXN"),
        ({"is_hidden": True}, "does not take that here: Hidden"),
        ({"is_post_only": True, "time_in_force": TimeInForce.FILL_OR_KILL}, "post-only"),
        ({"type": "stop"}, "Enter a stop price"),
    ],
)
def test_an_order_that_does_not_fit_is_refused_with_the_cause_and_never_rounded(desk, terms, cause):
    with pytest.raises(Refusal, match=cause):
        desk.draft(desk.terms(**terms))

    assert (desk.received, desk.account.instructions.count()) == ([], 0)


def test_the_review_foretells_what_the_exchange_does(desk):
    instruction = desk.place(desk.terms("0.05", type="market"))

    [order] = desk.remote.orders.values()
    found = review_of(instruction)
    assert len(order.trades) > 1
    assert abs(found.value + sum(trade.quote_change for trade in order.trades)) < D("0.000001")
    assert abs(found.fee - sum(trade.fee for trade in order.trades)) < D("0.000001")
