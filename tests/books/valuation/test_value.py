from decimal import Decimal

import pytest
from django.urls import reverse
from django.utils import timezone

from portfolio.books.valuation.rates import rates_in
from portfolio.core import numbers
from tests.support.gains import book, row
from tests.support.valuation import hold, market


def overview(owner, portfolio):
    return owner.get(reverse("overview", args=[portfolio.pk]))


def test_direct_inverse_and_cross_rates():
    markets = [
        market("USD/MXN", "20", 2),
        market("LINK/USD", "15"),
        market("DEAD/MXN", "0"),
        market("A/B", "1"),
    ]

    pesos, dollars = (rates_in(currency, markets, now=timezone.now()) for currency in ("MXN", "USD"))

    assert {asset: rate.price for asset, rate in pesos.items()} == {"MXN": 1, "USD": 20, "LINK": 300}
    assert (pesos["LINK"].via, pesos["LINK"].observed_at) == (("USD",), markets[0].observed_at)
    assert dollars["MXN"].value_of(Decimal(50)) == Decimal("2.5")


def test_a_fresh_cross_rate_beats_a_quiet_direct_market():
    markets = [market("USD/MXN", "20"), market("LINK/USD", "15"), market("LINK/MXN", "999", 600)]

    assert rates_in("MXN", markets, now=timezone.now())["LINK"].price == 300


def test_the_total_adds_accounts_and_names_what_it_leaves_out(portfolio, owner):
    market("BTC/MXN", "1000000").save()
    hold(portfolio, "A", BTC="0.5", MXN="100.25", ODD="7")
    hold(portfolio, "B", BTC="0.25", MXN="-0.25")

    page = overview(owner, portfolio)

    assert "MX$750,100.00" in page.text
    assert "Leaves out ODD: no price" in page.text
    assert "is-stale" not in page.text
    assert [(part.label, numbers.percent(part.share, 2)) for part in page.context["slices"]] == [
        ("BTC", "99.99%"),
        ("MXN", "0.01%"),
    ]


@pytest.mark.parametrize(("price_age", "balance_age"), [(10, 0), (0, 30)])
def test_a_total_is_as_stale_as_its_oldest_input(portfolio, owner, price_age, balance_age):
    market("BTC/MXN", "1000000", price_age).save()
    hold(portfolio, "A", MXN="1")
    hold(portfolio, "B", balance_age, BTC="1")

    observation = overview(owner, portfolio).context["valuation"].freshness

    assert observation.stale_at < timezone.now()
    assert (timezone.now() - observation.at).seconds // 60 == price_age + balance_age


def test_with_no_price_at_all_the_total_is_missing_and_not_zero(portfolio, owner):
    hold(portfolio, BTC="1")

    assert overview(owner, portfolio).context["valuation"].total is None


def test_books_below_zero_are_shown_and_take_nothing_from_another_account(portfolio, owner):
    market("BTC/MXN", "1000").save()
    hold(portfolio, BTC="2")
    book(row("2023-01-10", sent="0.375 BTC"), account="Files")

    whole = overview(owner, portfolio)
    own = owner.get(portfolio.accounts.get(name="Files").get_absolute_url())

    assert (whole.context["valuation"].total, own.context["valuation"].total) == (2000, None)
    for page in (whole, own):
        assert '<td class="number not-phone">−0.375</td>' in page.text
        assert "Files is not counted" in page.text
    assert "Files add up to −0.375 BTC" in owner.get(reverse("asset", args=[portfolio.pk, "BTC"])).text


def test_numbers_keep_their_digits():
    assert numbers.amount(Decimal("0.00012345")) == "0.00012345"
    assert numbers.amount(Decimal("123456789012.123456789012345678")) == "123,456,789,012.123456789012345678"
    assert numbers.signed(Decimal("-1E+3"), "MXN") == "−1,000.00"
    assert numbers.price(Decimal("0.000123456"), "MXN") == "MX$0.00012346"
    assert numbers.money(Decimal("-0.001"), "USD") == "−<$0.01"
    assert numbers.money(Decimal("0.123456789"), "BTC") == "0.12345679 BTC"


def test_a_share_that_rounds_to_nothing_has_no_sign():
    shares = [numbers.percent(Decimal(each)) for each in ("-0.0004", "-0.0005", "-0.0006")]

    assert shares == ["0.0%", "0.0%", "−0.1%"]
