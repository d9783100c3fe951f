"""The demo's accounts, synced in this process."""

from itertools import pairwise

import pytest

from config import demo
from exchanges.simulator import populate_demo
from portfolio.books.imports import foreground, workflow
from portfolio.books.ledger.reconcile import current_lines
from portfolio.books.own_transfers.matching import match_transfers
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.dashboard.navigation.sections import uses_payments
from portfolio.models import Account, Import, OwnTransfer
from tests.support.books import booked, connect, held, sync


@pytest.fixture
def accounts(db, sim, unhurried, settings, monkeypatch):
    """By name. `sim` and `settings` put back the variables and the address that the demo replaces."""
    settings.PUBLIC_URL = ""
    monkeypatch.setattr(demo, "_send_deposit", {})
    with demo.running_demo(sim.url):
        for account in Account.objects.exclude(connection=None).order_by("id"):
            sync(account)
        yield {account.name: account for account in Account.objects.all()}


def differing(account):
    account.refresh_from_db()
    return {line.asset for line in current_lines(account) if line.state != "reconciled"}


def test_the_demo_reconciles_without_a_ledger_and_with_its_conversions_from_a_file(accounts):
    treasury, saver = accounts["Tesorería"], accounts["Ahorro"]
    assert [(each.book_state, each.first_shortfall) for each in accounts.values()] == [
        ("reconciled", None)
    ] * 5
    assert not any(each.records.filter(source__contains="ledger").exists() for each in (treasury, saver))
    assert not saver.records.filter(is_ambiguous=True).exists()

    conversions = Import.objects.get(account=saver)
    assert (conversions.account, conversions.format, conversions.state) == (
        saver,
        "bitso-conversions",
        "done",
    )
    workflow.undo(conversions, actor=COMMAND_LINE)
    foreground.finish(conversions)
    sync(saver)
    assert differing(saver) == {"MXN", "BTC", "ETH", "SOL"}


def test_the_demo_has_a_returned_spei_weekly_yield_and_dollars_that_arrive_as_usdc(accounts):
    treasury, saver = accounts["Tesorería"], accounts["Ahorro"]

    back = treasury.movement_set.get(is_return=True)
    sent = back.returned_withdrawal
    assert (sent.status, sent.amount, sent.reason) == (
        "failed",
        back.amount,
        "Cuenta cancelada / Account closed",
    )
    paydays = sorted(saver.movement_set.filter(is_income=True, asset="SOL").values_list("time", flat=True))
    assert len(paydays) > 100
    assert {(later.date() - earlier.date()).days for earlier, later in pairwise(paydays)} == {7}
    match_transfers(saver.portfolio)
    saved = OwnTransfer.objects.filter(to_account=accounts["Billetera fría"])
    assert [each.state for each in saved] == ["matched"] * 2
    dollars = OwnTransfer.objects.get(asset="USD")
    assert (dollars.from_account, dollars.to_account) == (saver, accounts["Trading"])
    assert (dollars.state, dollars.received_asset, dollars.received) == ("matched", "USDC", dollars.sent)


def test_the_demo_has_a_portfolio_of_each_kind_and_knows_bittrex_from_files(accounts):
    kinds = {name: account.portfolio.kind for name, account in accounts.items()}
    assert kinds == {"Tesorería": "company"} | dict.fromkeys(
        ("Ahorro", "Trading", "Altcoins", "Billetera fría"), "personal"
    )
    bittrex = accounts["Altcoins"]
    assert (bittrex.exchange, bittrex.connection, bittrex.imports.count()) == ("bittrex", None, 3)
    assert bittrex.entry_set.filter(kind="trade").count() == 60
    assert not uses_payments(bittrex.portfolio.memberships.get())


def test_the_saver_of_the_simulate_command_reconciles_from_its_key_alone(sim, portfolio, unhurried):
    _, saver = populate_demo(sim, converts_by_rfq=True)
    account = connect(portfolio, saver)
    sync(account)

    assert len(saver.conversions) > 12
    assert (booked(account), account.book_state) == (held(saver), "reconciled")
