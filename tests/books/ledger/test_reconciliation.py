from datetime import timedelta
from decimal import Decimal

import pytest

from exchanges.simulator import Fault
from portfolio.books.sync.runner import advance
from tests.support.books import booked, connect, exported, held, let_pass, line_for, sync
from tests.support.canned import envelope


def test_a_difference_is_shown_at_once_and_is_an_alarm_when_it_survives(account, remote, owner):
    remote.fund("MXN", "100")
    remote.credit("MXN", "-0.00000001", in_ledger=False)

    sync(account)
    first = line_for(account, "MXN")
    assert (first.state, first.remainder, account.has_alarm) == ("differs", Decimal("-1E-8"), False)

    remote.withdraw("MXN", "30", status="pending")
    let_pass(account, minutes=5)
    sync(account)
    second = line_for(account, "MXN")
    assert (second.remainder, second.since, account.has_alarm) == (
        first.remainder,
        first.since - timedelta(minutes=5),
        True,
    )
    assert booked(account) == {"MXN": 100}
    assert "Unexplained: −0.00000001 MXN" in owner.get(account.get_absolute_url()).text

    remote.credit("MXN", "0.00000001", in_ledger=False)
    sync(account)
    assert (account.book_state, account.has_alarm) == ("reconciled", False)


@pytest.mark.parametrize("endpoint", ["user_trades", "fundings", "ledger", "open_orders"])
def test_a_trade_that_lands_during_the_sync_raises_no_alarm(account, remote, sim, endpoint):
    sim.bitso.ledger_enabled = endpoint == "ledger"
    remote.fund("MXN", "100000")

    def land_once(request):
        if request.endpoint == endpoint:
            sim.before_request = None
            remote.trade("BTC/MXN", "buy", "0.001")

    sim.before_request = land_once
    sync(account)

    assert (booked(account), account.book_state) == (held(remote), "reconciled")
    assert "BTC" in booked(account)


def test_an_account_that_never_holds_still_is_not_said_to_differ(account, remote, sim):
    remote.fund("MXN", "1000000")
    remote.fund("ETH", "1")
    sim.before_request = lambda request: request.private and remote.trade("BTC/MXN", "buy", "0.0001")

    for _ in range(2):
        sync(account)
        assert (account.book_state, account.has_alarm) == ("unverified", False)
    assert (line_for(account, "BTC").unverified_reason, line_for(account, "ETH").state) == (
        "moving",
        "reconciled",
    )


def test_a_fill_that_is_listed_late_never_becomes_an_alarm(account, remote):
    remote.fund("MXN", "100000")
    remote.trade("BTC/MXN", "buy", "0.001", listed=False)
    sync(account)
    sync(account)
    assert not account.has_alarm

    remote.list_lagging_trades()
    sync(account)

    assert account.book_state == "reconciled"


@pytest.mark.parametrize(("leaves_total", "explained"), [(True, ["-30", "-7"]), (False, [])])
def test_pending_movements_are_explained_whichever_way_the_exchange_counts_them(
    account, remote, sim, leaves_total, explained
):
    sim.bitso.pending_withdrawals_leave_total = leaves_total
    remote.fund("MXN", "100")
    remote.fund("MXN", "11", status="pending")
    remote.withdraw("MXN", "30", status="pending")
    remote.withdraw("MXN", "7", status="processing")

    sync(account)

    line = line_for(account, "MXN")
    assert (line.state, sorted(item["amount"] for item in line.explained)) == ("reconciled", explained)


def test_locked_funds_count_and_an_unlisted_fill_of_an_open_order_is_explained(account, remote):
    remote.fund("MXN", "100000")
    order = remote.place_order("BTC/MXN", "buy", "0.05", "1000000")
    remote.fill_order(order, "0.01")
    remote.fill_order(order, "0.02", listed=False)

    sync(account)

    assert account.book_state == "reconciled"
    assert line_for(account, "MXN").explained == [{"kind": "fill", "id": order, "amount": "-20000"}]
    assert line_for(account, "BTC").difference == Decimal("0.0199")


def test_an_unfinished_backfill_is_unverified(account, remote, sim):
    remote.make_history(trades=250, fundings=20, withdrawals=0)
    sim.faults.inject(Fault.HTML_500, "fundings")

    advance(account.pk)

    assert {row["state"] for row in exported(account, "reconciliation")} == {"unverified"}


def test_a_ledger_that_is_down_for_now_makes_a_difference_unverified(account, remote, sim):
    sim.bitso.behave_as_before()
    remote.fund("MXN", "5")
    sync(account)
    remote.credit("MXN", "1")
    sim.faults.inject(Fault.HTML_500, "ledger", times=None)

    sync(account)
    let_pass(account, minutes=5)
    sync(account)

    assert (account.book_state, account.has_alarm) == ("unverified", False)


def test_a_balance_that_is_unreadable_is_not_zero(portfolio, canned):
    funding = {
        "fid": "f",
        "status": "complete",
        "currency": "btc",
        "amount": "2",
        "created_at": "2024-01-01T00:00Z",
    }
    canned.replies["fundings"] = envelope([funding])
    account = connect(portfolio, canned)
    canned.replies["balance"] = envelope({"balances": [{"currency": "btc", "total": None}]})

    sync(account)

    [row] = exported(account, "reconciliation")
    assert (row["reported"], row["difference"], row["state"]) == ("", "", "unverified")
    assert line_for(account, "BTC").unverified_reason == "set_aside"


def lose(account, remote, amount, asset="MXN", minutes=5):
    remote.credit(asset, f"-{amount}", in_ledger=False)
    let_pass(account, minutes=minutes)
    sync(account)


def test_an_alarm_outlasts_a_larger_loss_and_an_unreadable_row(account, remote):
    remote.fund("MXN", "1000")
    lose(account, remote, 100)
    lose(account, remote, 0)

    lose(account, remote, 100, minutes=0)
    remote.corrupt(remote.fund("ETH", "1"), created_at="yesterday")
    sync(account)

    line = line_for(account, "MXN")
    assert (line.state, line.is_alarm, line.remainder, account.has_alarm) == ("differs", True, -200, True)


def test_a_balance_that_leaks_a_little_between_all_syncs_becomes_an_alarm(account, remote):
    remote.fund("MXN", "1000")
    alarms = []
    for _ in range(4):
        lose(account, remote, 1, minutes=25)
        alarms.append(account.has_alarm)

    assert alarms == [False, False, False, True]


def test_a_pending_withdrawal_that_is_known_to_count_is_no_part_of_the_unexplained_amount(account, remote):
    remote.fund("MXN", "60000")
    remote.withdraw("MXN", "50000", status="pending")
    sync(account)

    lose(account, remote, 1)

    line = line_for(account, "MXN")
    assert (line.remainder, [item["amount"] for item in line.explained]) == (-1, ["-50000"])


def test_books_are_not_called_reconciled_with_a_balance_that_has_since_moved(account, remote, sim):
    remote.fund("MXN", "100")
    sync(account)
    remote.withdraw("MXN", "100")
    sim.faults.inject(Fault.HTML_500, "user_trades")

    advance(account.pk)

    [row] = exported(account, "reconciliation")
    assert (row["reported"], row["booked"], row["state"], account.book_state) == (
        "0",
        "100",
        "unverified",
        "unverified",
    )


def test_an_unreadable_balance_keeps_its_last_figure_and_its_age(portfolio, canned, owner):
    def report(**bitcoin):
        canned.replies["balance"] = envelope(
            {"balances": [{"currency": "btc", **bitcoin}, {"currency": "mxn", "total": "5"}]}
        )
        sync(account)
        return exported(account, "balances")

    account = connect(portfolio, canned)
    before = report(total="2", available="n/a")

    assert report(total="n/a") == before
    assert [(row["total"], row["available"]) for row in before] == [("2", ""), ("5", "")]
    assert "some balances of Bitso" in owner.get("/", follow=True).text


def test_with_no_reported_balance_nothing_is_proved(account):
    sync(account)

    assert account.book_state == "unverified"


def test_a_remainder_that_has_only_just_changed_is_not_confirmed_by_the_age_of_the_one_before(
    account, remote
):
    remote.fund("MXN", "1000")
    lose(account, remote, 1)
    lose(account, remote, 6)

    sync(account)

    assert (account.book_state, account.has_alarm) == ("differs", False)
