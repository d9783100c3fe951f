"""Coins in a person's own wallet stay in the total, the chart and the lots, and count once."""

from datetime import timedelta
from decimal import Decimal

import pytest
from django.urls import reverse
from django.utils import timezone

from exchanges.models import Market
from portfolio.books.own_transfers.matching import match_transfers
from portfolio.books.valuation.holdings import combined, value_accounts
from portfolio.reporting.gains.stored import gains_of
from portfolio.reporting.performance.history import ValueHistory
from tests.support.checklist import items, lines, settle, undo
from tests.support.gains import book, price, row


@pytest.fixture
def ago(portfolio):
    """Two bitcoins bought for 100 each, of which one and a half are in an own wallet. One is worth 300."""

    def ago(days):
        return str(timezone.localdate(timezone=portfolio.zone) - timedelta(days=days))

    Market.objects.create(
        exchange="bitso", base="BTC", quote="MXN", last=Decimal(300), observed_at=timezone.now()
    )
    book(
        row(ago(9), received="200 MXN"),
        row(ago(9), "200 MXN", "2 BTC"),
        row(ago(8), sent="1.5 BTC", tx="ab12"),
    )
    price(portfolio, f"{ago(9)},BTC,MXN,100", f"{ago(1)},BTC,MXN,300")
    assert worth(portfolio) == (150, 150, 50)
    settle(portfolio, items(portfolio), "own_wallet")
    return ago


def worth(portfolio):
    """Today's total, the chart's last value, and net deposits."""
    total = combined(value_accounts(list(portfolio.accounts.all()), "MXN")).total
    match_transfers(portfolio)
    days = list(ValueHistory(portfolio, "MXN").days())
    return total, days[-1].value, sum(day.flow for day in days)


def lots(portfolio):
    position = gains_of(portfolio, "fifo", "MXN").summary.positions["BTC"]
    return position.quantity, position.cost, position.without_cost


def test_coins_sent_there_stay_with_their_cost(portfolio, ago, owner):
    assert (worth(portfolio), lots(portfolio)) == ((600, 600, 200), (2, 200, 0))
    for url in (reverse("overview", args=[portfolio.pk]), reverse("asset", args=[portfolio.pk, "BTC"])):
        page = owner.get(url).text
        assert "Your own wallets" in page
        assert "450.00" in page


def test_coins_that_come_back_count_once_even_before_their_label(portfolio, ago):
    book(row(ago(2), received="1 BTC"), account="B")
    assert worth(portfolio) == (600, 600, 200)
    assert [item.may_be_return for item in items(portfolio)] == [True]

    decision = settle(portfolio, items(portfolio), "own_wallet")
    assert (worth(portfolio), lots(portfolio), lines(portfolio)) == ((600, 600, 200), (2, 200, 0), [])

    undo(decision)
    settle(portfolio, items(portfolio), "gift", "100")
    assert (worth(portfolio), lots(portfolio)) == ((900, 900, 300), (3, 300, 0))


@pytest.mark.parametrize("tx", ["ab12", ""])
def test_a_wallet_that_becomes_an_account_counts_once(portfolio, ago, tx):
    book(row(ago(8), received="1.5 BTC", tx=tx), account="Ledger")

    assert (worth(portfolio), lots(portfolio)) == ((600, 600, 200), (2, 200, 0))
    assert [item.kind for item in items(portfolio)] == ([] if tx else ["transfer"])


def test_more_coming_back_than_left_needs_a_cost(portfolio, ago):
    book(row(ago(2), received="2 BTC"), account="B")
    settle(portfolio, items(portfolio), "own_wallet")
    assert (worth(portfolio), lots(portfolio)) == ((750, 750, 250), (2, 200, 0.5))
    assert [(item.kind, item.amounts) for item in items(portfolio)] == [("unknown_cost", {"BTC": 0.5})]

    decision = settle(portfolio, items(portfolio), "traded", "30", "2015-01-01")
    assert (lots(portfolio), lines(portfolio)) == ((2.5, 230, 0), [])

    undo(decision)
    assert lots(portfolio) == (2, 200, 0.5)
