"""`import_csv` on a file and on ten times as much of it, each in a new home."""

import os
from datetime import UTC, datetime, timedelta

import pytest

from tests.benchmarks.costs import cost_of
from tests.benchmarks.databases import database_of
from tests.support.imports import BITFINEX_LEDGER, BITFINEX_TRADES, BITSO_TRADES

pytestmark = pytest.mark.processes
START = datetime(2020, 1, 1, tzinfo=UTC)
ROWS = int(os.environ.get("ARQUEO_TEST_ROWS", "3000"))


def bitso_trades(count, seconds=1):
    yield BITSO_TRADES
    for index in range(count, 0, -1):
        price, epoch = f"{3000 + index}.25", int(START.timestamp()) + seconds * index
        yield f"buy,eth,mxn,1,{price},{price},0.01,0.99,{epoch},"


def fills(count, seconds):
    for index in range(count // 3, 0, -1):
        yield index, 9000 + index, f"{START + timedelta(seconds=seconds * index):%Y-%m-%d %H:%M:%S}"


def bitfinex_ledger(count, seconds=1):
    yield BITFINEX_LEDGER
    for index, price, at in fills(count, seconds):
        fee, fill = f"Trading fees for 2.0 BTC (BTCUSD) @ {price}.0", f"Exchange 2.0 BTC for USD @ {price}.0"
        yield f"{3 * index + 2},{fee},BTC,-1,{index},{at},exchange"
        yield f"{3 * index + 1},{fill},BTC,2,{index + 1},{at},exchange"
        yield f"{3 * index},{fill},USD,{-2 * price},{-18001 * index - index**2},{at},exchange"


def bitfinex_trades(count, seconds=1):
    yield BITFINEX_TRADES
    for index, price, at in fills(count, seconds):
        yield f"{index},BTC/USD,2,{price},-1,BTC,{at},{index}"


def overlapping(count, seconds=1):
    return bitso_trades(count + 1, seconds)


def costs(arqueo, makers, count, apart):
    """Of each import and of undoing the last, less what the command takes to start."""

    def cost_of_import(*arguments):
        return cost_of(arqueo, "import_csv", *arguments, "--account", "Files", "--timezone", "UTC")

    for name, lines in [("tiny", makers[0](3)), *((each.__name__, each(count, apart)) for each in makers)]:
        with (arqueo.folder / name).open("w") as file:
            file.writelines(f"{line}\n" for line in lines)
    arqueo.run("migrate")
    start_up = min(cost_of_import("tiny", "--dry-run").work for _ in range(2))
    runs = [[each.__name__] for each in makers] + [[makers[-1].__name__, "--undo"]]
    measured = {" ".join(run): cost_of_import(*run) for run in runs}
    return {name: (cost.work - start_up, cost.megabytes) for name, cost in measured.items()}


@pytest.mark.parametrize(
    ("makers", "apart"),
    [([bitso_trades, overlapping], 10), ([bitfinex_trades, bitfinex_ledger], 1)],
    ids=["overlapping files", "a ledger beside its trades"],
)
def test_ten_times_the_rows(install, report, makers, apart):
    installations = {install(): count for count in (ROWS, 10 * ROWS, ROWS)}
    before, large, after = (costs(each, makers, count, apart) for each, count in installations.items())
    database = database_of(next(iter(installations)))

    for name in large:
        for index, (unit, most) in enumerate([("s", 12), ("MB", 1.5)]):
            ours, baseline = large[name][index], (before[name][index] + after[name][index]) / 2
            sizes = f"{ours:.1f} {unit} at {10 * ROWS:,}", f"{baseline:.1f} {unit} at {ROWS:,}"
            title = f"{database}, import of {name}, fills {apart} s apart"
            report(title, *sizes, ours / baseline, at_most=most)
