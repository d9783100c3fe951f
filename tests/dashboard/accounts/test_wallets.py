"""Adding a watch-only wallet. The public servers' addresses are replaced with the simulator's."""

import io
import time
from decimal import Decimal

import pytest
from django.core.management import call_command
from django.db import connection
from django.urls import reverse

from exchanges.adapters.bitcoin import esplora
from portfolio.books.own_transfers.matching import match_transfers
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.access.portfolios import create_portfolio
from portfolio.core.errors import Refusal
from portfolio.models import Account, Entry
from tests.support.bitcoin import SECRETS, XPUB_84, YPUB, ZPUB, ZPUB_FIRST
from tests.support.books import booked, connect, sync
from tests.support.gains import book, row
from tests.support.pages import OpenForm
from tests.support.people import PASSWORD, page_of


@pytest.fixture
def public_servers(sim, monkeypatch):
    monkeypatch.delenv(esplora.URL_VARIABLE)
    monkeypatch.setattr(
        esplora, "SERVERS", {"blockstream": f"{sim.url}/esplora", "mempool": f"{sim.url}/none"}
    )


@pytest.fixture
def form(sim, owner, portfolio):
    return lambda: OpenForm(owner, reverse("account_add_wallet", args=[portfolio.pk]), "key")


@pytest.fixture
def connect_command(db, monkeypatch):
    def run(line, *options):
        monkeypatch.setattr("sys.stdin", io.StringIO(f"{line}\n"))
        call_command("connect", "bitcoin", "--name", "Cold", *options)

    return run


def everything_stored():
    with connection.cursor() as cursor:
        tables = [name for name in connection.introspection.table_names() if "search" not in name]
        return repr([(cursor.execute(f'SELECT * FROM "{name}"'), cursor.fetchall())[1] for name in tables])


def test_no_server_is_asked_until_an_owner_has_chosen_one(sim, public_servers, form, unhurried):
    opened = form()
    assert all(text in opened.page for text in ("blockstream.info", "mempool.space", "learns every address"))

    undecided = opened.submit(name="Cold", key=ZPUB)
    assert (sim.requests, Account.objects.count(), ZPUB in undecided.text) == ([], 0, False)

    saved = opened.shown_again(undecided, "key").submit(server="blockstream")
    sync(Account.objects.get())
    assert "The wallet is saved" in saved.text
    assert ZPUB[4:] not in everything_stored() + saved.text


def test_the_operators_server_is_the_only_one_and_is_never_swapped_for_a_public_one(sim, form, monkeypatch):
    opened = form()
    assert ("server" in opened.values, "Arqueo will ask 127.0.0.1" in opened.page) == (False, True)
    opened.submit(name="Cold", key=ZPUB, server="blockstream")

    monkeypatch.delenv(esplora.URL_VARIABLE)

    with pytest.raises(Refusal, match="has no server"):
        sync(Account.objects.get())


@pytest.mark.parametrize("minutes", [0, 6], ids=["at once", "when the password is due"])
def test_a_secret_is_refused_and_goes_nowhere(sim, owner, form, minutes, monkeypatch, caplog):
    opened, now = form(), time.time
    monkeypatch.setattr(time, "time", lambda: now() + 60 * minutes)
    caplog.set_level("DEBUG")

    for secret in SECRETS:
        page = opened.submit(name="Cold", key=secret).text

        assert "can spend your coins" in page
        assert secret[-30:] not in page + caplog.text + repr(dict(owner.session))
        assert not owner.session.get("kept_input")
    assert (sim.requests, Account.objects.count()) == ([], 0)


def test_a_public_key_is_saved_only_once_the_password_is_given(owner, form, monkeypatch):
    opened, now = form(), time.time
    monkeypatch.setattr(time, "time", lambda: now() + 360)

    prompt = opened.submit(name="Cold", key=ZPUB).redirect_chain[-1][0]
    assert not Account.objects.exists()
    owner.post(prompt, {"password": PASSWORD}, follow=True)

    assert Account.objects.get().exchange == "bitcoin"


def test_an_exchanges_form_takes_no_wallet(sim, owner, portfolio):
    assert owner.get(reverse("account_add", args=[portfolio.pk]) + "?protocol=bitcoin").status_code == 404


@pytest.mark.parametrize(
    ("first", "second", "why"),
    [
        (ZPUB, XPUB_84, "already here as"),
        (ZPUB, f"wpkh({XPUB_84}/0/*)", "already here as"),
        (ZPUB_FIRST, ZPUB_FIRST.upper(), "already here as"),
        (ZPUB, ZPUB_FIRST, "would count twice"),
        (ZPUB_FIRST, XPUB_84, "would count twice"),
    ],
    ids=lambda text: text[:6],
)
def test_the_same_wallet_is_not_added_twice(form, first, second, why):
    form().submit(name="Cold", key=first)

    assert why in form().submit(name="Again", key=second).text
    assert Account.objects.count() == 1


def test_two_portfolios_may_watch_one_wallet(sim, portfolio):
    remote, other = (
        sim.bitcoin.open_account("Cold"),
        create_portfolio(name="B", owner=None, actor=COMMAND_LINE),
    )

    assert len({connect(each, remote, "Cold", "bitcoin").identity for each in (portfolio, other)}) == 1


def test_another_form_of_the_key_keeps_the_entries_and_another_wallets_key_is_refused(
    sim, owner, portfolio, unhurried
):
    remote = sim.bitcoin.open_account("Cold", 44)
    remote.fund("BTC", "1")
    sync(account := connect(portfolio, remote, "Cold", "bitcoin"))
    entry, opened = Entry.objects.get(), OpenForm(owner, page_of(account, "account_replace_key"), "key")

    assert "of another wallet" in opened.submit(key=YPUB).text
    opened.submit(key=f"pkh({remote.key}/0/*)")
    sync(account)
    assert (Entry.objects.get(), account.book_state) == (entry, "reconciled")

    opened.submit(key=f"wpkh({remote.key}/0/*)")
    sync(account)
    assert (booked(account), account.book_state) == ({}, "reconciled")
    assert "None of its first addresses has been used" in owner.get(page_of(account)).text


def test_a_hash_matches_a_withdrawal_with_its_arrival_in_the_wallet(
    sim, portfolio, remote, account, unhurried
):
    wallet = sim.bitcoin.open_account("Cold")
    remote.fund("BTC", "1")
    remote.withdraw("BTC", "0.5", "0.0001", details={"tx_hash": wallet.fund("BTC", "0.4999").txid})
    sync(account)
    sync(cold := connect(portfolio, wallet, "Cold", "bitcoin"))

    match_transfers(portfolio)

    found = portfolio.own_transfers.get()
    assert (found.state, found.to_account, found.received) == ("matched", cold, Decimal("0.4999"))


def test_the_page_warns_if_a_file_has_the_same_wallet(sim, owner, portfolio, unhurried):
    wallet = sim.bitcoin.open_account("Cold")
    txid = wallet.fund("BTC", "0.5").txid
    sync(cold := connect(portfolio, wallet, "Cold", "bitcoin"))
    book(row("2023-01-01", received="0.7 BTC", tx=txid), account="Paid in the same batch")
    assert "count twice" not in owner.get(page_of(cold)).text

    same = row("2023-01-01", received="0.5 BTC", tx=txid)
    with pytest.raises(Refusal, match=r"“Cold” already has transactions .* --separate-account"):
        book(same, account="Trezor")
    book(same, account="Trezor", separate_account=True)

    assert "“Trezor” has deposits of this wallet too" in owner.get(page_of(cold)).text


def test_the_command_reads_one_line_and_needs_a_server(sim, public_servers, connect_command):
    with pytest.raises(Refusal, match=r"--server \(blockstream, mempool\)"):
        connect_command(ZPUB)
    with pytest.raises(Refusal, match="seed words") as refusal:
        connect_command(SECRETS[-1], "--server", "blockstream")
    assert ("abierto" in str(refusal.value), sim.requests) == (False, [])
    with pytest.raises(Refusal, match="does not answer as an Esplora server"):
        connect_command(ZPUB, "--server", "mempool")

    connect_command(ZPUB, "--server", "blockstream")

    assert Account.objects.get().exchange == "bitcoin"


def test_the_command_offers_no_other_server_than_the_operators(sim, connect_command):
    with pytest.raises(Refusal, match="no other can be chosen"):
        connect_command(ZPUB, "--server", "blockstream")
