from datetime import date

import pytest
from django.urls import reverse
from django.utils import timezone

from portfolio.books.ledger.removal import remove_batch
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.access.portfolios import create_portfolio
from portfolio.core.errors import Refusal
from portfolio.dashboard.accounts.settings import delete_account
from portfolio.models import DailyPrice, Entry, EventCategory, Movement, Role
from portfolio.reporting.closing import tasks
from portfolio.reporting.closing.workflow import close_month
from portfolio.reporting.statements import corrections
from portfolio.reporting.statements.in_pesos import month_in_pesos
from tests.books.ledger.test_returns import funding, withdrawal
from tests.support.books import sync
from tests.support.closing import (
    APRIL,
    MARCH,
    MAY,
    at,
    balances,
    choose,
    close,
    give_prices,
    journal,
    move_to,
    posted,
)
from tests.support.invoices import make_invoice, make_link
from tests.support.ledgers import from_a_file, manual, movement
from tests.support.people import signed_in

BANK, RENT, PAYROLL, UNKNOWN = "102.01", "601.46", "601.01", "218.01"


def corrected(company, month):
    return sorted(posted(company, month, "Correction"))


def files_of_march(owner, company):
    page = reverse("statements", args=[company.pk])
    return [b"".join(owner.get(page, {"month": "2025-03", "format": each})) for each in ("csv", "journal")]


def test_a_withdrawal_that_fails_after_the_closing_is_corrected_once_in_the_open_month(owner, company, bank):
    withdrawal(bank, beneficiary_name="Rentas Roma")
    choose(company, "w1", "rent")
    before = files_of_march(owner, company)
    close(company, MARCH)
    tasks.sweep()
    assert not company.alerts.exists()

    withdrawal(bank, status="failed", beneficiary_name="Rentas Roma")
    entries = Entry.objects.count()
    tasks.sweep()
    tasks.sweep()

    assert files_of_march(owner, company) == before
    assert balances(company, MARCH) == (5000, 0, 4100)
    assert balances(company, APRIL) == (4100, 900, 5000)
    assert corrected(company, APRIL) == [(BANK, 900), (RENT, -900)]
    assert "Rentas Roma" in owner.get(company.alerts.get().path).text
    close(company, APRIL)
    tasks.sweep()
    assert (balances(company, APRIL), balances(company, MAY)) == ((4100, 900, 5000), (5000, 0, 5000))
    assert (corrected(company, APRIL), journal(company, MAY)) == ([(BANK, 900), (RENT, -900)], [])
    assert (company.alerts.count(), Entry.objects.count()) == (1, entries)


def test_a_return_with_a_row_of_its_own_is_no_correction_and_undoes_its_invoice(company, bank):
    withdrawal(bank)
    bill = make_invoice(company, total="900", direction="received")
    make_link(bill, Movement.objects.get(external_id="w1"))
    close(company, MARCH)

    withdrawal(bank, status="failed")
    funding(bank, clave_rastreo="KEY1")
    bill.links.update(is_active=False)

    assert balances(company, APRIL) == (4100, 0, 5000)
    assert [(row.account_code, row.debit, row.credit, row.uuid) for row in journal(company, APRIL)] == [
        (BANK, 900, 0, ""),
        ("201.01", 0, 900, bill.uuid),
    ]


def test_a_refund_undoes_its_deposits_invoice(company, bank):
    from_a_file(bank, movement("funding", "MXN", "900", at(3, 5), id="in"))
    make_link(invoice := make_invoice(company, total="900"), Movement.objects.get(external_id="in"))
    close(company, MARCH)

    from_a_file(bank, movement("withdrawal", "MXN", "900", at(4, 5), refund_of="in"))

    assert [(row.account_code, row.debit, row.credit, row.uuid) for row in journal(company, APRIL)] == [
        ("105.01", 900, 0, invoice.uuid),
        (BANK, 0, 900, ""),
    ]


def test_a_late_sync_is_a_correction(company, account, remote):
    remote.fund("MXN", "700", at=at(3, 5))
    sync(account)
    close(company, MARCH)

    remote.fund("MXN", "20", at=at(3, 30))
    remote.fund("MXN", "1", at=at(1, 30))
    sync(account)

    assert (balances(company, MARCH), balances(company, APRIL)) == ((0, 0, 700), (700, 21, 721))
    assert corrected(company, APRIL) == [(BANK, 1), (BANK, 20), (UNKNOWN, -20), ("304.01", -1)]


def test_an_undone_import_is_a_correction_until_it_is_repeated_under_any_name(company, bank):
    source = from_a_file(bank, movement("funding", "MXN", "70", at(3, 5)))
    close(company, MARCH)

    remove_batch(bank, source)
    assert corrected(company, APRIL) == [(BANK, -70), (UNKNOWN, 70)]

    from_a_file(bank, movement("funding", "MXN", "70", at(3, 5), id="named"))
    assert (journal(company, APRIL), balances(company, APRIL)) == ([], (5070, 0, 5070))


def test_a_changed_category_or_link_moves_no_money_and_keeps_the_closed_rate(company, bank):
    give_prices(company, "USDC", lambda day: "20")
    from_a_file(bank, movement("funding", "USDC", "10", at(3, 5), id="in"))
    choose(company, "in", "sales")
    close(company, MARCH)
    DailyPrice.objects.filter(day__month=3).update(price=30)
    assert journal(company, APRIL) == []

    choose(company, "in", "capital")
    assert corrected(company, APRIL) == [("301.01", -200), ("401.01", 200)]

    invoice = make_invoice(company, total="10", currency="USD")
    make_link(invoice, Movement.objects.get(external_id="in"))
    assert corrected(company, APRIL) == [("105.01", -200), ("401.01", 200)]
    assert {row.uuid for row in journal(company, APRIL)} == {"", invoice.uuid}
    assert posted(company, MARCH) == [("103.03", 200), ("401.01", -200)]


def test_a_counterpartys_new_category_does_not_reach_into_a_closed_month(company, bank):
    paid = [(2, "february"), (3, "march"), (4, "april")]
    from_a_file(
        bank, *(movement("withdrawal", "MXN", "9", at(n, 20), id=id, counterparty="Ana") for n, id in paid)
    )
    choose(company, "february", "rent", remember=True)
    close(company, MARCH)

    choose(company, "april", "payroll", remember=True)

    assert posted(company, MARCH) == [(RENT, 9), (BANK, -9)]
    assert posted(company, APRIL) == [(PAYROLL, 9), (BANK, -9)]


def test_a_new_time_zone_counts_no_movement_twice(company, bank):
    last_evenings = [("1", at(3, 1, 3)), ("20", at(4, 1, 3)), ("300", at(5, 1, 3))]
    from_a_file(bank, *(movement("funding", "MXN", amount, time) for amount, time in last_evenings))
    close(company, MARCH)
    close(company, APRIL)

    move_to(company, "UTC")

    months = [balances(company, month) for month in (MARCH, APRIL, MAY)]
    assert months == [(5001, 0, 5021), (5021, 0, 5321), (5321, -300, 5321)]
    assert posted(company, MAY) == [(UNKNOWN, 300), (BANK, -300), (BANK, 300), (UNKNOWN, -300)]


def test_a_deleted_account_leaves_as_a_correction(owner, company, bank):
    gone = manual(company, "Caja")
    from_a_file(gone, movement("funding", "MXN", "7", at(2, 5)), movement("funding", "MXN", "70", at(3, 5)))
    close(company, MARCH)
    before = files_of_march(owner, company)

    delete_account(account=gone, actor=COMMAND_LINE)
    close(company, APRIL)

    assert files_of_march(owner, company) == before
    assert balances(company, APRIL) == (5077, -77, 5000)
    assert corrected(company, APRIL) == [(BANK, -70), (BANK, -7), (UNKNOWN, 70), ("304.01", 7)]
    assert journal(company, MAY) == []


def test_news_of_the_open_month_does_not_make_a_page_read_the_closed_ones(company, bank, monkeypatch):
    close(company, MARCH)
    journal(company, APRIL)
    from_a_file(bank, movement("funding", "MXN", "1", at(4, 5)))
    monkeypatch.delattr(corrections, "_compare")

    assert posted(company, APRIL) == [(BANK, 1), (UNKNOWN, -1)]


def test_months_close_in_order_and_only_when_over(company, bank):
    with pytest.raises(Refusal, match="not over"):
        close(company, timezone.localdate(timezone=company.zone).replace(day=1))
    with pytest.raises(Refusal, match="checklist is not finished"):
        close_month(company, MARCH, actor=COMMAND_LINE)
    close(company, MARCH)

    for month in (date(2025, 2, 1), MARCH, MAY):
        with pytest.raises(Refusal, match="next is April 2025"):
            close(company, month)


def test_a_bookkeeper_types_the_missing_rate_and_closes_what_she_saw(company, bank):
    bookkeeper = signed_in(company, Role.BOOKKEEPER)
    page = reverse("closing", args=[company.pk]) + "?month=2025-03"
    from_a_file(bank, movement("funding", "XYZ", "3", at(3, 31)))

    def press_close(seen):
        return bookkeeper.post(page, {"close": "2025-03", "seen": seen, "anyway": "on"}, follow=True).text

    assert "while an exchange rate is missing" in press_close(bookkeeper.get(page).context["seen"])
    assert "without commas" in bookkeeper.post(page, {"rate-XYZ-2025-03-31": "2,5"}).text
    seen = bookkeeper.post(page, {"rate-XYZ-2025-03-31": "2.5"}, follow=True).context["seen"]
    from_a_file(bank, movement("funding", "MXN", "1", at(3, 9)))
    assert "figures changed" in press_close(seen)
    assert not company.closed_months.exists()

    assert "Closed by bookkeeper" in press_close(bookkeeper.get(page).context["seen"])
    assert month_in_pesos(company, MARCH).total.closing.value == 5008.5


def test_only_an_owner_reopens_and_the_log_says_so(owner, company, bank):
    close(company, MARCH)
    close(company, APRIL)
    from_a_file(bank, movement("funding", "MXN", "1", at(4, 9)))
    reopen = reverse("closing_reopen", args=[company.pk])

    assert signed_in(company, Role.BOOKKEEPER).post(reopen, {"month": "2025-04"}).status_code == 403
    assert "Only the latest" in owner.post(reopen, {"month": "2025-03"}, follow=True).text
    owner.post(reopen, {"month": "2025-04"})

    assert (balances(company, APRIL), corrected(company, MAY)) == ((5000, 0, 5001), [])
    assert company.audit_events.filter(action="month.reopened", actor="owner", subject="2025-04").count() == 1


@pytest.mark.parametrize("role", [Role.APPROVER, Role.VIEWER])
def test_other_roles_only_read(company, bank, role):
    member = signed_in(company, role)

    for route, sent in (("closing", {"close": "2025-03", "anyway": "on"}), ("account_codes", {"rent": "1"})):
        assert member.post(reverse(route, args=[company.pk]), sent).status_code == 403
        assert member.get(reverse(route, args=[company.pk])).status_code == 200


def test_only_ones_own_entries_take_a_listed_category(owner, company, bank):
    other = manual(create_portfolio(name="Other", owner=None, actor=COMMAND_LINE))
    from_a_file(other, movement("funding", "MXN", "1", at(3, 9)))
    own, foreign = bank.entry_set.get().pk, other.entry_set.get().pk

    def answer(category, *entries):
        sent = {"month": "2025-02", "category": category, "entry": entries}
        return owner.post(reverse("categories_set", args=[company.pk]), sent, follow=True).text

    assert "no longer in the books" in answer("rent", own, foreign)
    assert "from the list" in answer("gain", own)
    assert "Select some rows" in answer("rent")
    assert not EventCategory.objects.exists()
    assert "1 row is saved" in answer("capital", own)
    answer("none", own)
    assert not bank.categories.exists()
