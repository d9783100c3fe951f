from decimal import Decimal

import pytest

from tests.support.files import amounts, net, read
from tests.support.imports import bring, entries_of, koinly
from tests.support.other_files import COINBASE_YEAR, coinbase_history

NOON = "2024-03-05 12:00:00"


@pytest.mark.parametrize("form", [1, 2, 3, 4, 5])
def test_each_form_books_the_same_and_adds_nothing_to_another(portfolio, form):
    account = bring(portfolio, coinbase_history(COINBASE_YEAR, form)).account
    bring(portfolio, coinbase_history(COINBASE_YEAR[2:], form % 5 + 1))

    assert entries_of(account) == [
        ("funding", "", ["2000 USD"]),
        ("trade", "buy 0.5 ETH/USD", ["-1400 USD", "-20.5 USD fee", "0.5 ETH"]),
        ("trade", "sell 0.3 ETH/USDC", ["-0.3 ETH", "1080.25 USDC"]),
        ("trade", "buy 0.01 BTC/USDC", ["-3.6 USDC fee", "-600 USDC", "0.01 BTC"]),
        ("trade", "sell 0.1 ETH/USD", ["-0.1 ETH", "-5 USD fee", "310 USD"]),
        ("income", "", ["0.001 ETH"]),
        ("withdrawal", "", ["-0.004 BTC"]),
    ]
    values = account.entry_set.filter(worth_currency="USD").order_by("time").values_list("worth", flat=True)
    assert list(values) == [1400, 1080, 600, 310, Decimal("3.5"), 260]


def test_a_purchase_that_names_its_card_leaves_the_cash_alone():
    note = "Bought 0.001 BTC for 1030 MXN using Visa ****1234"
    row = NOON, "Buy", "BTC", "0.001", "MX$1,000.00", "MX$1,030.00", "MX$30.00", note

    assert net(read(coinbase_history([row], currency="MXN")).records) == amounts(BTC="0.001", MXN="0")


def test_a_conversion_that_does_not_say_what_it_bought_is_named_and_an_unknown_type_is_flagged():
    rows = [
        (NOON, "Convert", "ETH", "1", "$5", "$5", "", "Converted"),
        (NOON, "Wrap", "ETH", "-2", "", "", ""),
    ]
    file = read(coinbase_history(rows))

    assert file.problems == {
        5: 'Notes is "Converted": it does not say what this row\'s quantity was converted to'
    }
    assert (file.records[0].flag, net(file.records)) == ("unknown_operation", amounts(ETH="-2"))


def test_a_spreadsheet_may_give_the_quantities_a_comma_and_leave_the_money_alone():
    text = coinbase_history([(NOON, "Buy", "ETH", "1,250", "$3,000.00", "$3,010.50", "$10.50")])

    assert list(read(text).questions) == ["decimal_mark"]
    assert net(read(text, mark="comma").records) == amounts(ETH="1.25", USD="-3010.5")


def test_a_value_reaches_an_entry_from_whichever_file_has_it(portfolio):
    account = bring(portfolio, koinly(f"{NOON},,,1,ADA,,,,,staking")).account
    entry = account.entry_set.get()
    bring(portfolio, koinly(f"{NOON},,,1,ADA,,,12.5,mxn,staking"))

    assert list(account.entry_set.values_list("event", "worth", "worth_currency")) == [
        (entry.event, Decimal("12.5"), "MXN")
    ]
