import re
from datetime import timedelta

import pytest
from django.urls import reverse

from portfolio.books.ledger.ambiguous_matches import ambiguous_records
from portfolio.books.manual_entries import entries
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.models import Account, Entry
from tests.books.differences.test_differences import reverse_entry, type_in
from tests.support.books import booked, days_ago, sync
from tests.support.files import amounts
from tests.support.imports import BITFINEX_LEDGER, IN_UTC, bring, koinly, table, undo
from tests.support.ledgers import from_a_file, manual, movement
from tests.support.people import page_of


def test_an_adjustment_is_never_taken_for_a_deposit_of_the_same_size(owner, portfolio):
    account = manual(portfolio)
    type_in(owner, account, "adjustment", asset="BTC", amount="3", way="in")
    from_a_file(account, movement("funding", "BTC", "3", days_ago(1)))

    assert sorted(account.entry_set.values_list("kind", flat=True)) == ["adjustment", "funding"]


def test_a_cold_wallet_holds_what_is_typed_into_it(owner, portfolio):
    owner.post(reverse("account_add_manual", args=[portfolio.pk]), {"name": "Cold"})
    cold = Account.objects.get(is_manual=True)

    type_in(owner, cold, "funding", asset="ETH", amount="2.000000000000000001", tx_hash="0xabc", days=5)
    type_in(owner, cold, "trade", side="sell", asset="ETH", amount="1", quote="DAI", value="3000", fee="3")
    type_in(owner, cold, "withdrawal", asset="DAI", amount="997", fee="0.01", fee_asset="ETH")
    type_in(owner, cold, "income", asset="ETH", amount="0.5")

    assert booked(cold) == amounts(ETH="1.490000000000000001", DAI="2000")
    assert cold.movement_set.get(direction="funding").tx_hash == "0xabc"
    page = owner.get(page_of(cold)).text
    assert all(text in page for text in ("1.490000000000000001", "Includes what was imported or typed in"))


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"label": ""}, "required"),
        ({"label": "a\0b"}, "Null"),
        ({"amount": "1,500"}, "without commas"),
        ({"asset": "=1+1"}, "such as BTC"),
        ({"days": -1}, "in the future"),
        ({"time": "9999-12-31T23:59"}, "in the future"),
        ({"time": "0001-01-01T00:00"}, "2009"),
    ],
)
def test_a_bad_entry_is_refused_with_its_cause(owner, portfolio, values, cause):
    account = manual(portfolio)
    response = type_in(owner, account, "adjustment", **{"asset": "BTC", "amount": "1", "way": "in"} | values)

    assert cause in response.text
    assert not account.records.exists()


def test_what_an_exchange_reported_cannot_be_typed_or_reversed(owner, account, remote):
    remote.fund("MXN", "1000")
    sync(account)

    assert type_in(owner, account, "funding", asset="MXN", amount="1").status_code == 404
    assert "Only an entry that was typed" in reverse_entry(owner, Entry.objects.get()).text
    assert booked(account) == {"MXN": 1000}


def test_reversing_an_entry_frees_the_row_of_a_file_that_was_taken_for_it(owner, portfolio):
    account, now = manual(portfolio), days_ago(1)
    from_a_file(account, *(movement("funding", "BTC", "3", now + timedelta(minutes=m)) for m in (10, 20)))
    before = list(account.records.order_by("id").values_list("event", "is_ambiguous"))
    type_in(owner, account, "funding", asset="BTC", amount="3")
    (record,) = ambiguous_records(portfolio)

    reverse_entry(owner, Entry.objects.get(event=record.event))

    assert list(account.records.order_by("id").values_list("event", "is_ambiguous")) == before
    assert booked(account) == amounts(BTC="6")


@pytest.mark.parametrize(
    ("kind", "values"),
    [("funding", {}), ("withdrawal", {}), ("trade", {"side": "sell", "value": "9", "quote": "USD"})],
)
def test_an_entry_that_a_ledger_overrules_is_refused_and_not_called_booked(owner, portfolio, kind, values):
    ledger = table(
        BITFINEX_LEDGER,
        "2,Deposit (WIRE),USD,5,5,20-03-21 12:00:10,exchange",
        "1,Deposit (BITCOIN),BTC,2,2,10-03-21 12:00:10,exchange",
    )
    account, values = bring(portfolio, ledger, **IN_UTC).account, values | {"asset": "BTC", "amount": "1"}

    page = type_in(owner, account, kind, time="2021-03-15T12:00", **values)

    assert "An imported ledger covers that time" in page.text
    assert account.records.count() == 2
    type_in(owner, account, kind, time="2021-03-25T12:00", **values)
    assert account.entry_set.count() == 3


@pytest.mark.parametrize(
    ("kind", "values"),
    [("funding", {}), ("withdrawal", {}), ("trade", {"side": "sell", "value": "9", "quote": "USD"})],
)
def test_an_entry_that_a_later_ledger_overrules_is_listed_and_can_be_reversed(owner, portfolio, kind, values):
    account = bring(portfolio, koinly("2020-01-01 12:00,,,5,MXN")).account
    type_in(owner, account, kind, time="2021-03-15T12:00", asset="BTC", amount="1.25", **values)
    ledger = table(
        BITFINEX_LEDGER,
        "2,Deposit (WIRE),USD,5,5,20-03-21 12:00:10,exchange",
        "1,Deposit (BITCOIN),BTC,2,2,10-03-21 12:00:10,exchange",
    )
    imported = bring(portfolio, ledger, **IN_UTC)
    assert booked(account) == amounts(MXN="5", USD="5", BTC="2")

    assert page_of(account, "account_typed") in owner.get(page_of(account)).text
    page = owner.get(page_of(account, "account_typed")).text
    assert "1.25&nbsp;BTC" in page
    [record_id] = re.findall(r'name="record" value="(\d+)"', page)
    url = page_of(account, "account_typed_reverse")
    assert owner.post(url, {"record": account.records.latest("id").pk}).status_code == 404
    assert "is reversed" in owner.post(url, {"record": record_id}, follow=True).text

    assert f"1.25 BTC · {kind} 2021-03-15" in portfolio.audit_events.get(action="entry.reversed").subject
    assert not account.movement_set.filter(asset="BTC").exists()
    undo(imported)
    assert booked(account) == amounts(MXN="5")


def test_reversing_one_overruled_entry_reads_no_other(owner, portfolio, monkeypatch):
    account = bring(portfolio, koinly("2020-01-01 12:00,,,5,MXN")).account
    for day in (14, 15, 16):
        type_in(owner, account, "funding", time=f"2021-03-{day}T12:00", asset="BTC", amount=str(day))
    ledger = table(
        BITFINEX_LEDGER,
        "2,Deposit (WIRE),USD,5,5,20-03-21 12:00:10,exchange",
        "1,Deposit (BITCOIN),BTC,2,2,10-03-21 12:00:10,exchange",
    )
    bring(portfolio, ledger, **IN_UTC)
    _, middle, _ = entries.overruled_entries(account)
    decode, decoded = entries.decode_reading, []
    monkeypatch.setattr(entries, "decode_reading", lambda reading: decoded.append(reading) or decode(reading))

    entries.reverse(account, middle.event, actor=COMMAND_LINE)

    assert len(decoded) == 1
    assert "15 BTC · funding 2021-03-15" in portfolio.audit_events.get(action="entry.reversed").subject
