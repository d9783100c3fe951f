"""The one list: which rows it has, what they are worth, and what they add up to."""

from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from urllib.parse import urlencode

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from exchanges.adapters.bitfinex.withdrawal_methods import method_name
from portfolio.books.ledger.ingest import ingest
from portfolio.dashboard.activity import totals as totals_module
from portfolio.dashboard.activity.totals import Sums
from portfolio.models import Entry, Movement
from tests.support.books import csv_rows
from tests.support.imports import BITFINEX_LEDGER, IN_UTC, bring, koinly, table
from tests.support.ledgers import manual, movement, rows_of, trade

# Still 1 March in Mexico City.
EVENING = datetime(2025, 3, 2, 3, tzinfo=UTC)
DAY = timedelta(days=1)


@pytest.fixture
def get(owner, portfolio):
    return lambda name, **query: owner.get(reverse(name, args=[portfolio.pk]), query)


@pytest.fixture
def shop(portfolio):
    account = manual(portfolio, "Shop")
    rows = [
        movement("funding", "MXN", "1000.50", EVENING, id="paid", counterparty="Acme"),
        movement("funding", "BTC", "0.5", EVENING, id="coins"),
        movement("funding", "MXN", "70", EVENING + DAY, id="waits", status="pending", counterparty="Acme"),
        trade("buy", "0.001", "BTC/MXN", "900", EVENING + 2 * DAY, id="bought", fee="2", fee_asset="MXN"),
        movement("withdrawal", "BTC", "0.1", EVENING + 3 * DAY, id="sent"),
        movement("withdrawal", "MXN", "9", EVENING + 4 * DAY, id="refused", status="failed"),
    ]
    ingest(account, "list", rows_of(rows))
    series = portfolio.price_series.create(source="file", base="BTC", quote="MXN", version=1)
    for day, price in ((1, 800_000), (2, 1), (3, 950_000)):
        series.prices.create(day=date(2025, 3, day), price=price)
    return account


def values_on(response):
    return {row.event.external_id: row.value for row in response.context["rows"]}


def test_the_list_has_pending_and_failed_rows_and_values_each_on_its_day(shop, get):
    page = get("ledger")

    assert list(values_on(page))[:4] == ["refused", "sent", "bought", "waits"]
    assert values_on(page) == {
        **{
            "paid": Decimal("1000.50"),
            "coins": 400_000,
            "waits": 70,
            "bought": 900,
            "sent": None,
            "refused": 9,
        }
    }
    assert all(text in page.text for text in ("Pending", "Failed", "No price", "$400,000.00"))
    assert set(values_on(get("fundings"))) == {"paid", "coins", "waits"}
    assert (
        set(values_on(get("ledger", kind="withdrawal")))
        == set(values_on(get("withdrawals")))
        == {"sent", "refused"}
    )
    assert set(values_on(get("trades"))) == {"bought"}


def test_totals_count_every_row_and_add_up_what_is_booked(shop, get):
    deposits, everything = get("fundings").context["totals"], get("ledger").context["totals"]

    assert (deposits.count, deposits.unbooked, deposits.value) == (3, 1, Sums(received=Decimal("401000.50")))
    assert everything.by_asset == [
        ("MXN", Sums(received=Decimal("1000.50"), sent=900, fees=2)),
        ("BTC", Sums(received=Decimal("0.501"), sent=Decimal("0.1"))),
    ]
    assert (everything.count, everything.value.sent, everything.unpriced) == (6, 900, ["BTC"])
    assert "Incomplete in MXN: some days have no price for BTC" in get("ledger").text
    assert get("fundings", status="pending").context["totals"].value == Sums(received=70)


@pytest.mark.parametrize(
    ("name", "query"),
    [
        ("ledger", {}),
        ("ledger", {"asset": "BTC"}),
        ("ledger", {"start": "2025-03-01", "end": "2025-03-01"}),
        ("ledger", {"start": "2025-03-02"}),
        ("ledger", {"q": "acme"}),
        ("trades", {"side": "buy"}),
        ("withdrawals", {}),
    ],
)
def test_totals_loaded_after_the_list_equal_the_sums_of_its_rows(shop, get, name, query):
    assert get(name, **query, format="totals").context["totals"] == get(name, **query).context["totals"]


def test_a_long_list_pages_through_booked_and_pending_rows_and_leaves_its_totals_for_later(
    portfolio, get, monkeypatch
):
    rows = [
        movement(
            "funding",
            "MXN",
            "1",
            EVENING + n // 7 * DAY,
            id=f"f{n}",
            status="complete" if n % 3 else "pending",
        )
        for n in range(120)
    ]
    ingest(manual(portfolio), "list", rows_of(rows))

    with CaptureQueriesContext(connection) as queries:
        pages = [get("ledger")]
    assert not [query for query in queries if "dailyrollup" in query["sql"]]
    while older := pages[-1].context["page"].older:
        pages.append(get("ledger", older=older))

    assert sorted(id for page in pages for id in values_on(page)) == sorted(row.id for row in rows)
    assert list(values_on(get("ledger", newer=pages[2].context["page"].newer))) == list(values_on(pages[1]))
    monkeypatch.setattr(totals_module, "MAX_SUMMED_ROWS", 10)
    totals = get("ledger", format="totals").context["totals"]
    assert (totals.count, totals.value.received) == (120, 80)
    searched = get("ledger", q="mxn", format="totals").text
    assert "Over 10" in searched
    assert "too many rows" in searched
    assert "$" not in searched


def test_a_deposit_that_only_a_ledger_tells_of_is_listed_and_downloaded(portfolio, get):
    row = "1,Deposit (BITCOIN) #77 on wallet exchange,BTC,2.5,2.5,15-03-21 12:00:10,exchange"
    bring(portfolio, table(BITFINEX_LEDGER, row), **IN_UTC)

    assert not Movement.objects.exists()
    assert len(get("fundings").context["rows"]) == 1
    [line] = csv_rows(b"".join(get("fundings", format="csv")).decode())
    assert (line["direction"], line["amount"], line["asset"]) == ("funding", "2.5", "BTC")


def test_the_totals_say_that_they_are_at_daily_prices_unless_all_is_in_pesos(portfolio, get):
    bring(portfolio, koinly("2024-03-05 12:00 UTC,,,100,MXN"))
    assert "The totals are at each day" not in get("fundings").text

    bring(portfolio, koinly("2024-03-06 12:00 UTC,,,1,BTC,,,900,MXN"))
    assert "The totals are at each day" in get("fundings").text


def test_the_way_back_keeps_the_filter_and_leads_only_to_a_list(shop, owner, portfolio):
    url, deposits = (
        Entry.objects.get(external_id="paid").get_absolute_url(),
        reverse("fundings", args=[portfolio.pk]),
    )
    filtered = reverse("ledger", args=[portfolio.pk]) + "?q=acme&asset=MXN"

    def back(asked):
        return owner.get(f"{url}?{urlencode({'back': asked})}").context["back"]["url"]

    assert back(filtered) == filtered
    assert {back(""), back("https://example.com/"), back("/p/999/ledger/?q=1")} == {deposits}


def test_bitfinex_methods_read_as_people_say_them(portfolio, get, owner):
    account = manual(portfolio)
    portfolio.accounts.update(exchange="bitfinex")
    ingest(account, "list", rows_of([movement("funding", "USDC", "5", EVENING, id="1", method="UDC")]))

    for page in (get("ledger"), owner.get(Movement.objects.get().get_absolute_url())):
        assert "USDC · Ethereum (ERC-20)" in page.text
    assert [
        method_name(*each)
        for each in (("BITCOIN", "BTC"), ("WIRE", "USD"), ("TETHERUSX", "USDT"), ("ALG", "ALGO"))
    ] == [*("Bitcoin", "Bank wire", "USDT · Tron (TRC-20)", "ALGO")]
