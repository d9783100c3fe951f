import os
import time
from collections import Counter
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from random import Random
from types import SimpleNamespace

import pytest
from django.db.models import F

from exchanges.adapters.bitcoin import esplora
from exchanges.simulator import Fault, Lie
from exchanges.simulator.bitcoin.chain import Output
from portfolio.books.sync.foreground import sync_to_completion
from portfolio.books.sync.runner import Outcome, advance
from portfolio.books.sync.tasks import request_sync
from portfolio.core.errors import Refusal
from portfolio.models import Entry, Leg, Movement
from portfolio.realtime.webhooks.polling import poll_movements
from tests.support.books import booked, connect, days_ago, held, line_for, sync

both_pagings = pytest.mark.parametrize("is_electrum", [False, True], ids=["esplora", "electrum"])


@pytest.fixture
def remote(sim):
    return sim.bitcoin.open_account("Cold")


@pytest.fixture
def chain(sim):
    return sim.bitcoin.chain


@pytest.fixture
def account(portfolio, remote, unhurried):
    return connect(portfolio, remote, "Cold", "bitcoin")


def routine_sync(sim, account):
    """As the sweep does it. Gives the number of requests."""
    before = len(sim.requests)
    account.change(sync_due_at=days_ago(1))
    while (outcome := advance(account.pk, only_if_due=True).outcome) is Outcome.MORE:
        pass
    assert outcome is Outcome.DONE
    account.refresh_from_db()
    return len(sim.requests) - before


def state_of(account):
    return account.book_state, booked(account).get("BTC", 0)


@both_pagings
@pytest.mark.parametrize(
    ("fundings", "withdrawals"), [(60, 6), pytest.param(700, 300, marks=pytest.mark.exhaustive)]
)
def test_a_wallet_reconciles_on_both_styles_of_paging(
    sim, remote, account, is_electrum, fundings, withdrawals
):
    sim.bitcoin.is_electrum = is_electrum
    remote.make_history(fundings=fundings, withdrawals=withdrawals)
    for _ in range(12):
        remote.fund("BTC", "1", to=remote.address(0), confirmations=0)

    sync(account)

    assert (account.book_state, booked(account)) == ("reconciled", held(remote))
    assert Counter(Entry.objects.values_list("kind", flat=True)) == {
        "funding": fundings,
        "withdrawal": withdrawals,
    }
    assert Leg.objects.filter(is_fee=True).count() == withdrawals
    later_page = "after_txid=" if is_electrum else "/txs/chain/"
    assert any(later_page in request.path for request in sim.requests)
    assert not any(remote.key in request.path for request in sim.requests)


@pytest.mark.parametrize("bip", [49, *(pytest.param(bip, marks=pytest.mark.exhaustive) for bip in (44, 86))])
def test_each_script_type_is_found_and_change_is_no_payment(sim, portfolio, unhurried, bip):
    remote = sim.bitcoin.open_account("Cold", bip)
    remote.fund("BTC", "1", to=remote.address(19))
    remote.fund("BTC", "1", to=remote.address(39))
    paid = remote.withdraw("BTC", "1.5", "0.0001")
    remote.withdraw("BTC", "0.1", "0.0002", to=remote.new_address())

    sync(account := connect(portfolio, remote, "Cold", "bitcoin"))

    assert state_of(account) == ("reconciled", Decimal("0.4997"))
    assert list(
        Movement.objects.filter(direction="withdrawal").values_list("amount", "fee", "tx_hash", "address")
    ) == [(Decimal("1.5"), Decimal("0.0001"), paid.txid, paid.outputs[0].address)]
    assert [leg.amount for leg in Leg.objects.filter(entry__kind="fee")] == [Decimal("-0.0002")]


def test_a_single_address_is_watched_alone(portfolio, remote, unhurried):
    remote.fund("BTC", "1")
    remote.fund("BTC", "2")
    remote.key = remote.address(1)

    sync(account := connect(portfolio, remote, "Paper", "bitcoin"))

    assert state_of(account) == ("reconciled", 2)


def test_a_transaction_counts_after_three_confirmations(sim, chain, remote, account):
    remote.fund("BTC", "1")
    remote.fund("BTC", "1")
    sync(account)
    remote.fund("BTC", "0.5", confirmations=0)
    remote.withdraw("BTC", "0.2", "0.001", confirmations=0)
    remote.withdraw("BTC", "0.1", "0.002", to=remote.new_address(), confirmations=0)
    seen = []

    for _ in range(4):
        routine_sync(sim, account)
        pending = Movement.objects.filter(status="pending").count()
        seen.append((*state_of(account), account.balances.get().total, pending))
        chain.mine()

    waiting, done = ("reconciled", 2, 2, 2), ("reconciled", Decimal("2.297"), Decimal("2.297"), 0)
    assert seen == [("reconciled", 2, 2, 0), waiting, waiting, done]


@both_pagings
def test_a_booked_transaction_that_vanishes_leaves_the_books(sim, chain, remote, account, is_electrum):
    sim.bitcoin.is_electrum = is_electrum
    remote.fund("BTC", "1")
    paid = remote.withdraw("BTC", "0.2", "0.001")
    sync(account)

    chain.reorganise(6, dropping=(paid,))
    routine_sync(sim, account)

    assert (state_of(account), Movement.objects.count(), Entry.objects.count()) == (("reconciled", 1), 1, 1)


def test_a_booked_transaction_that_moves_waits_again_and_takes_its_new_date(sim, chain, remote, account):
    remote.fund("BTC", "1", at=days_ago(3))
    sync(account)

    chain.reorganise(6)
    chain.mine(at=(later := days_ago(1).replace(microsecond=0)))
    routine_sync(sim, account)
    assert (state_of(account), Movement.objects.get().status) == (("reconciled", 0), "pending")

    chain.mine(2)
    routine_sync(sim, account)
    assert (state_of(account), Entry.objects.get().time) == (("reconciled", 1), later)
    assert not account.changed_rows.exists()


def test_a_deposit_that_is_replaced_by_its_like_is_booked_once(sim, chain, remote, account):
    first = remote.fund("BTC", "1")
    sync(account)

    chain.reorganise(6, dropping=(first,))
    second = remote.fund("BTC", "1", to=remote.address(0))
    routine_sync(sim, account)

    assert (state_of(account), Movement.objects.get().tx_hash) == (("reconciled", 1), second.txid)


def test_a_server_that_has_lost_history_takes_nothing_out_of_the_books(chain, remote, account):
    remote.fund("BTC", "1", confirmations=200)
    sync(account)

    chain.height -= 150
    with pytest.raises(Refusal, match="is behind"):
        sync(account)
    chain.height += 151
    chain.by_address.clear()
    sync(account)

    assert (state_of(account), line_for(account, "BTC").remainder) == (("differs", 1), -1)


@pytest.mark.parametrize(
    ("lie", "state"), [(Lie.MISSING_ROWS, "differs"), (Lie.CHANGED_AMOUNT, "unverified")]
)
def test_a_wrong_list_is_not_shown_as_reconciled_and_heals(sim, remote, account, lie, state):
    remote.make_history(fundings=10, withdrawals=8)
    sim.faults.inject(lie, times=1000)
    sync(account)
    assert account.book_state == state

    sim.faults.clear()
    sync(account)
    assert (account.book_state, booked(account)) == ("reconciled", held(remote))


def test_change_beyond_the_gap_is_netted_once_its_address_is_found(sim, chain, remote, account):
    coin = remote.fund("BTC", "1").outputs[1]
    chain.broadcast(
        [coin], [Output(remote.stranger(), 10_000_000), Output(remote.address(25, 1), 89_000_000)]
    )
    chain.mine(6)
    sync(account)
    assert state_of(account) == ("reconciled", 0)

    remote.fund("BTC", "1", to=remote.address(10, 1))
    sync(account)

    assert state_of(account) == ("reconciled", Decimal("1.89"))
    assert Movement.objects.get(direction="withdrawal").amount == Decimal("0.1")


@pytest.mark.exhaustive
def test_a_routine_sync_is_frugal_and_comes_round_to_every_address(sim, chain, remote, account):
    remote.make_history(fundings=30, withdrawals=20)
    sync(account)
    account.change(polled_at=days_ago(1))
    before = len(sim.requests)
    poll_movements(account.pk)
    assert (len(sim.requests) - before, routine_sync(sim, account)) == (0, 1)
    chain.mine()
    assert routine_sync(sim, account) == 24

    # An emptied change address, which is the last place to look.
    remote.fund("BTC", "1", to=remote.address(0, 1), confirmations=1)
    routine_sync(sim, account)
    assert account.cursors.get().reviewed_at < account.balances_at
    for _ in range(8):
        chain.mine(8)
        routine_sync(sim, account)

    assert (account.book_state, booked(account)) == ("reconciled", held(remote))


def test_sync_now_checks_every_address(sim, remote, account):
    remote.make_history(fundings=30, withdrawals=20)
    sync(account)
    remote.fund("BTC", "1", to=remote.address(0, 1), confirmations=3)

    request_sync(account)
    routine_sync(sim, account)

    assert booked(account) == held(remote)


@pytest.mark.exhaustive
def test_a_first_scan_keeps_within_a_public_limit_and_resumes(sim, chain, portfolio, remote, monkeypatch):
    remote.make_history(fundings=500, withdrawals=250)
    sim.bitcoin.public_limit, waits = 700, []
    monkeypatch.setattr(esplora, "is_on_the_internet", lambda host: True)
    clock = SimpleNamespace(time=lambda: time.time() + sum(waits), monotonic=time.monotonic, sleep=time.sleep)
    monkeypatch.setattr("exchanges.store.clients.time", clock)
    monkeypatch.setattr(chain, "clock", lambda: datetime.fromtimestamp(clock.time(), UTC))
    account = connect(portfolio, remote, "Cold", "bitcoin")
    sim.requests.clear()

    def wait(seconds):
        """Blocks keep coming, and a run that has waited long is given up."""
        waits.append(seconds)
        chain.mine(int(seconds // 600))
        account.runs.update(updated_at=F("updated_at") - timedelta(seconds=seconds))

    sync_to_completion(account, sleep=wait)

    assert (account.book_state, booked(account)) == ("reconciled", held(remote))
    assert (429 in {request.status for request in sim.requests}, account.runs.count() > 1) == (False, True)
    asked = [request.path for request in sim.requests if "/address/" in request.path]
    assert 700 < len(asked) <= len(set(asked)) + 20


@pytest.mark.exhaustive
@both_pagings
@pytest.mark.parametrize("seed", range(int(os.environ.get("ARQUEO_TEST_SEEDS", "1"))))
def test_the_books_end_right_after_faults_reorganisations_and_blocks_in_mid_sync(
    sim, chain, remote, account, is_electrum, seed
):
    sim.bitcoin.is_electrum, random = is_electrum, Random(seed)
    remote.make_history(fundings=30, withdrawals=5)

    def meanwhile(request):
        roll, blocks = random.random(), random.randrange(3)
        with chain.lock:
            if roll < 0.02:
                remote.fund("BTC", "0.01", to=random.choice(["", remote.address(0)]), confirmations=blocks)
            elif roll < 0.03:
                remote.withdraw("BTC", "0.004", "0.00001", confirmations=blocks)
            elif roll < 0.035:
                lost = remote.fund("BTC", "0.5", to=remote.address(0), confirmations=4)
                doomed.append(lost)
            elif roll < 0.05 and doomed:
                lost = doomed.pop()
                if not any(lost.outputs[1] in each.inputs for each in chain.by_address[remote.address(0)]):
                    chain.reorganise(chain.height - (lost.height or chain.height) + 1, dropping=(lost,))

    doomed, sim.before_request = [], meanwhile
    sim.faults.randomise(4, set(Fault) - {Fault.LATE, Fault.STALL})
    for _ in range(40):
        advance(account.pk)
        chain.mine(random.randrange(2))
    sim.before_request = None
    sim.faults.clear()
    chain.mine(3)
    sync(account)
    sync(account)

    assert (account.book_state, booked(account)) == ("reconciled", held(remote))
    assert not Movement.objects.filter(status="pending").exists()
