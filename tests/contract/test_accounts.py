import time
from datetime import UTC, datetime
from decimal import Decimal
from types import SimpleNamespace

import pytest
from django.urls import reverse

from exchanges import Credentials
from exchanges.capabilities.base import GivesDepositDetails, GivesMarketData
from exchanges.registry import PROTOCOLS
from exchanges.simulator import Fault
from portfolio.books.sync.foreground import sync_to_completion
from portfolio.books.sync.runner import Outcome, advance
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.errors import Refusal
from portfolio.dashboard.accounts.keys import add_account
from portfolio.models import Entry, Movement
from portfolio.realtime.webhooks.polling import poll_movements
from tests.support.books import books_of, connect, days_ago, line_for, sync
from tests.support.people import page_of
from tests.support.protocols import booked_by_wallet, make_history, wallets_of


@pytest.mark.exhaustive
def test_a_whole_history_is_booked_once_and_reconciles_within_the_rate_limits(
    sim, remote, account, protocol, monkeypatch
):
    trades = make_history(remote, protocol, trades=320, fundings=25, withdrawals=15)["trades"]
    waits = []
    # Waiting moves on the clocks by which the two sides count calls.
    clock = SimpleNamespace(time=lambda: time.time() + sum(waits), monotonic=time.monotonic, sleep=time.sleep)
    monkeypatch.setattr("exchanges.store.clients.time", clock)
    server = remote.chain if PROTOCOLS[protocol].wallet else remote.venue
    monkeypatch.setattr(server, "clock", lambda: datetime.fromtimestamp(clock.time(), UTC))

    sync_to_completion(account, sleep=waits.append)

    assert (account.book_state, booked_by_wallet(account)) == ("reconciled", wallets_of(remote))
    kinds = [Entry.objects.filter(kind=kind).count() for kind in ("trade", "funding", "withdrawal")]
    assert (kinds, Entry.objects.count(), Movement.objects.count()) == ([trades, 25, 15], trades + 40, 40)
    assert not {420, 429} & {request.status for request in sim.requests}


@pytest.mark.exhaustive
def test_later_syncs_add_only_what_is_new(remote, account, protocol, unhurried):
    made = make_history(remote, protocol, trades=40, fundings=5, withdrawals=3)
    sync(account)
    before = books_of(account)
    assert (sync(account).rows_changed, books_of(account)) == (0, before)

    for _ in range(2):
        if made["trades"]:
            market = next(iter(remote.venue.markets.values()))
            remote.fund(market.quote, "5000")
            remote.trade(market.symbol, "buy", "0.001")
        else:
            remote.fund("BTC", "0.1")
            remote.withdraw("BTC", "0.05", "0.0001")
    sync(account)

    assert (account.book_state, Entry.objects.count()) == ("reconciled", sum(made.values()) + 4)


@pytest.mark.exhaustive
def test_faults_change_nothing_but_the_effort(sim, remote, account, protocol, unhurried):
    made = make_history(remote, protocol, trades=150, fundings=10, withdrawals=5)
    sim.faults.randomise(15, set(Fault) - {Fault.LATE, Fault.STALL})

    for _ in range(200):
        if advance(account.pk).outcome is Outcome.DONE:
            break
    sim.faults.clear()
    sync(account)

    assert (account.book_state, Entry.objects.count()) == ("reconciled", sum(made.values()))


@pytest.mark.exchanges_only
def test_a_difference_is_shown_with_its_size(remote, account):
    remote.fund("BTC", "1")
    remote.credit("BTC", "0.25", in_ledger=False)

    sync(account)

    assert (account.book_state, line_for(account, "BTC").remainder) == ("differs", Decimal("0.25"))


@pytest.mark.exchanges_only
def test_a_withdrawal_is_followed_to_its_end(remote, account, protocol, unhurried):
    remote.fund("BTC", "1")
    paid, returned = (remote.withdraw("BTC", "0.1", "0.001", status="pending") for _ in range(2))
    sync(account)
    # Bitso v2 lists nothing that is pending.
    assert account.book_state == ("differs" if protocol == "bitso-v2" else "reconciled")

    remote.set_status(paid, "complete")
    remote.set_status(returned, "failed")
    sync(account)

    assert (account.book_state, booked_by_wallet(account)) == (
        "reconciled",
        {("exchange", "BTC"): Decimal("0.9")},
    )
    assert not Movement.objects.filter(status="pending").exists()


@pytest.mark.parametrize("protocol", ["bitso", "bitfinex", "bittrex"])
def test_a_movement_that_a_poll_finds_first_is_booked_once(remote, account, unhurried):
    remote.fund("BTC", "1")
    sync(account)
    remote.fund("BTC", "0.5")
    remote.withdraw("BTC", "0.2", "0.001")
    account.change(polled_at=days_ago(1))

    poll_movements(account.pk)

    assert (Movement.objects.count(), booked_by_wallet(account)) == (3, wallets_of(remote))
    assert (sync(account).book_state, Entry.objects.count()) == ("reconciled", 3)


@pytest.mark.needs("needs_secret")
def test_a_wrong_secret_is_refused_and_a_revoked_key_pauses_the_account(portfolio, remote, account, protocol):
    wrong = Credentials(remote.key, "0" * 32, remote.client_id)
    with pytest.raises(Refusal, match="does not accept this key") as refusal:
        add_account(
            portfolio=portfolio, name="Wrong", protocol=protocol, credentials=wrong, actor=COMMAND_LINE
        )
    assert remote.key not in str(refusal.value)

    remote.revoke(remote.key)
    with pytest.raises(Refusal):
        sync(account)
    assert account.paused == "key"


@pytest.mark.exchanges_only
def test_one_exchange_account_is_not_added_twice_under_another_key(portfolio, remote, account, protocol):
    remote.fund("BTC", "1")
    sync(account)
    remote.key, remote.secret = remote.new_key()

    with pytest.raises(Refusal, match="already here"):
        connect(portfolio, remote, "Again", protocol)


@pytest.mark.exhaustive
@pytest.mark.needs(GivesMarketData, GivesDepositDetails)
def test_every_page_shows_the_account(owner, portfolio, remote, account, protocol, unhurried):
    make_history(remote, protocol, trades=20, fundings=4, withdrawals=2)
    remote.fund("BTC", "1")
    sync(account)
    market = next(iter(remote.venue.markets.values()))
    where = [portfolio.pk, PROTOCOLS[protocol].exchange, market.base, market.quote]

    page = owner.get(page_of(account)).text
    assert ("Reconciled" in page, "bc1qsimulated" in page) == (True, True)
    for name in ("overview", "ledger", "trades", "fundings", "withdrawals"):
        assert account.name in owner.get(reverse(name, args=[portfolio.pk])).text
    for url in (
        *(entry.get_absolute_url() for entry in Entry.objects.all()[:8]),
        *(reverse(name, args=where) for name in ("market", "market_candles")),
    ):
        assert owner.get(url).status_code == 200
