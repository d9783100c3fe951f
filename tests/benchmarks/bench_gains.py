"""Gains against rp2 and at scale, and the overview at scale. Entries go straight into the tables."""

import json
import multiprocessing
import resource
import statistics
import subprocess
import time
from collections import Counter
from datetime import timedelta
from decimal import Decimal
from itertools import islice
from pathlib import Path
from random import Random

import pytest
from django.core.cache import cache
from django.db import connection, transaction
from django.test.utils import CaptureQueriesContext
from django.urls import reverse
from django.utils import timezone

from portfolio.access.audit import COMMAND_LINE
from portfolio.access.portfolios import create_portfolio
from portfolio.gains import reports, tables
from portfolio.gains.engine import Engine
from portfolio.ledger.bulk import insert_rows
from portfolio.ledger.composition import Posting
from portfolio.ledger.totals import Tally
from portfolio.models import DailyPrice, Entry, Leg, Role
from portfolio.reports.writers import csv_chunks
from tests.support.installation import ROOT
from tests.support.people import signed_in

pytestmark = pytest.mark.django_db(transaction=True)
RP2 = ROOT / ".peers/rp2/bin/python"
ASSETS = ("BTC", "ETH", "XRP", "SOL", "LINK")
DAYS = 5 * 365


def trades(count):
    """Over five years, with fees in pesos, and never a sale of more than is held."""
    random, held = Random(1), Counter()
    start = timezone.now().replace(microsecond=0) - timedelta(days=DAYS)
    for number in range(count):
        asset, amount = random.choice(ASSETS), Decimal(random.randrange(10**5, 10**8)).scaleb(-8)
        side = "sell" if held[asset] > amount and random.random() < 0.48 else "buy"
        held[asset] += amount if side == "buy" else -amount
        price = Decimal(random.randrange(10**6, 2 * 10**6)).scaleb(-2)
        at = start + timedelta(seconds=number * DAYS * 86400 // count)
        yield {
            "time": at,
            "asset": asset,
            "side": side,
            "amount": amount,
            "price": price,
            "fee": price // 400,
        }


def portfolio_of(count):
    portfolio = create_portfolio(name=str(count), owner=None, actor=COMMAND_LINE)
    account = portfolio.accounts.create(name="A", exchange="")
    blank = {field.attname: field.get_default() for field in Entry._meta.concrete_fields}
    blank |= {"portfolio_id": portfolio.pk, "account_id": account.pk, "kind": "trade", "quote": "MXN"}
    tally, numbered = Tally(account), enumerate(trades(count))
    start = timezone.now() - timedelta(days=DAYS + 1)
    tally.add(start, "funding", [Posting("exchange", "MXN", Decimal(2000 * count), False)])
    while batch := dict(islice(numbered, 5000)):
        with transaction.atomic():
            rows = [blank | each | {"event": str(n), "base": each["asset"]} for n, each in batch.items()]
            insert_rows(Entry, rows)
            ids = account.entry_set.filter(event__in=map(str, batch)).values_list("id", "event")
            legs = []
            for entry_id, event in sorted(ids):
                trade = batch[int(event)]
                amount = trade["amount"] if trade["side"] == "buy" else -trade["amount"]
                postings = [
                    Posting("exchange", trade["asset"], amount, False),
                    Posting("exchange", "MXN", -amount * trade["price"], False),
                    Posting("exchange", "MXN", -trade["fee"], True),
                ]
                tally.add(trade["time"], "trade", postings)
                legs += [{"entry_id": entry_id, **posting._asdict()} for posting in postings]
            insert_rows(Leg, legs)
            tally.save()
    for asset in ASSETS:
        series = portfolio.price_series.create(source="made up", base=asset, quote="MXN", edition=1)
        days = [start.date() + timedelta(days=n) for n in range(DAYS + 2)]
        insert_rows(
            DailyPrice, [{"series_id": series.pk, "day": day, "price": 15000 + day.day} for day in days]
        )
    return portfolio


@pytest.mark.skipif(not RP2.exists(), reason="run `make .peers/rp2/ready`")
def test_gains_against_rp2(report, tmp_path):
    portfolio, listed = portfolio_of(10_000), list(trades(10_000))
    (tmp_path / "trades.json").write_text(json.dumps(listed, default=str))
    fees_of_sales = sum(trade["fee"] for trade in listed if trade["side"] == "sell")

    for method in ("fifo", "lifo", "hifo"):
        command = [RP2, Path(__file__).with_name("rp2_runner.py"), "trades.json", method]
        theirs = json.loads(subprocess.run(command, cwd=tmp_path, stdout=subprocess.PIPE, check=True).stdout)
        started = time.process_time()
        pieces = list(Engine(portfolio, method, "MXN").pieces())
        seconds = time.process_time() - started

        assert len(pieces) == theirs["pieces"]
        assert abs(sum(each.gain for each in pieces) + fees_of_sales - Decimal(theirs["gain"])) < Decimal(
            "1e-6"
        )
        figures = (f"{seconds:.2f} s", f"{theirs['seconds']:.2f} s", theirs["seconds"] / seconds)
        report(f"Gains of 10,000 trades, {method}", *figures, at_least=10)


def in_a_fork(work):
    """Its seconds and its peak memory in MB, which includes all that this process holds."""

    def measure():
        started = time.perf_counter()
        work()
        sender.send(
            (time.perf_counter() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
        )

    connection.close()
    receiver, sender = multiprocessing.Pipe()
    child = multiprocessing.get_context("fork").Process(target=measure)
    child.start()
    child.join()
    assert child.exitcode == 0
    return receiver.recv()


def export(portfolio):
    table = tables.gains(portfolio, list(portfolio.accounts.all()), method="fifo", currency="MXN")
    assert sum(chunk.count(b"\n") for chunk in csv_chunks(table)) > int(portfolio.name) // 2


def overview_of(portfolio):
    """Seconds with the chart to work out, seconds with it kept, and the queries of each."""
    client, url = (
        signed_in(portfolio, Role.VIEWER, username=portfolio.name),
        reverse("overview", args=[portfolio.pk]),
    )

    def visit(*, is_kept):
        if not is_kept:
            cache.clear()
        started = time.perf_counter()
        with CaptureQueriesContext(connection) as queries:
            assert "Money-weighted return" in client.get(url).text
        return time.perf_counter() - started, len(queries)

    visit(is_kept=False)
    return [statistics.median_low(visit(is_kept=is_kept) for _ in range(9)) for is_kept in (False, True)]


def test_a_million_entries(report):
    small, medium, large = (portfolio_of(count) for count in (10_000, 100_000, 1_000_000))

    (few, _), (many, megabytes) = (in_a_fork(lambda each=each: export(each)) for each in (medium, large))
    report("Export of the gains of 1,000,000 entries", f"{many:.1f} s", "60 s", many / 60, at_most=1)
    report("Its time against 100,000", f"{many:.1f} s", f"{few:.1f} s", many / few, at_most=12)
    report("Its peak memory", f"{megabytes:.0f} MB", "1,024 MB", megabytes / 1024, at_most=1)
    kept = large.gains_reports.create(method="fifo", currency="MXN")
    seconds, megabytes = in_a_fork(lambda: reports.make(kept))
    report(
        "Storing them for the pages", f"{seconds:.1f} s, {megabytes:.0f} MB", "60 s", seconds / 60, at_most=1
    )

    for name, few, many in zip(
        ("after a change", "unchanged"), overview_of(small), overview_of(large), strict=True
    ):
        assert few[1] == many[1]
        figures = (f"{1000 * many[0]:.0f} ms", f"{1000 * few[0]:.0f} ms", many[0] / few[0])
        report(
            f"Overview of 1,000,000 entries against 10,000, {name}, {many[1]} queries", *figures, at_most=1.5
        )
