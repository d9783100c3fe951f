"""`export` on books of 10,000 trades and of 100,000."""

import pytest

from tests.benchmarks.costs import cost_of
from tests.benchmarks.databases import database_of

EXPORTS = ["ledger", "ledger --format xlsx", "koinly", "beancount"]


def cost_of_export(books, export):
    start_up = min(cost_of(books.installation, "export", "balances").work for _ in range(2))
    cost = cost_of(books.installation, "export", *export.split())
    assert (books.installation.folder / "output").stat().st_size > 50 * books.size
    return cost._replace(work=cost.work - start_up)


@pytest.mark.parametrize("export", EXPORTS)
def test_ten_times_the_rows(books_of, report, export):
    few, many = books_of(10_000), books_of(100_000)
    before, large, after = (cost_of_export(books, export) for books in (few, many, few))
    small, name = (before.work + after.work) / 2, f"{database_of(few.installation)}, export {export}"

    report(name, f"{large.work:.1f} s at 100,000", f"{small:.2f} s at 10,000", large.work / small, at_most=12)
    sizes = f"{large.megabytes:.0f} MB", f"{after.megabytes:.0f} MB"
    report("Its memory", *sizes, large.megabytes / after.megabytes, at_most=1.5)
