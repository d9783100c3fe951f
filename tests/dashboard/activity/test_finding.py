"""The short cuts to a page of entries must give what the plain filters do."""

from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import pairwise
from random import Random

import pytest
from django.db import connection
from django.http import QueryDict

from exchanges.client.parsing import EPOCH
from portfolio.books.ledger.ingest import ingest
from portfolio.books.ledger.ordering import ENTRY_ORDER
from portfolio.books.ledger.removal import remove_batch
from portfolio.books.notes.annotations import annotate
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.access.portfolios import create_portfolio
from portfolio.core.pagination import chunks_of, time_windows
from portfolio.dashboard.activity import search
from portfolio.dashboard.activity.filters import LedgerFilter, TradeFilter
from portfolio.dashboard.activity.trigram_index import index_filter
from portfolio.models import Entry, Movement
from tests.support.imports import BITFINEX_LEDGER, IN_UTC, bring, table
from tests.support.ledgers import manual, movement, rows_of, trade
from tests.support.steps import steps_of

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
        choice, expected = chosen.entry_query(), list(chosen.qs.order_by("-time", "-sequence", "-id"))
        pages = pages_of(choice)
        assert [entry for page in pages for entry in page.rows] == expected, query
        if len(pages) > 2:
            assert choice.page(QueryDict(f"newer={pages[-1].newer}"), size=3).rows == pages[-2].rows, query
        windows = [window.order_by(*ENTRY_ORDER) for window in time_windows(chosen.qs, 7)]
        assert [entry for window in windows for entry in window] == expected[::-1], query
        found += bool(expected)
    assert found > 40


def test_an_entry_is_found_by_what_it_says_now(portfolio):
    account = manual(portfolio)
    later = [trade("buy", "1", "BTC/MXN", "2", START + timedelta(days=n), id=f"t{n}") for n in range(1, 9)]
    ingest(account, "trades", rows_of(later))

    def found(**conditions):
        return len(search.EntryQuery(portfolio, **conditions).page(QueryDict()).rows)

    for asset, payer in (("USD", "Before"), ("EUR", "After")):
        ingest(
            account,
            "list",
            rows_of([movement("funding", asset, "5", START, id="f", counterparty=payer)]),
            may_rewrite=True,
        )
    assert [found(words="before"), found(asset="USD"), found(words="after"), found(asset="EUR")] == [
        0,
        0,
        1,
        1,
    ]
    remove_batch(account, "list")
    assert [found(words="after"), found(asset="EUR")] == [0, 0]


def test_a_word_that_was_common_long_ago_is_found_from_every_page(portfolio):
    random = Random(2)
    days = {f"bot-{n}": random.randrange(700) for n in range(24)} | {"bot-late": 2000}
    days |= {f"t{n}": random.randrange(3000) for n in range(150)}
    trades = [trade("buy", "1", "BTC/MXN", "2", START + timedelta(days=days[id]), id=id) for id in days]
    ingest(manual(portfolio), "trades", rows_of(trades))
    expected = list(Entry.objects.filter(external_id__startswith="bot").order_by("-time", "-sequence", "-id"))

    pages = pages_of(choice := search.EntryQuery(portfolio, words="bot"))

    assert [entry for page in pages for entry in page.rows] == expected
    for page, following in pairwise(pages):
        assert choice.page(QueryDict(f"newer={following.newer}"), size=3).rows == page.rows


def test_the_index_follows_the_entries_and_rules_out_the_others(portfolio):
    account = manual(portfolio)
    ingest(account, "trades", rows_of([trade("buy", "1", "BTC/MXN", "2", START, id="t")]))

    def indexed(word):
        return Entry.objects.filter(index_filter([(word,)])).count()

    for payer in ("Before", "After"):
        deposit = movement("funding", "MXN", "5", START, id="f", counterparty=payer)
        ingest(account, "list", rows_of([deposit]), may_rewrite=True)
    assert [indexed("before"), indexed("after")] == [0, 1]


def test_a_rare_word_is_found_without_reading_the_other_entries(portfolio):
    if connection.vendor != "sqlite":
        return
    account, steps = manual(portfolio), []
    for numbers in (range(100), range(100, 900)):
        trades = [trade("buy", "1", "BTC/MXN", "2", START + timedelta(hours=n), id=f"t{n}x") for n in numbers]
        ingest(account, "trades", rows_of(trades))
        steps.append(steps_of(lambda: search.EntryQuery(portfolio, words="t77x").page(QueryDict())))
    assert steps[1] < 1.5 * steps[0]


def test_a_word_that_crowds_one_account_is_found_in_another(portfolio):
    def trades(prefix, days, market="BTC/MXN"):
        return rows_of(
            [trade("buy", "1", market, "2", START + timedelta(days=n), id=f"{prefix}{n}") for n in days]
        )

    crowded, other = manual(portfolio, "Crowded"), manual(portfolio, "Other")
    ingest(crowded, "trades", trades("bot", range(40)))
    for market in ("ETH/MXN", "BTC/MXN"):
        ingest(other, "trades", trades("bot", range(5), market))
    ingest(other, "trades", trades("t", range(5, 80)))
    expected = list(Entry.objects.filter(account=other, external_id__startswith="bot").order_by("-time"))

    pages = pages_of(search.EntryQuery(portfolio, words="bot", account_id=other.pk))

    assert [entry for page in pages for entry in page.rows] == expected
    assert len(expected) == 5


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
        assert search.EntryQuery(portfolio, words=words).page(QueryDict()).rows == [entry], words


def test_a_wide_period_makes_no_page_or_chunk_walk_further(portfolio):
    if connection.vendor != "sqlite":
        return
    trades = [trade("buy", "1", "BTC/MXN", "2", START + timedelta(hours=n), id=f"t{n}") for n in range(600)]
    ingest(manual(portfolio), "trades", rows_of(trades))
    period = {"since": START, "until": START + timedelta(days=99)}
    middle = f"{(START + timedelta(hours=300) - EPOCH) // timedelta(microseconds=1)}_0_0"

    def page(query, **filters):
        return lambda **period: search.EntryQuery(portfolio, **filters, **period).page(
            QueryDict(query), size=3
        )

    def export(since=None, until=None):
        rows = Entry.objects.filter(portfolio=portfolio)
        rows = rows.filter(time__gte=since, time__lt=until) if since else rows
        return [
            list(chunks_of(each.values(*ENTRY_ORDER), ENTRY_ORDER, 20)) for each in time_windows(rows, 40)
        ]

    for read in (page(f"older={middle}"), page(f"newer={middle}"), page("", words="t77"), export):
        assert steps_of(partial(read, **period)) < 1.5 * steps_of(read)
