"""Pages over a long history against the same pages over a hundredth of it, in alternate rounds.

A search is held against the unfiltered page of the same history.
"""

import re
import time
from datetime import timedelta

import pytest
from django.core.cache import cache
from django.urls import reverse

from exchanges.client.parsing import EPOCH
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.dashboard.api import tokens
from portfolio.models import Portfolio, Role
from tests.benchmarks import many_payments
from tests.benchmarks.databases import database_of, using
from tests.benchmarks.long_history import BOT, START, YEARS, order_id, trade_id
from tests.support.people import signed_in

ROUNDS, SEARCH_ROUNDS = 11, 5
MAIN, SECOND, COLD = 1, 2, 3
MIDDLE = START + YEARS / 2
POSITION = f"{(MIDDLE - EPOCH) // timedelta(microseconds=1)}_0_0"
MONTH = {"start": MIDDLE.date(), "end": MIDDLE.date() + timedelta(days=30)}
API = "/api/v1/ledger"

# Each has its filters, and whether they find anything.
FILTERS = {
    "the first page": ({}, True),
    "a deep page": ({"older": POSITION}, True),
    "a month": (MONTH, True),
    "a deep page of a long period": (
        {"start": START.date(), "end": (START + YEARS).date(), "older": POSITION},
        True,
    ),
    "a common asset since the start": ({"asset": "MXN", "start": START.date()}, True),
    "a common account": ({"account": MAIN}, True),
    "a rare account": ({"account": COLD}, True),
    "a common kind": ({"kind": "trade"}, True),
    "a rare kind": ({"kind": "funding"}, True),
    "an absent kind": ({"kind": "fee"}, False),
    "a common asset": ({"asset": "MXN"}, True),
    "a common asset, deep": ({"asset": "BTC", "older": POSITION}, True),
    "a rare asset": ({"asset": "DOGE"}, True),
    "an asset of long ago": ({"asset": "XRP"}, True),
    "an account and an asset that never meet": ({"account": MAIN, "asset": "LINK"}, False),
    "an account and a kind that never meet": ({"account": SECOND, "kind": "funding"}, False),
    "all but words": ({"account": MAIN, "kind": "trade", "asset": "ETH", **MONTH}, True),
}
SEARCHES = {
    "a common word": ({"q": "btc"}, True),
    "a common word, deep": ({"q": "btc", "older": POSITION}, True),
    "a payer since the start": ({"q": "acme", "start": START.date()}, True),
    "a rare word": ({"q": "doge"}, True),
    "a payer": ({"q": "acme"}, True),
    "a trade's id": ({"q": trade_id(1234)}, True),
    "part of an order's id": ({"q": order_id(1234)[3:12]}, True),
    "an invoice": ({"q": "factura a-17"}, True),
    "a name given to a CLABE": ({"q": "nunez"}, True),
    "an absent word": ({"q": "nowhere"}, False),
    "a common word and a rare one": ({"q": "mxn doge"}, True),
    "a common word in a rare account": ({"q": "btc", "account": COLD}, True),
    "a rare word in a common asset": ({"q": "doge", "asset": "MXN"}, True),
    "a market of long ago": ({"q": "xrp"}, True),
    "a client id's prefix of long ago": ({"q": BOT}, True),
    "that prefix, with a rarer asset": ({"q": BOT, "asset": "XRP"}, True),
    "that prefix, in an account that lacks it": ({"q": BOT, "account": SECOND}, False),
    "that prefix and a digit": ({"q": f"{BOT}-1"}, True),
    "a common word in an account that lacks it": ({"q": "link", "account": MAIN}, False),
    "two letters": ({"q": "qx"}, True),
    "two absent letters": ({"q": "n°"}, False),
}


class Visitor:
    def __init__(self, books):
        self.books = books
        with using(books.connection):
            self.portfolio = Portfolio.objects.get()
            name = f"owner{self.portfolio.memberships.count()}"
            self._client = signed_in(self.portfolio, Role.OWNER, username=name)
            self._token = tokens.issue(
                self._client.user.memberships.get(), name="a", scope="read", actor=COMMAND_LINE
            )

    def visit(self, page, query, check, prepare=lambda portfolio: None):
        """Gives the seconds of CPU, and then those spent waiting for each query."""
        url, waits = page if page.startswith("/") else reverse(page, args=[self.portfolio.pk]), []

        def timed(execute, *arguments):
            started = time.perf_counter() - time.thread_time()
            result = execute(*arguments)
            waits.append(time.perf_counter() - time.thread_time() - started)
            return result

        with using(self.books.connection):
            prepare(self.portfolio)
            with self.books.connection.execute_wrapper(timed):
                started = time.thread_time()
                response = self._client.get(url, query, headers={"Authorization": f"Bearer {self._token}"})
                cpu = time.thread_time() - started
        assert response.status_code == 200, response.text
        assert check(response.text), (page, query)
        return [cpu, *waits]


def at_best(visits):
    """The least of each part, since whatever else the machine does can only add to it. And the queries."""
    # Now and then a visit also notes that its login or token was used.
    usual = min(map(len, visits))
    return sum(map(min, zip(*(each for each in visits if len(each) == usual), strict=True))), usual - 1


@pytest.fixture
def histories(books_of):
    return [books_of(trades) for trades in (10_000, 1_000_000)]


@pytest.fixture
def compare(histories, report):
    visitors = list(map(Visitor, histories))

    def compare(name, page, query, check, *, prepare=lambda portfolio: None):
        rounds = [[each.visit(page, query, check, prepare) for each in visitors] for _ in range(ROUNDS + 1)]
        (small, few), (large, many) = map(at_best, zip(*rounds[1:], strict=True))
        assert many <= few, name
        figures = f"{1000 * large:.0f} ms in {many} queries", f"{1000 * small:.0f} ms in {few}", large / small
        report(f"{database_of(visitors[0].books.installation)}, {name}", *figures, at_most=1.5)

    return compare


def test_the_overview(compare):
    def forget_the_chart(portfolio):
        stamp = cache.get(key := f"transfers:{portfolio.pk}")
        cache.clear()
        cache.set(key, stamp, None)

    def is_whole(text):
        return "Money-weighted return" in text

    compare("the overview", "overview", {}, is_whole)
    compare("the overview with its chart to work out", "overview", {}, is_whole, prepare=forget_the_chart)


def test_a_statement(compare):
    for name, query in {"a portfolio": {}, "an account": {"account": MAIN}}.items():
        query |= {"month": f"{MIDDLE:%Y-%m}"}
        compare(f"the statement of {name}", "statements", query, lambda text: "Closing balance" in text)


def lists_entries(is_found):
    return lambda text: bool(re.search(r"/entries/\d", text)) is is_found


def for_the_api(query):
    names = {"account": "account_id", "older": "cursor", "start": "since", "end": "until"}
    return {
        names.get(name, name): f"{value}T00:00:00Z" if name in MONTH else value
        for name, value in query.items()
    }


def on_the_page_and_in_the_api(query, is_found):
    yield "the ledger", "ledger", query, lists_entries(is_found)
    yield "the API", API, for_the_api(query) | {"limit": 50}, lambda text: ('"legs"' in text) is is_found


def test_the_filters(compare):
    for name, case in FILTERS.items():
        for where, *visit in on_the_page_and_in_the_api(*case):
            compare(f"{where}, {name}", *visit)


def test_the_searches(books_of, report):
    visitor = Visitor(books_of(1_000_000))
    for name, case in SEARCHES.items():
        both = zip(on_the_page_and_in_the_api(*case), on_the_page_and_in_the_api({}, True), strict=True)
        for (where, *searched), (_, *unfiltered) in both:
            rounds = [
                [visitor.visit(*each) for each in (searched, unfiltered)] for _ in range(SEARCH_ROUNDS + 1)
            ]
            (search, _), (page, _) = map(at_best, zip(*rounds[1:], strict=True))
            figures = f"{1000 * search:.0f} ms", f"{1000 * page:.0f} ms unfiltered", search / page
            report(f"{database_of(visitor.books.installation)}, {where}, {name}", *figures, at_most=3)


def test_the_other_lists(compare):
    compare(
        "the ledger, back from a deep page",
        "ledger",
        {"newer": POSITION, "asset": "BTC"},
        lists_entries(True),
    )
    compare("the trades", "trades", {}, lists_entries(True))
    compare("the trades, sales", "trades", {"side": "sell"}, lists_entries(True))
    compare(
        "the trades, purchases of a rare asset",
        "trades",
        {"side": "buy", "asset": "DOGE"},
        lists_entries(True),
    )
    compare("the fundings", "fundings", {"q": "acme"}, lambda text: "ACME" in text)


class TestManyPayments:
    @pytest.fixture
    def histories(self, books_of):
        return [books_of(payments, many_payments.fill) for payments in (2_000, 200_000)]

    def test_the_pages(self, compare):
        def lists_payers(text):
            return "Cliente" in text or "Núñez" in text

        compare("payments, the overview", "overview", {}, lists_entries(True))
        compare("payments, the ledger by a given name", "ledger", {"q": "nunez"}, lists_entries(True))
        compare("payments, the withdrawals", "withdrawals", {}, lists_payers)
        for query in ({}, {"asset": "BTC"}, {"status": "failed"}, {"account": SECOND}, {"q": "cliente"}):
            compare(f"payments, the fundings by {query}", "fundings", query, lists_payers)
        compare("payments, the fundings by a rare name", "fundings", {"q": "nunez"}, lists_payers)
