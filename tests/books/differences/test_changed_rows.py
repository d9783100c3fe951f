"""An exchange that lists a known id again, with other figures."""

from decimal import Decimal

import pytest
from django.core.management import call_command
from django.urls import reverse

from portfolio.books.ledger.ingest import ingest
from portfolio.models import Leg
from portfolio.realtime.alerts.conditions import check_conditions
from portfolio.realtime.alerts.texts import text_of
from tests.books.differences.test_differences import causes
from tests.support.books import booked, connect, days_ago, line_for, sync
from tests.support.canned import envelope
from tests.support.inbox import waiting_in
from tests.support.ledgers import ledger_row, rows_of, trade
from tests.support.people import page_of


def answer(owner, account, state):
    change = account.changed_rows.latest("id")
    url = reverse("changed_row_answer", args=[account.portfolio_id, change.pk])
    page = owner.post(url, {"answer": state}, follow=True).text
    account.refresh_from_db()
    return page


def withdrawals(account):
    return sorted(account.movement_set.filter(direction="withdrawal").values_list("amount", flat=True))


@pytest.mark.parametrize("synced_between", [True, False])
@pytest.mark.parametrize("amount", ["9000", "100"])
def test_a_second_withdrawal_under_an_earlier_id_waits_for_a_person(
    owner, account, remote, amount, synced_between
):
    remote.fund("MXN", "20000", at=days_ago(9))
    first = remote.withdraw("MXN", "100", at=days_ago(5))
    if synced_between:
        sync(account)
    remote.corrupt(remote.withdraw("MXN", amount), wid=first)

    for _ in range(2):
        sync(account)
        check_conditions()

    assert (withdrawals(account), line_for(account, "MXN").remainder) == ([100], -Decimal(amount))
    assert causes(account, "MXN")[0] == ("changed_row", True)
    assert [text_of(each) for each in account.portfolio.alerts.all()] == [
        f"Bitso lists the id {first} again, with other figures."
    ]
    assert waiting_in(account.portfolio)["changed_rows"] == 1

    answer(owner, account, "second")
    sync(account)
    assert (withdrawals(account), account.book_state) == ([100, Decimal(amount)], "reconciled")
    assert account.changed_rows.count() == 1
    assert "already answered" in answer(owner, account, "corrected")

    answer(owner, account, "waiting")
    assert (withdrawals(account), account.book_state) == ([100], "differs")


def test_a_second_withdrawal_that_the_ledger_names_by_an_earlier_id_is_no_fee(portfolio, canned):
    def row(day, **values):
        return {"created_at": f"2024-01-0{day}T00:00Z", "status": "complete", "currency": "mxn", **values}

    def in_ledger(day, amount):
        updates = [{"currency": "mxn", "amount": amount}]
        return row(day, eid=f"e{day}", operation="withdrawal", balance_updates=updates, details={"wid": "w"})

    canned.replies.update(
        fundings=envelope([row(1, fid="f", amount="20000")]),
        withdrawals=envelope([row(2, wid="w", amount="100")]),
        ledger=envelope([in_ledger(3, "-9000"), in_ledger(2, "-100")]),
        balance=envelope({"balances": [{"currency": "mxn", "total": "10900"}]}),
    )

    sync(account := connect(portfolio, canned))

    assert account.records.filter(source="bitso:ledger", problem="").count() == 2
    assert not Leg.objects.filter(is_fee=True).exists()
    assert (account.book_state, line_for(account, "MXN").remainder) == ("differs", -9000)


@pytest.mark.parametrize(
    ("state", "total", "books"), [("corrected", 900, "differs"), ("ignored", 500, "reconciled")]
)
def test_a_row_that_changes_its_amount_is_not_rewritten_unasked(
    owner, account, remote, capsys, state, total, books
):
    funding = remote.fund("MXN", "500")
    sync(account)
    remote.corrupt(funding, amount="900")

    call_command("sync")

    assert f"the id {funding} was listed with 500 MXN, then 900 MXN" in capsys.readouterr().err
    line = line_for(account, "MXN")
    assert (booked(account), line.state, line.unverified_reason) == (
        {"MXN": 500},
        "unverified",
        "changed_row",
    )
    assert "again, with other figures" in owner.get(page_of(account)).text

    answer(owner, account, state)
    sync(account)

    assert (booked(account), account.book_state) == ({"MXN": total}, books)
    trace = owner.get(account.movement_set.get().get_absolute_url()).text
    assert "+500.00" in trace
    assert "+900.00" in trace
    assert "500 MXN → 900 MXN" in account.portfolio.audit_events.get(action="changed_row.answered").subject


def test_a_pending_movement_takes_its_final_amount_and_leaves_a_trace(owner, account, remote):
    funding = remote.fund("MXN", "500", status="pending")
    remote.corrupt(funding, amount="510")
    sync(account)
    remote.corrupt(funding)
    remote.set_status(funding, "complete")

    sync(account)

    assert (booked(account), account.book_state) == ({"MXN": 500}, "reconciled")
    assert "+510.00" in owner.get(account.movement_set.get().get_absolute_url()).text


def test_a_new_status_is_no_change_of_figures(account, remote):
    remote.fund("BTC", "1")
    withdrawal = remote.withdraw("BTC", "0.5", fee="0.01", status="pending")
    for status in ("pending", "complete", "failed"):
        remote.set_status(withdrawal, status)
        sync(account)

    assert (booked(account), account.changed_rows.count()) == ({"BTC": 1}, 0)


def test_trades_and_rows_of_a_whole_ledger_are_held_back_too(owner, portfolio):
    account, time = portfolio.accounts.create(name="Books"), days_ago(3)
    for amount in ("1", "7"):
        ingest(account, "x:trades", rows_of([trade("buy", amount, "ETH/USD", "10", days_ago(9), id="t")]))
        rows = rows_of([ledger_row("income", time, ("BTC", amount), id="r")])
        ingest(account, "x:ledger", rows, is_whole_ledger=True)
    assert booked(account) == {"ETH": 1, "USD": -10, "BTC": 1}

    answer(owner, account, "second")
    ingest(account, "x:ledger", rows, is_whole_ledger=True)

    assert booked(account) == {"ETH": 1, "USD": -10, "BTC": 8}
