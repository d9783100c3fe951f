from django.urls import reverse
from django.utils import translation

from portfolio.core.access.audit import COMMAND_LINE
from portfolio.models import Order
from portfolio.sending.trading import cancellation
from tests.sending.trading.conftest import desk  # noqa: F401


def test_orders_and_cancellations_are_described_in_the_readers_language(desk, owner, portfolio):  # noqa: F811
    desk.place()
    cancellation.request_cancel(Order.objects.all(), actor=COMMAND_LINE)

    # A request leaves its language active, for later tests too.
    with translation.override("en"):
        page = owner.get(reverse("audit", args=[portfolio.pk]), headers={"Accept-Language": "es"})

    subjects = [row["subject"].lower() for row in page.context["rows"] if "BTC/MXN" in row["subject"]]
    assert len({each for each in subjects if "compra" in each}) == 2
    assert not any("buy" in each for each in subjects)
