"""Stores this version's database, for every later version to open: `pytest tests/stored/write_fixture.py`.

Run it for each release. The fixture of a version that has been released is never written again.
"""

import shutil
from datetime import date
from decimal import Decimal
from importlib import import_module
from pathlib import Path

import pytest
from django.apps import apps
from django.db import connection, transaction

from exchanges.models import Market
from exchanges.store import vault
from exchanges.version import __version__
from portfolio.books.labels.labelling import label_entry
from portfolio.books.notes.annotations import annotate
from portfolio.books.stated_balances.saving import set_stated_balances
from portfolio.core.access import members
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.access.portfolios import create_portfolio
from portfolio.dashboard.api import tokens
from portfolio.models import Movement, Restoration, Role
from portfolio.models.operations import Correction
from portfolio.operations.backups.status import note_key_saved
from portfolio.operations.backups.write import write_backup
from portfolio.realtime.alerts import tasks as alert_tasks
from portfolio.realtime.alerts.channels import add_channel
from portfolio.realtime.alerts.create import announce, mark_read
from portfolio.realtime.webhooks import registration
from portfolio.realtime.webhooks.storage import WebhookRequest, store_deliveries
from portfolio.reporting.gains.stored import gains_of
from portfolio.sending.instructions.freeze import set_frozen
from portfolio.sending.policy.proposals import change_policy
from tests.stored.opening import exports
from tests.support import gains
from tests.support.backups import PASSPHRASE
from tests.support.books import sync
from tests.support.imports import checked, koinly
from tests.support.margin import MarginTrader
from tests.support.people import give_second_factor, signed_in
from tests.support.remittances import Remitter

pytestmark = pytest.mark.django_db(transaction=True)


def dump():
    """A dump of a virtual table cannot be read back, so the index of words is given as how to make it."""
    trigrams = import_module("portfolio.migrations.0013_entry_trigrams")
    with transaction.atomic():
        for statement in trigrams.UNDOING["sqlite"]:
            connection.connection.execute(statement)
        lines = list(connection.connection.iterdump())
        transaction.set_rollback(True)
    return [*lines, *(f"{statement};" for statement in trigrams.STATEMENTS["sqlite"])]


# Nobody's use of Arqueo fills these: Django brings them, or they are made again when needed.
MAY_BE_EMPTY = {
    "Group",
    "Group_permissions",
    "LogEntry",
    "EmailAddress",
    "EmailConfirmation",
    "SigningKey",
    "RateBudget",
    "CorrectionSnapshot",
}


def pay(sim, portfolio, remote):
    company = Remitter(sim, portfolio, remote)
    owner = company.members[Role.OWNER]
    company.follow(company.pay(company.wanted("1500.25", invoice="A-1"))[0])
    company.remit()
    company.start(transfer := company.approve(company.submit(company.transfer_preview())))
    company.send(transfer)
    company.request(company.wanted("20"))
    change_policy(owner, company.terms(waiting_hours=1), actor=COMMAND_LINE).approved_by.add(owner)
    give_second_factor(owner.user)
    tokens.issue(owner, name="Script", scope="read", actor=COMMAND_LINE)
    members.invite(inviter=owner, role=Role.VIEWER, note="Contadora", actor=COMMAND_LINE)
    return company.account, owner


def receive(sim, account, remote):
    remote.fund("BIG", "123456789012.123456789012345678")
    funding = remote.fund(
        "MXN", "999.99", details={"sender_name": "Peña SA", "sender_clabe": "012180000000001175"}
    )
    body, headers = sim.bitso.webhooks.message(remote, funding)
    store_deliveries(
        [
            WebhookRequest(
                registration.path_of(account), {name.lower(): value for name, value in headers.items()}, body
            )
        ]
    )
    sync(account)
    annotate(
        Movement.objects.get(counterparty="Peña SA"), note="Anticipo", invoice="F-7", counterparty="Peña"
    )


def watch(portfolio, owner):
    alert_tasks.sweep()
    add_channel(portfolio, name="Chat", url="json://127.0.0.1/alerts", actor=COMMAND_LINE)
    announce(portfolio, "A fixture was written.", key="fixture")
    mark_read(owner, portfolio.alerts.latest("id").pk)
    market = Market.objects.get(exchange="bitso", base="BTC", quote="MXN")
    portfolio.thresholds.create(market=market, price=Decimal("9999999.5"), is_above=True)
    note_key_saved(by=owner.user.username)
    portfolio.accounts.get(name="B").corrections.create(
        stage=Correction.Stage.DONE, report={"changed": 1}, finished_at=portfolio.created_at
    )


def bring_files(portfolio):
    gains.book(
        gains.row("2020-01-10", "100000 MXN", "1 BTC"),
        gains.row("2020-02-10", sent="0.5 BTC", tx="ab" * 32),
        gains.row("2020-03-10", "0.1 BTC", "15000 MXN"),
        gains.row("2020-04-10", received="0.01 BTC"),
    )
    gains.book(gains.row("2020-02-10T18:30:00Z", received="0.5 BTC", tx="ab" * 32), account="B")
    gains.price(portfolio, "2020-04-10,BTC,MXN,160000.5")
    portfolio.coins.create(asset="SPAM", mark="hidden", marked_on="2020-04-10")
    label_entry(entry=gains.entry_of("funding"), name="gift", value=None, actor=COMMAND_LINE)
    with transaction.atomic():
        set_stated_balances(
            portfolio.accounts.get(name="B"), date(2020, 12, 31), {"BTC": Decimal("0.5")}, actor=COMMAND_LINE
        )
    checked(portfolio, koinly("2021-01-01 12:00 UTC,,,1,ETH"), "Waiting")
    gains_of(portfolio, "fifo", "MXN")


def trade(sim):
    portfolio = create_portfolio(name="Trading", owner=None, actor=COMMAND_LINE)
    browser = signed_in(portfolio, Role.OWNER, username="second")
    trader = MarginTrader(sim, portfolio, sim.bitfinex.open_account(name="Prueba"), "bitfinex", browser)
    trader.trade("buy", "0.01")
    trader.place()
    trader.draft()
    set_frozen(portfolio, True, actor=COMMAND_LINE)
    Restoration.objects.create(
        portfolio=portfolio, backed_up_at=portfolio.created_at, restored_at=portfolio.created_at
    )


def test_write_the_fixture(sim, portfolio, remote, unhurried, settings):
    assert connection.vendor == "sqlite"
    vault.check_master_key()
    bring_files(portfolio)
    account, owner = pay(sim, portfolio, remote)
    receive(sim, account, remote)
    watch(portfolio, owner)
    trade(sim)
    models = apps.get_models(include_auto_created=True)
    empty = {model.__name__ for model in models if not model._base_manager.exists()}
    assert empty <= MAY_BE_EMPTY, f"Give these a row: {sorted(empty - MAY_BE_EMPTY)}"

    folder = Path(__file__).with_name(__version__)
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    (folder / "arqueo.sql").write_text("\n".join(dump()) + "\n")
    (folder / "master.key").write_text(settings.MASTER_KEYS[0] + "\n")
    for name, text in exports().items():
        (folder / f"{name}.csv").write_text(text)
    write_backup(folder / "arqueo.backup", PASSPHRASE)
