import pytest
from django.urls import reverse

from portfolio.models import Role
from tests.support.books import sync
from tests.support.people import signed_in
from tests.support.trading import Desk


@pytest.fixture
def market(sim, portfolio, remote):
    desk = Desk(sim, portfolio, remote)
    desk.place()
    sync(desk.account)
    return [portfolio.pk, "bitso", "BTC", "MXN"]


def test_a_viewer_sees_the_orders_and_nothing_to_act_with(market, portfolio):
    page = signed_in(portfolio, Role.VIEWER).get(reverse("market", args=market)).text

    assert "0.01 at" in page
    assert [text for text in ("/admin/", "Cancel<", "Set alert") if text in page] == []


def test_a_price_alert_takes_its_direction_from_the_price(market, portfolio, owner):
    def post(**fields):
        return owner.post(reverse("market_alert", args=market), fields, follow=True).text

    assert "without commas" in post(price="1,000")
    post(price="1000"), post(price="99000000")
    assert "already set" in post(price="1000")
    assert [each.is_above for each in portfolio.thresholds.order_by("id")] == [False, True]
    post(remove=portfolio.thresholds.earliest("id").pk)
    assert portfolio.thresholds.get().is_above
