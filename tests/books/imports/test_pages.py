from datetime import date, datetime, timedelta
from decimal import Decimal

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse
from django.utils import timezone
from django.utils.html import strip_tags

from portfolio.books.imports import foreground, runner, tasks, workflow
from portfolio.books.stated_balances.saving import set_stated_balances
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.access.portfolios import create_portfolio
from portfolio.dashboard.portfolios.changing import change_portfolio
from portfolio.models import Account, Entry, Import, Role
from portfolio.models.imports import ImportChunk
from tests.support.books import booked, exported, sync
from tests.support.files import amounts
from tests.support.imports import (
    BITFINEX_LEDGER,
    BITFINEX_TRADES,
    IN_UTC,
    bring,
    checked,
    confirmed,
    koinly,
    table,
    undo,
)
from tests.support.people import page_of, signed_in

HISTORY = koinly(
    "2021-03-10 12:00:00,,,5000,MXN",
    "2021-03-11 12:00:00,3400,MXN,1,ETH",
    "2021-04-01 12:00:00,,,7,XRP",
)


def upload(client, portfolio, content, name="kept.csv"):
    values = {"account": "Files", "file": SimpleUploadedFile(name, content.encode())}
    return client.post(reverse("imports", args=[portfolio.pk]), values)


def act(client, imported, action, **values):
    """The page, once the work that the action asks for is done."""
    client.post(imported.get_absolute_url(), {"action": action, **values})
    foreground.finish(imported)
    return client.get(imported.get_absolute_url()).text


def states(account):
    return {row["asset"]: (row["state"], row["difference"]) for row in exported(account, "reconciliation")}


def test_a_file_is_booked_only_once_its_questions_are_answered_and_its_bad_rows_skipped(portfolio, owner):
    rows = "7,BTC/USD,1,9000,0,USD,04-02-20 16:52:06,1", "8,BTC/USD,<b>,9000,0,USD,04-02-20 16:52:06,1"
    upload(owner, portfolio, table(BITFINEX_TRADES, *rows), name="<i>.csv")
    imported = Import.objects.get()

    assert "In which order is “04-02-20 16:52:06” written?" in act(owner, imported, "confirm")
    refused = owner.post(imported.get_absolute_url(), {"action": "answer", "timezone": "Mars"})
    assert refused.context["form"].errors.keys() == {"date_order", "timezone"}
    page = act(owner, imported, "answer", date_order="dmy", timezone="UTC")
    assert "AMOUNT is &quot;&lt;b&gt;&quot;: not a number" in page
    assert "&lt;i&gt;.csv" in page
    assert "Nothing was booked" in act(owner, imported, "confirm")
    assert not Account.objects.exists()

    for _click in range(2):
        assert "1 new entry" in act(owner, imported, "confirm", skip="on")
    assert booked(imported.account) == amounts(BTC="1", USD="-9000")
    assert "1 bad row was skipped" in owner.get(page_of(imported.account)).text


def test_a_file_that_cannot_be_read_says_why_and_is_not_kept(portfolio, owner):
    imported = checked(portfolio, "Dear customer,\n")

    assert "no header that Arqueo knows" in act(owner, imported, "confirm")
    assert not ImportChunk.objects.exists()
    owner.post(imported.get_absolute_url(), {"action": "discard"})
    assert not Import.objects.exists()


def test_what_is_booked_cannot_be_discarded_nor_imported_again(portfolio, owner):
    first, again = bring(portfolio, HISTORY), checked(portfolio, HISTORY)

    assert "3 new entries" in act(owner, first, "discard")
    assert "already imported" in act(owner, again, "confirm")
    assert again.state == "waiting"


def test_only_so_many_files_wait_and_only_for_a_week(portfolio, owner, monkeypatch):
    monkeypatch.setattr(workflow, "MAX_WAITING", 1)
    done, _waiting = bring(portfolio, HISTORY), checked(portfolio, HISTORY)
    assert "Import or discard some first" in upload(owner, portfolio, HISTORY).text

    Import.objects.update(created_at=timezone.now() - timedelta(days=8))
    tasks.sweep()

    assert list(Import.objects.all()) == [done]
    assert not ImportChunk.objects.exists()


def test_two_imports_at_once_each_count_their_own_entries(portfolio):
    both = confirmed(portfolio, HISTORY), confirmed(portfolio, koinly("2020-01-01 10:00,,,1,MXN"))

    for imported in both:
        foreground.finish(imported)

    assert [each.entries_added for each in both] == [3, 1]


def test_an_import_that_fails_asks_for_attention_and_can_be_resumed(portfolio, owner, monkeypatch):
    imported = confirmed(portfolio, HISTORY)
    with monkeypatch.context() as patch:
        patch.setattr(runner, "recheck_books", lambda account: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            foreground.finish(imported)

    assert "Resume or undo it" in owner.get(reverse("attention", args=[portfolio.pk])).text
    assert "only partly in the books" in owner.get(page_of(imported.account)).text
    assert "3 new entries" in act(owner, imported, "retry")


def test_an_undo_stops_an_import_that_is_under_way(portfolio, monkeypatch):
    monkeypatch.setattr(runner, "BATCH", 1)
    imported = confirmed(portfolio, HISTORY)
    stale = Import.objects.get()

    def change_of_mind(_imported):
        workflow.undo(Import.objects.get(), actor=COMMAND_LINE)
        workflow.retry(stale)

    foreground.finish(imported, on_batch=change_of_mind)

    assert (imported.state, Entry.objects.count(), imported.account.records.count()) == ("undone", 0, 0)


def test_only_an_owner_of_its_portfolio_reaches_an_import(portfolio):
    imported = bring(portfolio, HISTORY)
    other = create_portfolio(name="Other", owner=None, actor=COMMAND_LINE)
    stranger, trader = signed_in(other, Role.OWNER), signed_in(portfolio, Role.TRADER)
    values = {"action": "undo", "day": "2022-01-01"}

    assert "kept.csv" in trader.get(page_of(imported.account)).text
    assert upload(trader, portfolio, HISTORY).status_code == 403
    assert upload(stranger, portfolio, HISTORY).status_code == 404
    for name in ("import", "account_state_balance", "account_close", "account_reopen"):
        pk = imported.pk if name == "import" else imported.account_id
        assert trader.post(reverse(name, args=[portfolio.pk, pk]), values).status_code == 403
        assert stranger.post(reverse(name, args=[other.pk, pk]), values).status_code == 404
    assert bring(other, HISTORY).entries_added == Entry.objects.filter(portfolio=portfolio).count() == 3


def test_an_account_shows_what_its_files_cover_and_where_it_first_goes_below_zero(portfolio, owner):
    # Within one second the order is not known, so the first sale is no shortfall.
    sales = ["2021-03-01 12:00:00,1,ETH,3000,MXN", "2021-03-01 12:00:00,,,1,ETH", "2021-03-05 12:00:00,2,ETH"]
    account = bring(portfolio, koinly(*sales)).account

    page = owner.get(page_of(account)).text
    assert "1 Mar 2021 – 5 Mar 2021 · Trade: 1 · Deposit: 1 · Withdrawal: 1" in page
    assert "first go below zero on 5 Mar 2021" in strip_tags(page)
    assert account.portfolio.accounts.get().first_shortfall["amount"] == "-2"

    bring(portfolio, koinly("2021-02-01 12:00:00,,,2,ETH"))
    assert "below zero" not in owner.get(page_of(account)).text


def test_a_dated_balance_is_compared_with_the_books_of_its_day(portfolio, owner):
    account = bring(portfolio, HISTORY).account

    def state(**values):
        totals = {f"total:{asset}": total for asset, total in values.items() if asset.isupper()}
        owner.post(page_of(account, "account_state_balance"), {"day": "2021-03-31", **values, **totals})
        return states(account)

    assert state(MXN="1500", ETH="1") == {
        "ETH": ("reconciled", "0"),
        "MXN": ("differs", "-100"),
        "XRP": ("unverified", ""),
    }
    assert state(MXN="1600", ETH="1", rest_is_zero="on", other_asset="btc", other_total="2")["BTC"] == (
        "differs",
        "2",
    )
    assert set(state(MXN="1600", ETH="1", rest_is_zero="on").values()) == {("reconciled", "0")}
    assert account.book_state == "reconciled"

    more = bring(portfolio, koinly("2021-01-01 12:00,,,5,MXN"))
    assert states(account)["MXN"] == ("differs", "-5")
    undo(more)
    assert states(account)["MXN"] == ("reconciled", "0")


def close(client, account, day="2021-05-01", **outcomes):
    chosen = {f"fate:exchange:{asset}": fate for asset, fate in outcomes.items()}
    return client.post(page_of(account, "account_close"), {"day": day, **chosen})


def test_closing_books_out_what_is_left_and_reopening_brings_it_back(portfolio, owner):
    imported, wallet = (
        bring(portfolio, HISTORY),
        bring(portfolio, koinly("2021-01-01 12:00,,,2,ETH"), "Wallet"),
    )
    account, outcomes = imported.account, {"ETH": wallet.account_id, "MXN": "elsewhere", "XRP": "write_off"}
    before = booked(account)
    too_early = close(owner, account, day="2021-03-20", **outcomes).text
    assert "entries after that day. The last is on 1 Apr 2021." in too_early

    close(owner, account, **outcomes)

    assert (booked(account), booked(wallet.account)) == ({}, amounts(ETH="3"))
    kinds = {row["asset"]: row["kind"] for row in exported(account, "ledger")[-3:]}
    assert kinds == {"ETH": "withdrawal", "MXN": "withdrawal", "XRP": "other"}
    assert "is closed" in act(owner, imported, "undo")
    assert "is closed" in act(owner, checked(portfolio, koinly("2020-01-01 10:00,,,1,MXN")), "confirm")

    assert "Reopen the account" in owner.get(page_of(account, "account_manage")).text
    assert "is open again" in owner.post(page_of(account, "account_reopen"), follow=True).text
    assert (booked(account), booked(wallet.account)) == (before, amounts(ETH="2"))


@pytest.mark.parametrize("fate", ["elsewhere", "write_off"])
def test_closing_is_not_taken_for_a_last_withdrawal_of_the_same_size(portfolio, owner, fate):
    evening = datetime(2021, 5, 1, 23, 30, tzinfo=portfolio.zone).isoformat()
    account = bring(portfolio, koinly("2021-01-01 12:00,,,2,ETH", f"{evening},1,ETH")).account

    close(owner, account, ETH=fate)

    assert [Decimal(row["amount"]) for row in exported(account, "ledger")] == [2, -1, -1]


def test_an_account_that_syncs_is_neither_closed_nor_given_a_balance(account, owner):
    assert "made of files" in close(owner, account).text
    stated = owner.post(page_of(account, "account_state_balance"), {"day": "2021-01-01"})
    assert "that its exchange reports" in stated.text


def test_discarding_a_file_that_was_just_discarded_does_nothing(portfolio):
    imported = checked(portfolio, HISTORY)
    workflow.discard(Import.objects.get())

    workflow.discard(imported)

    assert not Import.objects.exists()


def a_bitfinex_ledger(day):
    return table(BITFINEX_LEDGER, f"{day},Deposit (BITCOIN),BTC,2,2,{day}-03-21 12:00:10,exchange")


BITTREX_DEPOSIT = table(
    "Date,Currency,Type,Address,Memo/Tag,TxId,Amount", "2021-03-10 12:00:00,BTC,DEPOSIT,,,,1"
)


def test_an_account_is_of_an_exchange_only_while_it_has_a_file_from_there(portfolio):
    first, second = (bring(portfolio, a_bitfinex_ledger(day), **IN_UTC) for day in (14, 15))
    bring(portfolio, HISTORY)

    undo(first)
    assert Account.objects.get().exchange == "bitfinex"
    undo(second)
    assert Account.objects.get().exchange == ""

    assert bring(portfolio, BITTREX_DEPOSIT, timezone="UTC").account.exchange == "bittrex"


@pytest.mark.parametrize("has_key", [True, False])
def test_an_account_that_has_had_a_key_keeps_its_exchange_through_an_undo(portfolio, account, has_key):
    sync(account)
    if not has_key:
        account.change(connection=None)

    undo(bring(portfolio, HISTORY, account.name))

    assert Account.objects.get().exchange == "bitso"


def test_a_dated_balance_is_compared_again_in_a_new_time_zone(portfolio):
    account = bring(portfolio, koinly("2021-03-10 12:00 UTC,,,5,MXN", "2021-04-01 03:00 UTC,,,2,MXN")).account
    set_stated_balances(account, date(2021, 3, 31), amounts(MXN="7"), actor=COMMAND_LINE)
    assert states(account) == {"MXN": ("reconciled", "0")}

    change_portfolio(
        portfolio=portfolio, name="Main", kind="personal", currency="MXN", time_zone="UTC", actor=COMMAND_LINE
    )

    assert states(account) == {"MXN": ("differs", "2")}
