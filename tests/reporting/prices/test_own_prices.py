import csv
import io
from datetime import timedelta
from decimal import Decimal

import pytest
from django.core.management import call_command
from django.urls import reverse
from django.utils import timezone

from portfolio.books.valuation.holdings import combined, value_accounts
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.access.portfolios import create_portfolio
from portfolio.dashboard.activity.rows import add_values, rows_of
from portfolio.models import AuditEvent, Entry
from portfolio.reporting.checklist.listing import Checklist
from portfolio.reporting.gains.stored import gains_of
from portfolio.reporting.performance.history import ValueHistory
from portfolio.reporting.prices.typed import typed_prices
from tests.support.api import Script
from tests.support.gains import book, figures, price, row
from tests.support.valuation import hold, market


def ago(portfolio, days):
    return timezone.localdate(timezone=portfolio.zone) - timedelta(days=days)


def worth(portfolio):
    return combined(value_accounts(list(portfolio.accounts.all()), portfolio.currency))


def items(portfolio):
    return Checklist(portfolio, gains_of(portfolio, "fifo", "MXN")).everything()


def page(client, name, portfolio, *arguments):
    return client.get(reverse(name, args=[portfolio.pk, *arguments])).text


def decide(client, portfolio, asset, decision):
    data = {"asset": asset, "decision": decision}
    return client.post(reverse("prices_coin", args=[portfolio.pk]), data, follow=True)


def balances(capsys):
    capsys.readouterr()
    call_command("export", "balances")
    rows = csv.DictReader(io.StringIO(capsys.readouterr().out))
    return {each["asset"]: (each["value"] and Decimal(each["value"]), each["currency"]) for each in rows}


@pytest.mark.parametrize(("days", "total"), [(0, 130), (31, 130), (32, 100)])
def test_an_imported_price_counts_for_31_days_and_only_in_its_portfolio(portfolio, days, total):
    other = create_portfolio(name="Other", owner=None, actor=COMMAND_LINE)
    for each in (portfolio, other):
        hold(each, MXN=100, XYZ=10)

    price(portfolio, f"{ago(portfolio, days)},XYZ,MXN,3", f"{ago(portfolio, 40)},XYZ,MXN,99")

    assert (worth(portfolio).total, worth(other).total) == (total, 100)
    assert worth(portfolio).unpriced == ([] if total == 130 else ["XYZ"])


def test_a_daily_price_yields_to_a_newer_market_and_follows_its_quote(portfolio):
    hold(portfolio, XYZ=10, BTC=1, OLD=1, DOWN=1)
    for each in (
        market("USD/MXN", 20, change=1),
        market("BTC/MXN", 1000),
        market("OLD/MXN", 500, minutes_old=10 * 24 * 60),
        market("DOWN/MXN", 7, minutes_old=30),
    ):
        each.save()
    day = ago(portfolio, 3)
    price(
        portfolio,
        f"{day},XYZ,USD,2",
        f"{ago(portfolio, 0)},BTC,MXN,1",
        f"{day},OLD,MXN,5",
        f"{day},DOWN,MXN,1",
    )

    held = {each.asset: each for each in worth(portfolio).holdings}

    assert {asset: each.value for asset, each in held.items()} == {
        "XYZ": 400,
        "BTC": 1000,
        "OLD": 5,
        "DOWN": 7,
    }
    assert held["XYZ"].rate.day_before is None
    assert not held["XYZ"].rate.is_fresh(timezone.now())


def test_one_typed_exchange_rate_prices_every_market_behind_it(portfolio):
    hold(portfolio, BTC=2)
    market("BTC/USD", 100).save()
    price(portfolio, f"{ago(portfolio, 1)},USD,MXN,20")

    assert worth(portfolio).total == 4000


def test_a_typed_price_shows_with_its_age_and_can_be_replaced_and_removed(portfolio, owner, capsys):
    account, url = hold(portfolio, XYZ=10, ABC=1), reverse("prices", args=[portfolio.pk])
    typed = {"asset": "XYZ", "day": ago(portfolio, 5), "currency": "MXN"}
    assert "without commas" in owner.post(url, typed | {"price": "1,5"}).text
    assert owner.post(url, typed | {"price": "1", "day": ago(portfolio, -2)}).context["typed_form"].errors

    for each in ("4", "2.5"):
        owner.post(url, typed | {"price": each})

    assert balances(capsys) == {"XYZ": (25, "MXN"), "ABC": ("", "MXN")}
    for text in (
        page(owner, "overview", portfolio),
        page(owner, "accounts", portfolio),
        owner.get(account.get_absolute_url()).text,
    ):
        assert "Prices of XYZ are not live (oldest: 5 days ago)" in text
        assert "Leaves out ABC: no price" in text
    owner.post(reverse("prices_remove", args=[portfolio.pk]), {"typed": typed_prices(portfolio).get().pk})
    assert worth(portfolio).total is None
    assert AuditEvent.objects.filter(action__startswith="prices.typed").count() == 3


def test_a_worthless_coin_is_zero_from_today_and_its_past_stands(portfolio, owner):
    bought, sold = ago(portfolio, 9), ago(portfolio, 5)
    book(
        row(f"{bought}", received="100 MXN"),
        row(f"{bought}", "100 MXN", "10 XYZ"),
        row(f"{sold}", "5 XYZ", "75 MXN"),
    )
    price(portfolio, f"{sold},XYZ,MXN,15")
    before = figures(portfolio)

    decide(owner, portfolio, "XYZ", "worthless")

    assert "Counts XYZ as worthless" in page(owner, "overview", portfolio)
    *_, yesterday, today = ValueHistory(portfolio, "MXN").days()
    assert (worth(portfolio).total, yesterday.value, today.value, today.gain) == (75, 150, 75, -75)
    assert figures(portfolio) == before == ["5 XYZ: 75 - 50 - 0 = 25"]

    decide(owner, portfolio, "XYZ", "unmark")
    assert worth(portfolio).total == 150
    assert AuditEvent.objects.filter(action__startswith="coin.", subject="XYZ").count() == 2


def test_a_hidden_coin_is_named_and_stays_in_the_exports(portfolio, owner, capsys):
    hold(portfolio, MXN=100, XYZ=10)
    price(portfolio, f"{ago(portfolio, 1)},XYZ,MXN,3")

    decide(owner, portfolio, "XYZ", "hidden")

    assert (worth(portfolio).total, balances(capsys)["XYZ"]) == (100, (30, "MXN"))
    assert "Leaves out XYZ: hidden" in page(owner, "overview", portfolio)
    assert "Count XYZ again" in page(owner, "asset", portfolio, "XYZ")
    assert "MXN is money" in decide(owner, portfolio, "MXN", "hidden").text
    assert decide(owner, portfolio, "NEVER", "hidden").status_code == 404


def test_spam_is_hidden_in_bulk_from_the_checklist_and_comes_back_on_undo(portfolio, owner):
    book(
        row("2024-01-01", received="50 MXN"),
        *(row("2024-02-01", received=f"9 {each}") for each in ("AAA", "BBB")),
    )
    before, url = items(portfolio), reverse("checklist", args=[portfolio.pk])

    owner.post(url, {"answer": "hidden", "item": [each.key for each in before if each.may_mark]})
    assert (len(before), items(portfolio)) == (4, [])

    decision = portfolio.checklist_decisions.get().pk
    owner.post(reverse("checklist_undo", args=[portfolio.pk]), {"decision": decision})
    assert items(portfolio) == before


def test_a_marked_coin_still_asks_for_the_price_of_a_past_sale(portfolio, owner):
    book(row("2024-01-01", received="9 AAA", label="reward"), row("2024-02-01", "9 AAA", "90 MXN"))

    decide(owner, portfolio, "AAA", "worthless")

    assert [(each.kind, each.may_mark) for each in items(portfolio)] == [("missing_price", False)]
    assert figures(portfolio) == ["9 AAA: 90 - ? - 0 = missing_price"]


def test_a_fake_payment_in_a_hidden_token_no_longer_spoils_its_account(portfolio, owner):
    book(row("2024-01-01", received="50 MXN"), row("2024-02-01", "9 AAA"))
    assert worth(portfolio).total is None

    decide(owner, portfolio, "AAA", "hidden")

    assert (worth(portfolio).total, [each.asset for each in worth(portfolio).shortfalls]) == (50, ["AAA"])
    assert list(ValueHistory(portfolio, "MXN").days())[-1].short_accounts == frozenset()


@pytest.mark.parametrize(("stated", "value"), [("7", 140), ("0", 30)])
def test_activity_values_a_row_as_its_file_does(portfolio, stated, value):
    book(row("2024-01-01", received="10 XYZ").replace(",,,,,,", f",,,{stated},USD,,"))
    price(portfolio, "2024-01-01,XYZ,MXN,3", "2024-01-01,USD,MXN,20")

    add_values(rows := rows_of(list(Entry.objects.all())), portfolio)

    assert rows[0].value == value


def test_the_api_says_how_old_a_price_is_and_what_the_total_leaves_out(portfolio, owner):
    hold(portfolio, XYZ=10, SPAM=1, DEAD=1, RARE=1)
    price(portfolio, f"{ago(portfolio, 5)},XYZ,MXN,3")
    decide(owner, portfolio, "SPAM", "hidden")
    decide(owner, portfolio, "DEAD", "worthless")

    valued = Script(owner, portfolio, "read").get("portfolio").json()

    xyz = valued["holdings"][0]
    assert (xyz["value"], xyz["price_origin"], xyz["is_price_stale"]) == ("30", "imported", True)
    assert xyz["priced_at"][:10] == valued["observed_at"][:10] == str(ago(portfolio, 5))
    for total in (valued, valued["accounts"][0]):
        assert (total["total"], total["is_stale"], total["is_complete"]) == ("30", True, False)
        assert [total[f"{name}_assets"] for name in ("hidden", "worthless", "unpriced")] == [
            ["SPAM"],
            ["DEAD"],
            ["RARE"],
        ]
