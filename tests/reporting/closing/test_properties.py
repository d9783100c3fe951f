"""Random books, changed at random between closings."""

import random
from collections import defaultdict
from datetime import date, timedelta
from decimal import Decimal

import pytest
from msgspec.structs import replace

from exchanges import records
from portfolio.books.ledger.removal import remove_batch
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.months import month_after
from portfolio.models import BookedTotal, DailyPrice, InvoiceLink, Movement
from portfolio.reporting.closing.categorising import categorise
from portfolio.reporting.closing.workflow import reopen_month
from portfolio.reporting.journal.holdings import changes_in
from portfolio.reporting.journal.payments import payments_in
from portfolio.reporting.statements.in_pesos import month_in_pesos
from portfolio.reporting.statements.snapshots import statement_of
from tests.support.closing import at, close, give_prices, journal, move_to, publish_fix
from tests.support.invoices import make_invoice, make_link
from tests.support.ledgers import from_a_file, ledger_row, manual, movement, trade

MONTHS = [date(2025, month, 1) for month in (3, 4, 5, 6)]
ASSETS = ("MXN", "MXN", "USD", "BTC", "USDC")
HOLDING_CODES = ("102.01", "102.02", "103.03")
SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.exhaustive) for seed in range(1, 10))]


class Books:
    def __init__(self, company, seed):
        self.company, self.random, self.files, self.count = company, random.Random(seed), [], 0
        self.accounts = [manual(company, name) for name in ("One", "Two")]
        publish_fix(lambda day: self.number(19, 21, 4))
        give_prices(company, "BTC", lambda day: self.number(1_500_000, 2_000_000, 2))
        give_prices(company, "USDC", lambda day: self.number(19, 21, 7))

    def number(self, low, high, places):
        return Decimal(self.random.randint(low * 10**places + 1, high * 10**places)).scaleb(-places)

    def amount(self, asset):
        return self.number(0, 1 if asset == "BTC" else 9000, self.random.choice((2, 8)))

    def events(self):
        pick, self.count = self.random.choice, self.count + 1
        # A third fall on an evening that is another month elsewhere.
        time = at(pick((2, 3, 4, 5, 6)), 1, 3) + timedelta(days=pick((0, 9, 20)), minutes=self.count)
        id, asset, other = f"e{self.count}", pick(ASSETS), pick(("MXN", "USD", "USDC"))
        amount, fee = self.amount(asset), pick((None, "0.00031"))
        match pick(("funding", "withdrawal", "returned", "trade", "trade", "row")):
            case "trade" if asset != other:
                market, value = f"{asset}/{other}", self.amount(other)
                yield trade(
                    pick(("buy", "sell")),
                    amount,
                    market,
                    value,
                    time,
                    id=id,
                    fee=fee or "0",
                    fee_asset=pick(ASSETS),
                )
            case "row":
                changes = [
                    (each, pick((1, -1)) * self.amount(each))
                    for each in self.random.sample(ASSETS[1:], pick((1, 2, 3)))
                ]
                yield ledger_row(pick(("income", "fee", "other", "adjustment")), time, *changes, id=id)
            case "returned":
                yield movement("withdrawal", asset, amount, time, id=id, fee=fee, counterparty=pick("ABC"))
                back = movement(
                    "funding", asset, amount + Decimal(fee or 0), time + timedelta(days=9), id=f"r{id}"
                )
                yield replace(back, return_of=records.ReturnOf(withdrawal_id=id))
            case kind:
                direction = "withdrawal" if kind == "withdrawal" else "funding"
                yield movement(direction, asset, amount, time, id=id, fee=fee, counterparty=pick("ABC"))

    def import_file(self):
        account = self.random.choice(self.accounts)
        self.files.append(
            (account, from_a_file(account, *(each for _ in range(9) for each in self.events())))
        )

    def undo_import(self):
        if len(self.files) > 1:
            remove_batch(*self.files.pop(self.random.randrange(len(self.files))))

    def categorise(self):
        payments = payments_in(self.company, self.random.choice(MONTHS))
        chosen = {each.entry.id: self.random.choice(("rent", "sales", "")) for each in payments[::2]}
        categorise(self.company, chosen, remember=self.random.random() < 0.5, actor=COMMAND_LINE)

    def link(self):
        payment = self.random.choice(list(Movement.objects.order_by("event")))
        for _ in range(2):
            invoice = make_invoice(
                self.company, total="99999", direction=self.random.choice(("issued", "received"))
            )
            make_link(invoice, payment, round(payment.amount / 3, 8))

    def unlink(self):
        InvoiceLink.objects.filter(pk__in=InvoiceLink.objects.order_by("id")[:1]).update(state="rejected")

    def change_zone(self):
        move_to(self.company, self.random.choice(("UTC", "America/Mexico_City", "Asia/Tokyo")))

    def change_prices(self):
        DailyPrice.objects.filter(series__base="USDC").update(price=self.number(19, 21, 3))

    def meddle(self):
        changes = (
            self.undo_import,
            self.categorise,
            self.link,
            self.unlink,
            self.change_zone,
            self.change_prices,
        )
        for change in (self.import_file, *self.random.sample(changes, 4)):
            change()


def check_month(company, month):
    rows, pesos = journal(company, month), month_in_pesos(company, month)
    sums = defaultdict(Decimal)
    for row in rows:
        assert min(row.debit, row.credit) == 0
        assert round(row.debit + row.credit, 2) == row.debit + row.credit
        sums[row.number] += row.debit - row.credit
    assert not any(sums.values())

    moved = sum(row.debit - row.credit for row in rows if row.account_code in HOLDING_CODES)
    assert pesos.total.opening.value + moved == pesos.total.closing.value
    assert (
        -sum(row.debit - row.credit for row in rows if row.account_code in ("701.01", "702.01"))
        == pesos.total.gain
    )
    # The statement's amounts come from the rollups, and the journal's from the entries.
    amounts, values = defaultdict(Decimal), {each.asset: each for each in pesos.assets}
    for (_account, asset), change in changes_in(pesos.entries).items():
        amounts[asset] += change.amount
    for each in statement_of(company, month).summaries():
        assert not each.discrepancy
        assert each.opening + amounts.pop(each.asset, 0) == each.closing
        if value := values.get(each.asset):
            assert (value.opening.amount, value.corrected.amount) == (each.opening, each.corrections)
    assert not any(amounts.values())
    return rows, pesos


@pytest.mark.parametrize("seed", SEEDS)
def test_each_entry_balances_and_the_journal_leads_from_opening_to_closing(company, seed):
    books, closed, corrections = Books(company, seed), {}, 0
    books.import_file()
    books.import_file()
    for month in MONTHS[:-1]:
        books.meddle()
        closed[month] = check_month(company, month)[0]
        close(company, month)
        books.meddle()

        assert {each: check_month(company, each)[0] for each in closed} == closed
        following = check_month(company, month_after(month))[1]
        assert following.total.opening.value == month_in_pesos(company, month).total.closing.value
        corrections += len(following.corrections)
    assert corrections

    # Closed or not, the months add up to today's books.
    last = check_month(company, MONTHS[-1])[1]
    for each in last.assets:
        assert each.closing.amount == sum(row.amount for row in BookedTotal.objects.filter(asset=each.asset))
    if company.time_zone == company.closed_months.earliest("month").time_zone:
        with_corrections = pesos_by_category(company)
        for month in reversed(MONTHS[:-1]):
            reopen_month(company, month, actor=COMMAND_LINE)
        assert pesos_by_category(company) == with_corrections


def pesos_by_category(company):
    sums = defaultdict(Decimal)
    for month in MONTHS:
        for entry in month_in_pesos(company, month).entries:
            for line in entry.lines:
                if line.category not in ("holding", "earlier") and entry.kind != "earlier":
                    sums[line.category, line.asset, line.uuid] += line.amount
    return {key: amount for key, amount in sums.items() if amount}
