"""The short cuts to a page of entries must give what the plain filters do."""

from datetime import UTC, datetime, timedelta
from random import Random

import pytest
from django.db import connection
from django.http import QueryDict

from portfolio.access.audit import COMMAND_LINE
from portfolio.access.portfolios import create_portfolio
from portfolio.ledger.ingest import ingest
from portfolio.ledger.removal import remove_batch
from portfolio.models import Entry, Movement
from portfolio.notes.annotating import annotate
from portfolio.reports import finding
from portfolio.reports.filters import LedgerFilter, TradeFilter
from tests.support.imports import BITFINEX_LEDGER, IN_UTC, bring, table
from tests.support.ledgers import manual, movement, rows_of, trade

START = datetime(2025, 1, 1, tzinfo=UTC)
PAYERS = ["Tesorería", 'The "Best" 50%', "O'Brien_Ltd", "会計事務所"]
WORDS = [
    "btc",
    "/mxn",
    "T17",
    "tesoreria",
    '"best"',
    "50%",
    "n_l",
    "事務所",
    "a-17",
    "nunez",
    "x",
    "eth t1",
    "none",
    "1",
    "t2",
    "c/",
    "𝐁𝐓𝐂",
    "btc a-17",
    "mxn 会",
]


@pytest.fixture(autouse=True)
def _little_is_nearby(monkeypatch):
    monkeypatch.setattr(finding, "NEARBY", 6)


def fill(portfolio, random):
    def moment():
        return START + timedelta(days=random.randrange(30))

    def a_trade(n):
        side, market = random.choice(["buy", "sell"]), random.choice(["BTC/MXN"] * 4 + ["ETH/MXN", "ETH/BTC"])
        return trade(
            side, "1", market, "2", moment(), id=f"t{n}", fee="1", fee_asset=random.choice(["", "", "LEO"])
        )

    def a_deposit(n):
        payer = {"counterparty": random.choice(PAYERS), "counterparty_account": str(n % 4)}
        return movement("funding", random.choice(["MXN", "BTC"]), "5", moment(), id=f"f{n}", **payer)

    for name in ("A", "B"):
        ingest(
            manual(portfolio, name), "list", rows_of([*map(a_trade, range(30)), *map(a_deposit, range(8))])
        )
    annotate(
        Movement.objects.filter(portfolio=portfolio).earliest("time"), invoice="A-17", counterparty="Núñez"
    )


def pages_of(choice):
    pages = [choice.page(QueryDict(), size=3)]
    while pages[-1].older:
        pages.append(choice.page(QueryDict(f"older={pages[-1].older}"), size=3))
    return pages


@pytest.mark.exhaustive
def test_every_page_is_what_the_plain_filters_give(portfolio):
    random, found = Random(1), 0
    for each in (create_portfolio(name="Other", owner=None, actor=COMMAND_LINE), portfolio):
        fill(each, random)
    options = {
        "account": [account.pk for account in portfolio.accounts.all()],
        "asset": ["BTC", "ETH", "MXN", "LEO"],
        "kind": ["trade", "funding", "fee"],
        "side": ["buy", "sell"],
        "start": ["2025-01-08"],
        "end": ["2025-01-22"],
        "q": WORDS,
    }
    mixed = [
        {name: random.choice(options[name]) for name in random.sample(list(options), 3)} for _ in range(40)
    ]

    for query in [*({name: value} for name, values in options.items() for value in values), *mixed]:
        chosen = (TradeFilter if "side" in query else LedgerFilter)(
            query, Entry.objects.all(), portfolio=portfolio
        )
        assert chosen.is_valid()
        choice, expected = chosen.entry_choice(), list(chosen.qs.order_by("-time", "-sequence", "-id"))
        pages = pages_of(choice)
        assert [entry for page in pages for entry in page.rows] == expected, query
        if len(pages) > 2:
            assert choice.page(QueryDict(f"newer={pages[-1].newer}"), size=3).rows == pages[-2].rows, query
        found += bool(expected)
    assert found > 40


def test_an_entry_is_found_by_what_it_says_now(portfolio):
    account = manual(portfolio)
    later = [trade("buy", "1", "BTC/MXN", "2", START + timedelta(days=n), id=f"t{n}") for n in range(1, 9)]
    ingest(account, "trades", rows_of(later))

    def found(**conditions):
        return len(finding.EntryChoice(portfolio, **conditions).page(QueryDict()).rows)

    for asset, payer in (("USD", "Before"), ("EUR", "After")):
        ingest(account, "list", rows_of([movement("funding", asset, "5", START, id="f", counterparty=payer)]))
    assert [found(words="before"), found(asset="USD"), found(words="after"), found(asset="EUR")] == [
        0,
        0,
        1,
        1,
    ]
    remove_batch(account, "list")
    assert [found(words="after"), found(asset="EUR")] == [0, 0]


def test_the_words_have_their_index(db):
    with connection.cursor() as cursor:
        indexes = connection.introspection.get_constraints(cursor, Entry._meta.db_table)
    assert "portfolio_entry_trigrams" in [*indexes, *connection.introspection.table_names()]


@pytest.mark.parametrize("first", ["BTC,-1,0", "USD,900,900"])
def test_a_trade_that_only_a_ledger_tells_of_is_found_by_its_market(portfolio, first):
    legs = [first, *({"BTC,-1,0", "USD,900,900"} - {first})]
    rows = [
        f"{n},Exchange 1 BTC for USD @ 900 on wallet exchange,{leg},15-03-21 12:00:10,exchange"
        for n, leg in enumerate(legs, start=1)
    ]
    bring(portfolio, table(BITFINEX_LEDGER, *rows), **IN_UTC)
    entry = Entry.objects.get()

    for words in ("btc", "usd", "BTC/USD"):
        assert finding.EntryChoice(portfolio, words=words).page(QueryDict()).rows == [entry], words
