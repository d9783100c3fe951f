"""The demo: the real product, connected to the simulator."""

import os
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from io import BytesIO
from typing import Any

from django.conf import settings
from django.http import FileResponse, Http404, HttpRequest, HttpResponse
from django.utils import timezone
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST, require_safe

from config.demo_invoices import DemoInvoices
from config.demo_payouts import set_up_payouts
from exchanges.capabilities.base import PlacesOrders
from exchanges.capabilities.protocols import ExchangeProtocol
from exchanges.records import Credentials
from exchanges.registry import EXCHANGES, PROTOCOLS
from exchanges.simulator import Simulator, populate_demo, populate_other_exchanges, populate_wallet
from exchanges.simulator.bitcoin.wallet import Wallet
from exchanges.simulator.bitso.account import BitsoAccount
from exchanges.simulator.bittrex.account import BittrexAccount
from exchanges.simulator.bittrex.files import exported_files
from exchanges.simulator.keyring import KeyedAccount
from portfolio.books.imports import foreground, workflow
from portfolio.books.imports.preview import preview_of
from portfolio.books.ledger.observations import event_key
from portfolio.books.stated_balances.saving import set_stated_balances
from portfolio.books.sync.foreground import sync_to_completion
from portfolio.books.sync.tasks import refresh_prices
from portfolio.core.access import links, portfolios
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.forms import posted_id
from portfolio.dashboard.accounts.keys import add_account
from portfolio.dashboard.accounts.settings import allow_trading
from portfolio.models import Account, EntryLabel, Link, Portfolio, User
from portfolio.realtime.webhooks import registration
from portfolio.reporting.prices import backfill

SEED = 14
# By portfolio. Filled while the demo runs.
_send_deposit: dict[int, Callable[[], str]] = {}
_invoices: list[DemoInvoices] = []


@dataclass(frozen=True)
class Demo:
    sign_in_path: str
    password: str
    # By protocol.
    spare_keys: dict[str, Credentials]


@contextmanager
def running_demo(address: str) -> Iterator[Demo]:
    with Simulator(seed=SEED) as simulator:
        os.environ.update(simulator.environment())
        password = secrets.token_urlsafe(9)
        user = User.objects.create_user("demo", password, is_administrator=True)
        settings.PUBLIC_URL = address
        treasury, saver = populate_demo(simulator)
        company = _create_portfolio("Comercializadora Ejemplo", Portfolio.Kind.COMPANY, user, treasury)
        account = _connect_bitso(company, treasury)
        set_up_payouts([account])
        _invoices[:] = [invoices := DemoInvoices(account, treasury)]
        invoices.upload_earlier_months()
        _send_deposit[company.pk] = invoices.pay_an_open_invoice
        _fill_home_page(account)
        personal = _create_portfolio(_("My savings"), Portfolio.Kind.PERSONAL, user, saver)
        wallet = populate_wallet(simulator, saver)
        _connect_bitso(personal, saver)
        for exchange, remote in populate_other_exchanges(simulator).items():
            if isinstance(remote, BittrexAccount):
                _import_bittrex(personal, remote)
            else:
                _connect(personal, exchange, remote)
        _connect(personal, "bitcoin", wallet)
        spare_keys = {
            name: _spare_key(simulator, protocol)
            for name, protocol in PROTOCOLS.items()
            if protocol.exchange in simulator.venues
        }
        spare = simulator.bitcoin.open_account("Spare")
        spare.make_history(fundings=6, withdrawals=2)
        spare_keys["bitcoin"] = Credentials(spare.key, "")
        yield Demo(links.issue(Link.Purpose.DEMO, user=user), password, spare_keys)


def _fill_home_page(account: Account) -> None:
    """The link opens this page. Left to the workers, it would wait for the other accounts and for sweeps."""
    sync_to_completion(account)
    refresh_prices()
    backfill.fetch_batch()


def _create_portfolio(name: str, kind: str, owner: User, paid_into: BitsoAccount) -> Portfolio:
    portfolio = portfolios.create_portfolio(name=name, kind=kind, owner=owner, actor=COMMAND_LINE)
    _send_deposit[portfolio.pk] = paid_into.receive_spei
    return portfolio


def _connect(portfolio: Portfolio, exchange: str, remote: KeyedAccount | Wallet) -> Account:
    protocol = EXCHANGES[exchange].protocols[0]
    account = add_account(
        portfolio=portfolio,
        name=remote.name,
        protocol=protocol.name,
        credentials=_credentials(remote, protocol),
        actor=COMMAND_LINE,
    )
    if protocol.offers(PlacesOrders):
        allow_trading(account=account, actor=COMMAND_LINE)
    if protocol.deliveries:
        registration.register(account=account, actor=COMMAND_LINE)
    return account


def _connect_bitso(portfolio: Portfolio, remote: BitsoAccount) -> Account:
    account = _connect(portfolio, "bitso", remote)
    _label_before_sync(account, remote)
    if remote.conversions:
        # No call lists what was bought in Bitso's app, so its file is imported, as an owner would do.
        _import(portfolio, remote.name, "bitso-conversions.csv", remote.conversions_csv())
    return account


def _import_bittrex(portfolio: Portfolio, remote: BittrexAccount) -> None:
    """Bittrex has shut down, so all that people have of it is the files that they saved."""
    for file_name, text in exported_files(remote).items():
        _import(portfolio, remote.name, file_name, text)
    totals = {balance.asset: balance.total for balance in remote.balances() if balance.total}
    account = portfolio.accounts.get(name=remote.name)
    set_stated_balances(account, timezone.localdate(timezone=portfolio.zone), totals, actor=COMMAND_LINE)


def _label_before_sync(account: Account, remote: Any) -> None:
    """Some movements are labelled before the first sync books them, and the rest are left for the visitor."""
    names = {("withdrawal", "USDT"): EntryLabel.Name.PAYMENT, ("funding", "XRP"): EntryLabel.Name.GIFT}
    for movement in remote.movements.values():
        if name := names.get((movement.direction, movement.asset)):
            account.labels.create(event=event_key(movement.direction, movement.id), name=name)


def _import(portfolio: Portfolio, account_name: str, file_name: str, text: str) -> None:
    file = BytesIO(text.encode())
    imported = workflow.receive(
        portfolio,
        file,
        file_name=file_name,
        account_name=account_name,
        actor=COMMAND_LINE,
        preview=preview_of(file, {}, today=timezone.now().date()),
    )
    workflow.confirm(imported, skips_bad_rows=False, actor=COMMAND_LINE)
    foreground.finish(imported)


def _spare_key(simulator: Simulator, protocol: ExchangeProtocol) -> Credentials:
    spare = simulator.venues[protocol.exchange].open_account(name="Spare")
    market = protocol.order_rules.only_market
    spare.make_history(trades=80, fundings=10, withdrawals=5, markets=[str(market)] if market else [])
    return _credentials(spare, protocol)


def _credentials(remote: KeyedAccount | Wallet, protocol: ExchangeProtocol) -> Credentials:
    secret = remote.secret if protocol.needs_secret else ""
    return Credentials(remote.key, secret, remote.client_id if protocol.needs_client_id else "")


@require_POST
def receive_deposit(request: HttpRequest) -> HttpResponse:
    """Makes a deposit at the simulator. Arqueo learns of it as it would of a real deposit."""
    if not _send_deposit or not (send := _send_deposit.get(posted_id(request, "portfolio"))):
        raise Http404
    send()
    return HttpResponse(status=204)


@require_safe
def download_invoices(request: HttpRequest) -> FileResponse:
    if not _send_deposit:
        raise Http404
    return FileResponse(BytesIO(_invoices[0].last_month), as_attachment=True, filename=_invoices[0].file_name)
