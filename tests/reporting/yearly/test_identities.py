"""Random histories. The generator keeps its own count of what it acquired and holds, in plain arithmetic."""

from collections import Counter, defaultdict
from datetime import date, timedelta
from decimal import Decimal
from random import Random

import pytest

from portfolio.books.labels.labelling import label_entry
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.models import Entry, Portfolio, PublishedRate
from portfolio.reporting.official.banking_days import previous_banking_day
from portfolio.reporting.yearly import proofs
from portfolio.reporting.yearly.report import YearlyReport
from tests.support.gains import book, price, row

COINS = ("BTC", "ETH", "AAVE", "USD", "USDT")
FIRST, RENAMED = date(2019, 1, 1), date(2020, 9, 1)
YEARS = range(2019, 2024)
KNOWN = (
    *("buy", "buy", "sell", "sell", "swap", "income", "gift_in", "bought", "gift_out", "lost", "sold"),
    *("payment", "to_wallet", "from_wallet", "transfer"),
)
UNKNOWN = ("unlabelled_in", "unlabelled_out")


def official(day):
    """Each week has one rate, so only the week of the last banking day matters."""
    return Decimal(17) + previous_banking_day(day).isocalendar().week % 5


class History:
    def __init__(self, seed, kinds):
        self.random, self.prices = Random(seed), {}
        self.rows, self.labels = defaultdict(list), []
        self.rows["A"].append(row(str(FIRST), received="90000000 MXN"))
        # By year: the cost acquired, the fees' value, and the coins held at its end.
        self.acquired, self.fees, self.closing = Counter(), Counter(), {}
        self.in_account, self.in_wallet, self.held = defaultdict(Decimal), Counter(), Counter()
        days = [FIRST + timedelta(days) for days in range(1, 4 * 365 + 1)]
        # Nothing happens in 2021, and something does on each New Year's Eve that is left.
        eves = {date(year, 12, 31) for year in (2019, 2020, 2022)}
        busy = sorted({*self.random.sample([day for day in days if day.year != 2021], 70), *eves})
        for day in {*days[::20], *busy, date(2021, 12, 31)}:
            self.prices[day] = {}
        for day in sorted(self.prices):
            self.prices[day] = {coin: Decimal(self.random.randint(5000, 90000)) / 100 for coin in COINS}
            self.prices[day] |= {"USD": official(day), "USDT": official(day) * Decimal("0.99")}
        plan = ["buy"] * 15 + [*kinds, *self.random.choices(kinds, k=len(busy))]
        for day, kind in zip(busy, plan, strict=False):
            self.day, self.price = day, self.prices[day]
            # Late in the evening in Mexico City, which is the next day in UTC.
            self.time = f"{day + timedelta(1)}T04:30:00Z"
            self.add(kind, *self.random.sample(COINS, 3))
            self.closing |= {year: +self.held for year in YEARS if year >= day.year}

    def text(self, amount, coin):
        if not amount:
            return ""
        return f"{amount * 100} LEND" if coin == "AAVE" and self.day < RENAMED else f"{amount} {coin}"

    def write(self, sent=(0, ""), received=(0, ""), fee=(0, ""), account="A", **others):
        self.rows[account].append(
            row(self.time, *(self.text(*each) for each in (sent, received, fee)), **others)
        )
        for (amount, coin), sign in ((sent, -1), (received, 1), (fee, -1)):
            if coin in COINS:
                self.held[coin] += sign * amount
                self.in_account[coin] += sign * amount * (account == "A")

    def label(self, name, **typed):
        self.labels.append((self.time, name, typed))

    def add(self, kind, coin, other, third):
        random, year = self.random, self.day.year
        new = Decimal(random.randint(100, 900)) / 100
        old = round(self.in_account[coin] * random.randint(10, 60) / 100, 4)
        # Dollars in one's own bank are in no wallet.
        if coin == "USD" and kind.endswith("_wallet"):
            kind = "buy"
        if not old and kind not in ("income", "gift_in", "bought", "unlabelled_in"):
            kind = "buy"
        worth, typed = self.price[coin], Decimal(random.randint(100, 3000))
        small = {each: round(self.in_account[each] / 100, 6) for each in COINS}
        fee = random.choice([(0, "MXN"), (Decimal("3.5"), "MXN"), (small[coin], coin), (small[third], third)])
        fee_value = fee[0] * self.price.get(fee[1], 1)
        if kind in ("buy", "sell", "swap", "transfer", "gift_out", "to_wallet"):
            self.fees[year] += fee_value
        if kind == "buy":
            self.write((new * worth, "MXN"), (new, coin), fee)
            self.acquired[year] += new * worth + (0 if fee[1] == coin else fee_value)
        elif kind == "sell":
            self.write((old, coin), (old * worth, "MXN"), fee)
        elif kind == "swap":
            # At the day's prices, so that either side gives the same value.
            part = round(old / self.price[other], 7)
            self.fees[year] -= fee_value
            self.write((part * self.price[other], coin), (part * worth, other))
            self.acquired[year] += part * worth * self.price[other]
        elif kind in ("income", "gift_in"):
            self.write(received=(new, coin))
            self.label(kind.removesuffix("_in"))
            self.acquired[year] += new * worth
        elif kind == "bought":
            self.write(received=(new, coin))
            self.label("bought", value=typed, acquired=self.day - timedelta(400))
            self.acquired[year] += typed
        elif kind == "unlabelled_in":
            self.write(received=(new, coin))
            # Cash needs no label.
            self.acquired[year] += new * worth * (coin == "USD")
        elif kind == "transfer":
            self.write(sent=(old, coin), fee=fee, tx=self.time)
            self.write(received=(old, coin), account="B", tx=self.time)
        elif kind == "to_wallet":
            self.write(sent=(old, coin), fee=fee)
            self.label("own_wallet")
            self.in_wallet[coin] += old
            self.held[coin] += old
        elif kind == "from_wallet":
            back = self.in_wallet.pop(coin, 0)
            self.write(received=(back + new, coin))
            self.label("own_wallet", value=typed)
            self.held[coin] -= back
            self.acquired[year] += typed
        else:
            self.write(sent=(old, coin), fee=fee if kind == "gift_out" else (0, ""))
            if kind != "unlabelled_out":
                self.label(kind.removesuffix("_out"), **({"value": typed} if kind == "sold" else {}))

    def store(self, portfolio, without_prices=0):
        for account, rows in self.rows.items():
            book(*rows, account=account)
        lines = []
        for day, prices in self.prices.items():
            # The market's dollar is not the official one, and the stablecoin has a price in dollars alone.
            lines += [f"{day},USD,MXN,{prices['USD'] + Decimal('0.3')}", f"{day},USDT,USD,0.99"]
            lines += [f"{day},{coin},MXN,{prices[coin]}" for coin in COINS[:3]]
            if self.random.random() < without_prices:
                del lines[-self.random.randint(1, 5) :]
        price(portfolio, *lines)
        PublishedRate.objects.bulk_create(
            PublishedRate(day=day, rate=official(day + timedelta(1)))
            for day in {previous_banking_day(day) for day in self.prices}
        )
        for time, name, typed in self.labels:
            label_entry(entry=Entry.objects.get(time=time), name=name, actor=COMMAND_LINE, **typed)


def seeds(quick):
    slow = (pytest.param(seed, marks=pytest.mark.exhaustive) for seed in range(10, 18))
    return pytest.mark.parametrize("seed", [*quick, *slow])


def assert_adds_up(lines):
    running = lines[0].amount
    for line in lines[1:]:
        if line.is_sum:
            assert line.amount == running, lines
        else:
            running += line.amount


@seeds([1, 2])
def test_opening_cost_plus_acquired_less_what_left_is_closing_cost(portfolio, seed):
    history = History(seed, KNOWN + UNKNOWN)
    history.store(portfolio)

    closing_costs = set()
    for method in Portfolio.Method:
        for year in YEARS:
            report = YearlyReport(portfolio, year, method)
            disposed = sum(each.cost or 0 for each in report.gains.disposals.filter(year=year))
            removed = sum(each.value for group in report.record.removed.values() for each in group.values())

            reached = report.opening.cost + history.acquired[year] - disposed - removed
            assert abs(reached - report.closing.cost) < Decimal("1e-9"), (method, year)
            assert {each.asset: each.quantity for each in report.closing.assets} == history.closing[year]
            assert abs(sum(map(report.fees, report.record.fees)) - history.fees[year]) < Decimal("1e-9")
            assert sum(sale.totals.gain for sale in report.sales()) == report.total.gain
            printed = proofs.cost_movement(report)
            assert "Unexplained difference" not in [line.label for line in printed]
            assert_adds_up(printed)
        closing_costs.add(report.closing.cost)
    assert len(closing_costs) == len(Portfolio.Method)


@seeds([3])
def test_with_every_cost_and_price_known_the_named_lines_alone_lead_to_the_realised_gain(portfolio, seed):
    History(seed, KNOWN).store(portfolio)

    for method in Portfolio.Method:
        for year in YEARS[:-1]:
            lines = proofs.from_overview(YearlyReport(portfolio, year, method))
            doubts = [
                line
                for line in lines
                if line.label.startswith(("Unexplained", "Holdings that", "Gain on coins"))
            ]
            assert not doubts, (method, year)
            assert_adds_up(lines)


@seeds([4])
def test_unknown_costs_and_missing_prices_leave_nothing_unexplained(portfolio, seed):
    History(seed, KNOWN + UNKNOWN * 2).store(portfolio, without_prices=0.4)

    labels = set()
    for method in Portfolio.Method:
        for year in YEARS:
            lines = proofs.from_overview(YearlyReport(portfolio, year, method))
            labels |= {line.label for line in lines}
            assert "Unexplained difference" not in labels, (method, year, lines)
            assert_adds_up(lines)
    assert "Gain on coins with no cost, label or price, which is left out" in labels
