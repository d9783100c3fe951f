import io
from datetime import timedelta
from decimal import Decimal

import pytest
from django.core.management import call_command
from django.urls import reverse
from django.utils import timezone

from exchanges.currencies import FIAT
from exchanges.models import Market
from portfolio.books.labels.unlabelled import unlabelled
from portfolio.books.own_transfers.decisions import break_transfer, confirm_transfer
from portfolio.core import numbers
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.errors import Refusal
from portfolio.dashboard.accounts import closing
from portfolio.dashboard.accounts.keys import remove_key
from portfolio.reporting.performance.figures import performance_of
from portfolio.reporting.performance.history import ValueHistory
from tests.support.api import Script
from tests.support.books import booked, days_ago, exported, sync
from tests.support.gains import book, entry_of, figures, price, row


@pytest.fixture
def ago(portfolio):
    return lambda days: str(timezone.localdate(timezone=portfolio.zone) - timedelta(days=days))


def quote(**prices):
    for asset, last in prices.items():
        Market.objects.create(
            exchange="bitso", base=asset, quote="MXN", last=Decimal(last), observed_at=timezone.now()
        )


def page(owner, portfolio, name="overview", *arguments):
    return owner.get(reverse(name, args=[portfolio.pk, *arguments]))


def test_a_real_file_of_orders_without_its_deposits_adds_nothing(portfolio, owner, samples, ago):
    path = samples / "bittrex" / "orders_2017_utf16.csv"
    call_command("import_csv", path, account="Bittrex", stdout=io.StringIO(), stderr=io.StringIO())
    book(row(ago(3), received="500 MXN"), account="Caja")
    account = portfolio.accounts.get(name="Bittrex")
    quote(BTC=1_600_000)
    price(portfolio, f"{ago(3)},BTC,MXN,1600000", "2017-06-01,BTC,MXN,45000")

    overview, asset = page(owner, portfolio), page(owner, portfolio, "asset", "BTC")

    assert overview.context["valuation"].total == 500
    assert [each.valuation.total for each in overview.context["valued"]] == [None, 500]
    assert [each.label for each in overview.context["slices"]] == ["MXN"]
    shown = overview.context["shown"]
    assert (shown.gain, shown.net_deposits, shown.time_weighted, shown.money_weighted) == (None,) * 4
    assert overview.context["short_accounts"] == [account]
    assert {each.point.value for each in shown.chart.hover_points} == {None, 0}
    assert [
        day.day for day in ValueHistory(portfolio, "MXN").days() if day.value and not day.short_accounts
    ] == []
    assert (asset.context["holding"], asset.context["unrealised"]) == (None, None)
    assert "Bittrex is not counted" in overview.text
    assert "Bittrex is not counted" in asset.text
    assert asset.context["value_chart"] is None
    listed = Script(owner, portfolio).get("balances", account_id=account.pk).json()["items"]
    assert {each["asset"]: each["total"] for each in listed} == {
        "BTC": "146.56684695",
        "NBT": "-309342.00695678",
    }


def test_the_missing_deposit_brings_the_figures_back(portfolio, owner, ago):
    quote(BTC=300, ETH=40)
    price(portfolio, *(f"{ago(days)},{each}" for days in range(4) for each in ("BTC,MXN,300", "ETH,MXN,30")))
    book(row(ago(2), "1 BTC", "10 ETH"))
    before = page(owner, portfolio).context
    assert (before["valuation"].total, before["shown"].gain, before["shown"].chart) == (None, None, None)
    assert page(owner, portfolio, "asset", "ETH").context["value_chart"] is None

    book(row(ago(3), received="1 BTC"))

    after = page(owner, portfolio).context
    assert (after["valuation"].total, after["shown"].gain, after["shown"].time_weighted) == (400, 0, 0)


def test_dust_below_zero_withholds_nothing(portfolio, owner, ago):
    quote(BTC=300)
    price(portfolio, f"{ago(2)},BTC,MXN,300")
    book(row(ago(2), received="1000 MXN"), row(ago(1), sent="0.0001 BTC"))

    shown = page(owner, portfolio).context

    assert (shown["valuation"].total, shown["shown"].time_weighted) == (1000, 0)


def test_returns_wait_for_the_prices_of_the_coins_that_held_the_money(portfolio, owner, ago):
    book(
        row(ago(50), received="1000.01 MXN"),
        row(ago(50), "500 MXN", "1 AAA"),
        row(ago(50), "500 MXN", "1 BBB"),
        row(ago(45), received="10 MXN", label="reward"),
    )
    periods = performance_of(portfolio).figures.periods
    assert (periods["all"].time_weighted, periods["all"].money_weighted) == (None, None)
    assert "The returns are not shown" in page(owner, portfolio).text

    price(portfolio, *(f"{ago(days)},{asset},MXN,500" for days in (50, 25) for asset in ("AAA", "BBB")))

    assert round(performance_of(portfolio).figures.periods["all"].time_weighted, 4) == Decimal("0.01")


def test_an_account_without_its_key_leaves_the_total_and_can_be_closed(portfolio, owner, account, remote):
    def totals():
        last = list(ValueHistory(portfolio, "MXN").days())[-1]
        shown = page(owner, portfolio).context
        return shown["valuation"].total, last.value, shown["shown"].gain, shown["valuation"].left_out

    remote.fund("MXN", "700", at=days_ago(5))
    sync(account)
    book(row("2023-01-10", received="50 MXN"), account="Caja")
    today, left = timezone.localdate(timezone=portfolio.zone), closing.remaining_balances(account)
    fates = dict.fromkeys(left, portfolio.accounts.get(name="Caja"))
    assert totals() == (750, 750, 0, [])
    with pytest.raises(Refusal, match="with no key"):
        closing.close(account, today, fates, actor=COMMAND_LINE)

    remove_key(account=account, actor=COMMAND_LINE)
    assert totals() == (50, 50, 0, [account])

    closing.close(account, today, fates, actor=COMMAND_LINE)
    assert totals() == (750, 750, 0, [])
    assert (booked(account), account.has_alarm, account.book_state) == ({}, False, "unverified")
    assert exported(account, "balances") == []

    closing.reopen(account, actor=COMMAND_LINE)
    assert totals() == (50, 50, 0, [account])
    assert booked(account) == {"MXN": 700}


@pytest.fixture
def mistyped(portfolio):
    def arrived(amount):
        book(row("2023-01-10", "1000 MXN", "1 BTC"), row("2023-02-10", sent="0.05 BTC", tx="ab12"))
        book(row("2023-02-10", received=f"{amount} BTC", tx="ab12"), account="B")
        price(portfolio, "2023-02-10,BTC,MXN,2000")
        assert figures(portfolio) == ["0.05 BTC: ? - 50 - 0 = unlabelled"]
        return portfolio.own_transfers.get(state="doubtful", is_active=False)

    return arrived


def test_an_unlikely_transfer_fee_counts_only_once_a_person_confirms_it(portfolio, owner, mistyped):
    mistyped("0.005")
    assert "0.045 BTC did not arrive" in page(owner, portfolio, "own_transfers").text
    told = io.StringIO()
    call_command("export", "gains", stdout=io.TextIOWrapper(io.BytesIO()), stderr=told)
    assert "1 transfer does not count yet" in told.getvalue()

    confirm_transfer(one=entry_of("withdrawal"), other=entry_of("funding", "B"), actor=COMMAND_LINE)

    assert figures(portfolio) == ["0.045 BTC: 90 - 45 - 0 = 45"]


def test_more_arriving_than_left_can_only_be_corrected_or_broken(portfolio, owner, mistyped):
    transfer = mistyped("0.5")
    listed = page(owner, portfolio, "own_transfers").text
    assert "0.45 BTC more arrived than left" in listed
    assert ">Confirm<" not in listed

    break_transfer(transfer=transfer, actor=COMMAND_LINE)

    assert figures(portfolio) == ["0.05 BTC: ? - 50 - 0 = unlabelled"]
    assert portfolio.own_transfers.get().state == "broken"


@pytest.mark.parametrize("cash", ["GBP", "JPY", "CHF", "CNH"])
def test_any_cash_needs_no_label_and_costs_the_days_rate(portfolio, cash):
    book(row("2023-01-10", received=f"100 {cash}"), row("2023-02-10", f"100 {cash}", "2 BTC"))
    price(portfolio, f"2023-01-10,{cash},MXN,20", f"2023-02-10,{cash},MXN,21")

    assert figures(portfolio) == [f"100 {cash}: 2100 - 2000 - 0 = 100"]
    assert not unlabelled(portfolio)
    assert (entry_of("trade").base, entry_of("trade").quote) == ("BTC", cash)


def test_a_currency_code_that_is_also_a_coin_is_no_cash():
    assert FIAT.isdisjoint({"MNT", "RON", "SBD", "SCR", "XAU", "BTC", "USDT"})
    assert [numbers.money(Decimal("1234.56"), each) for each in ("GBP", "JPY", "COP", "MNT")] == [
        "£1,234.56",
        "¥1,235",
        "COP\N{NO-BREAK SPACE}1,234.56",
        "1,234.56 MNT",
    ]
