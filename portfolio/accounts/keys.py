"""Adding an account, and changing its key. The exchange is always asked before anything is stored."""

import re

import msgspec
from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from exchanges.capabilities import Client
from exchanges.errors import ExchangeError
from exchanges.models import Connection
from exchanges.records import Credentials, Profile
from exchanges.registry import PROTOCOLS
from exchanges.transport import client_for, client_with, seal_credentials
from portfolio.access import audit
from portfolio.accounts.upkeep import free_name
from portfolio.errors import Refusal, explain
from portfolio.models import Account, Portfolio, Webhook
from portfolio.sync.runner import interrupt_run

MAX_CREDENTIAL_LENGTH = 512
_CREDENTIAL = re.compile(rf"[!-~]{{1,{MAX_CREDENTIAL_LENGTH}}}")


def _prove(client: Client) -> Profile:
    """Both calls, since an exchange can permit one and not the other."""
    profile = client.profile()
    client.balances()
    return profile


def check_key(protocol: str, credentials: Credentials) -> Profile:
    if not (_CREDENTIAL.fullmatch(credentials.key) and _CREDENTIAL.fullmatch(credentials.secret)):
        message = _("A key and its secret each have 1 to %(limit)d letters, digits or signs, and no spaces.")
        raise Refusal(message % {"limit": MAX_CREDENTIAL_LENGTH})
    try:
        with client_with(protocol, credentials, urgent=True) as client:
            return _prove(client)
    except ExchangeError as error:
        raise Refusal(explain(error)) from None


def check_stored_key(account: Account) -> Profile:
    try:
        with client_for(connection_of(account), urgent=True) as client:
            profile = _prove(client)
    except ExchangeError as error:
        raise Refusal(explain(error)) from None
    _check_identity(account, profile)
    return profile


def connection_of(account: Account) -> Connection:
    if account.connection is None:
        raise Refusal(_("“%(name)s” has no key.") % {"name": account.name})
    return account.connection


def add_account(
    *, portfolio: Portfolio, name: str, protocol: str, credentials: Credentials, actor: audit.Actor
) -> Account:
    free_name(portfolio, name)
    profile = check_key(protocol, credentials)
    exchange = PROTOCOLS[protocol].exchange
    with transaction.atomic():
        portfolio.lock()
        if twin := portfolio.accounts.filter(exchange=exchange, identity=profile.identity).first():
            message = _(
                "This exchange account is already here as “%(name)s”. To change its key, replace it there."
            )
            raise Refusal(message % {"name": twin.name})
        account = portfolio.accounts.create(
            name=free_name(portfolio, name),
            exchange=exchange,
            identity=profile.identity,
            connection=_new_connection(protocol, credentials, profile),
            stored_profile=msgspec.to_builtins(profile),
        )
        audit.record(portfolio, actor, audit.Action.ACCOUNT_ADDED, account.name)
    return account


def replace_key(*, account: Account, protocol: str, credentials: Credentials, actor: audit.Actor) -> None:
    if PROTOCOLS[protocol].exchange != account.exchange:
        raise Refusal(_("“%(name)s” is an account at another exchange.") % {"name": account.name})
    profile = check_key(protocol, credentials)
    _check_identity(account, profile)
    with transaction.atomic():
        _drop_connection(account)
        account.change(
            connection=_new_connection(protocol, credentials, profile),
            paused=account.paused if account.paused == Account.Pause.BY_PERSON else "",
            sync_due_at=timezone.now(),
            details_due=True,
            destinations_at=None,
        )
        audit.record(account.portfolio, actor, audit.Action.KEY_REPLACED, account.name)


@transaction.atomic
def remove_key(*, account: Account, actor: audit.Actor) -> None:
    connection_of(account)
    _drop_connection(account)
    Webhook.objects.filter(account=account).delete()
    account.change(connection=None, paused="", trading_allowed=False)
    audit.record(account.portfolio, actor, audit.Action.KEY_REMOVED, account.name)


def _check_identity(account: Account, profile: Profile) -> None:
    if profile.identity != account.identity:
        message = _("This key belongs to another exchange account than “%(name)s”. Add it as a new account.")
        raise Refusal(message % {"name": account.name})


def _new_connection(protocol: str, credentials: Credentials, profile: Profile) -> Connection:
    sealed = seal_credentials(credentials)
    return Connection.objects.create(protocol=protocol, sealed_credentials=sealed, identity=profile.identity)


def _drop_connection(account: Account) -> None:
    account.lock()
    interrupt_run(account)
    if account.connection:
        account.connection.delete()
    account.change(problem_advice="", problem_cause="", failures=0)
