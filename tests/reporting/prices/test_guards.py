"""Limits in euros, which no market prices: a daily price values the holdings and never the limit."""

from decimal import Decimal

import pytest
from django.utils import timezone

from portfolio.books.valuation.current_prices import CurrentPrices
from portfolio.core.errors import Refusal
from portfolio.models import Instruction
from tests.support.api import Script, outcome
from tests.support.gains import price
from tests.support.payouts import Company
from tests.support.trading import Desk


@pytest.fixture(params=["", "typed", "fetched"])
def cheap_peso(request, portfolio):
    price(portfolio, f"{timezone.localdate(timezone=portfolio.zone)},MXN,EUR,0.000001")
    portfolio.price_series.update(kind=request.param)
    assert CurrentPrices(portfolio, "EUR").at("bitso")["MXN"].price == Decimal("0.000001")


def test_an_order_is_not_held_against_it(sim, portfolio, remote, owner, cheap_peso):
    desk = Desk(sim, portfolio, remote)
    desk.account.change(order_limit=Decimal(100), order_limit_currency="EUR")
    order = {"market": "BTC/MXN", "side": "sell", "type": "market", "amount": "0.01"}

    reply = Script(owner, portfolio, "trade").post("orders", order | {"account_id": desk.account.pk})

    assert (outcome(reply), Instruction.objects.count()) == ((422, "limit_unchecked"), 0)


def test_a_payout_is_not_held_against_it(sim, portfolio, remote, cheap_peso):
    company = Company(sim, portfolio, remote)
    company.set_policy(currency="EUR", per_payout=Decimal(100))

    with pytest.raises(Refusal, match="without a current price"):
        company.preview(company.wanted("50000"))
