import time
import tracemalloc
from datetime import UTC, datetime, timedelta

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from portfolio.access.audit import COMMAND_LINE
from portfolio.access.portfolios import create_portfolio
from portfolio.ledger.ingest import ingest
from portfolio.models import Role
from portfolio.reports import beancount
from portfolio.reports.tables import EXPORTS
from portfolio.reports.writers import csv_chunks, xlsx_chunks
from tests.support.ledgers import manual, movement, rows_of, trade
from tests.support.people import signed_in

pytestmark = pytest.mark.django_db(transaction=True)
START, YEARS = datetime(2020, 1, 1, tzinfo=UTC), timedelta(days=5 * 365)
DEPOSITS = 3000
MARKETS = ("BTC/MXN", "ETH/MXN", "XRP/MXN", "SOL/USD", "BTC/USD")


def books_of(entries):
    """Five years, with 50 SPEI deposits a month. The rest are trades, spread evenly."""
    account = manual(create_portfolio(name=str(entries), owner=None, actor=COMMAND_LINE))
    trades = entries - DEPOSITS

    def deposit(n):
        details = {"tracking_key": f"T{n}", "counterparty_account": f"{n % 20:018}", "counterparty": "ACME"}
        return movement("funding", "MXN", "900", START + YEARS * n / DEPOSITS, id=f"f{n}", **details)

    def fill(n):
        side, moment = ("buy", "sell")[n % 2], START + YEARS / trades * n
        return trade(side, f"0.{n + 1:08}", MARKETS[n % 5], f"{n}.25", moment, id=f"t{n}", fee="0.5")

    for make, count in ((deposit, DEPOSITS), (fill, trades)):
        for first in range(0, count, 5000):
            ingest(account, "bench", rows_of([make(n) for n in range(first, min(first + 5000, count))]))
    return account


def test_a_statement_costs_the_same_with_a_hundred_times_the_entries(report):
    pages = []
    for account in (books_of(10_000), books_of(1_000_000)):
        client = signed_in(account.portfolio, Role.OWNER, username=f"owner{account.pk}")
        pages.append((client, reverse("statements", args=[account.portfolio_id]), []))
    for _ in range(25):
        for client, url, runs in pages:
            started = time.perf_counter()
            with CaptureQueriesContext(connection) as queries:
                assert "Closing balance" in client.get(url, {"month": "2022-07"}).text
            runs.append((time.perf_counter() - started, len(queries)))

    (small, few), (large, many) = (min(runs) for _, _, runs in pages)
    assert few == many
    name = f"A statement in {few} queries, 1,000,000 entries against 10,000"
    report(name, f"{large * 1000:.0f} ms", f"{small * 1000:.0f} ms", large / small, at_most=1.5)


def test_exports_stream_in_flat_memory(report):
    def peak(chunks):
        tracemalloc.start()
        for _ in chunks:
            pass
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most / 2**20

    accounts = books_of(4_000), books_of(20_000)
    for name, export in {
        "Koinly": lambda account: csv_chunks(EXPORTS["koinly"]([account])),
        "Beancount": lambda account: beancount.chunks([account]),
        "xlsx": lambda account: xlsx_chunks({"ledger": EXPORTS["ledger"]([account])}),
    }.items():
        small, large = (peak(export(account)) for account in accounts)
        report(
            f"{name}, 20,000 entries against 4,000",
            f"{large:.1f} MB",
            f"{small:.1f} MB",
            large / small,
            at_most=1.5,
        )
