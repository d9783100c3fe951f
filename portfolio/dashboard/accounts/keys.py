"""Adding an account, and changing its key. The exchange is always asked before anything is stored."""

import re

import msgspec
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _

from exchanges.capabilities.base import Client, GivesProfile, PlacesOrders
from exchanges.capabilities.protocols import ExchangeProtocol
from exchanges.capabilities.watch_only import ScansWallet
from exchanges.client.parsing import MAX_ID_LENGTH
from exchanges.models import Connection
from exchanges.records import Credentials, Profile
from exchanges.registry import PROTOCOLS, versions_of
from exchanges.store.clients import client_for, client_for_credentials, encrypt_credentials
from portfolio.books.ledger.closed_accounts import check_open
from portfolio.books.sync.progress import source_name
from portfolio.books.sync.runner import interrupt_run
from portfolio.core.access import audit, changes
from portfolio.core.errors import Refusal, exchange_error_as_refusal
from portfolio.dashboard.accounts import wallets
from portfolio.dashboard.accounts.identity import CandidateKey, was_connected
from portfolio.dashboard.accounts.settings import clean_unique_name
from portfolio.models import Account, Portfolio, Webhook

MAX_CREDENTIAL_LENGTH = 512
_CREDENTIAL = re.compile(rf"[!-~]{{1,{MAX_CREDENTIAL_LENGTH}}}")
_CLIENT_ID = re.compile(rf"[!-~]{{1,{MAX_ID_LENGTH}}}")


def _test_key(client: Client) -> Profile:
    """Also reads balances, since a key may be allowed to read the profile only."""
    profile = client.profile() if isinstance(client, GivesProfile) else Profile(identity="")
    if not isinstance(client, ScansWallet):
        client.balances()
    return profile


class UnprovenKey(Refusal):
    """Nothing proves that a replacement key is for the same exchange account. An owner may vouch for it."""


def offered_protocol(name: str) -> ExchangeProtocol:
    protocol = PROTOCOLS[name]
    if not protocol.is_offered:
        message = _("%(label)s has shut down. It can be connected only to a host named in %(variable)s.")
        raise Refusal(message % {"label": protocol.label, "variable": protocol.url_variable})
    return protocol


def check_key(protocol: str, credentials: Credentials) -> Profile:
    if PROTOCOLS[protocol].wallet:
        wallets.check_wallet_key(PROTOCOLS[protocol], credentials.key)
        wallets.check_server(PROTOCOLS[protocol], credentials.server)
    else:
        _check_spelling(protocol, credentials)
    with exchange_error_as_refusal(), client_for_credentials(protocol, credentials, urgent=True) as client:
        return _test_key(client)


def _check_spelling(protocol: str, credentials: Credentials) -> None:
    has_secret = _CREDENTIAL.fullmatch(credentials.secret) or not PROTOCOLS[protocol].needs_secret
    if not (_CREDENTIAL.fullmatch(credentials.key) and has_secret):
        message = _("A key and its secret each have 1 to %(limit)d letters, digits or signs, and no spaces.")
        raise Refusal(message % {"limit": MAX_CREDENTIAL_LENGTH})
    if offered_protocol(protocol).needs_client_id and not _CLIENT_ID.fullmatch(credentials.client_id):
        message = _("A client id has 1 to %(limit)d letters, digits or signs, and no spaces.")
        raise Refusal(message % {"limit": MAX_ID_LENGTH})


def check_stored_key(account: Account) -> Profile:
    with exchange_error_as_refusal(), client_for(connection_of(account), urgent=True) as client:
        profile = _test_key(client)
    if profile.identity and account.identity and profile.identity != account.identity:
        raise _other_account_refusal(account)
    account.change(stored_profile=msgspec.to_builtins(profile))
    return profile


def connection_of(account: Account) -> Connection:
    if account.connection is None:
        raise Refusal(_("“%(name)s” has no key.") % {"name": account.name})
    return account.connection


def add_account(
    *, portfolio: Portfolio, name: str, protocol: str, credentials: Credentials, actor: audit.Actor
) -> Account:
    clean_unique_name(portfolio, name)
    candidate = CandidateKey(protocol, credentials, check_key(protocol, credentials))
    exchange, identity = PROTOCOLS[protocol].exchange, candidate.profile.identity
    siblings = portfolio.accounts.filter(exchange=exchange)
    _refuse_duplicate_account(candidate, siblings, by_history=True)
    with transaction.atomic():
        portfolio.lock()
        _refuse_duplicate_account(candidate, siblings, by_history=False)
        account = portfolio.accounts.create(
            name=clean_unique_name(portfolio, name),
            exchange=exchange,
            identity=identity,
            connection=_new_connection(candidate, identity),
            stored_profile=msgspec.to_builtins(candidate.profile),
        )
        audit.record(portfolio, actor, audit.Action.ACCOUNT_ADDED, account.name)
    return account


def replace_key(
    *,
    account: Account,
    protocol: str,
    credentials: Credentials,
    actor: audit.Actor,
    is_vouched_for: bool = False,
) -> bool:
    """Returns False, and turns trading off, if nothing proved that the exchange account is the same.

    `is_vouched_for` accepts an unproven key, but never one with another identity at the exchange.
    """
    exchange = PROTOCOLS[protocol].exchange
    check_open(account)
    if account.exchange not in (exchange, ""):
        raise Refusal(_("“%(name)s” is an account at another exchange.") % {"name": account.name})
    candidate = CandidateKey(protocol, credentials, check_key(protocol, credentials))
    if (stated := candidate.stated_match(account)) is False:
        raise _other_account_refusal(account)
    # An account that only had imports has no earlier key to compare with.
    is_proven = stated or not was_connected(account) or candidate.shares_history_with(account)
    siblings = account.portfolio.accounts.filter(exchange=exchange).exclude(pk=account.pk)
    _refuse_duplicate_account(candidate, siblings, by_history=not stated)
    if not is_proven and not is_vouched_for and account.records.exists():
        message = _(
            "Nothing shows that this key belongs to the same exchange account as “%(name)s”: its newest "
            "history is not in these books. Another account's key would mix two histories for good."
        )
        raise UnprovenKey(message % {"name": account.name})
    with transaction.atomic():
        account.portfolio.lock()
        _refuse_duplicate_account(candidate, siblings, by_history=False)
        before = _for_audit(account)
        _drop_connection(account)
        # Someone may have closed the account while the exchange was being asked.
        check_open(account)
        _reset_other_protocols(account, protocol)
        # The new key may be allowed a list that the old one was not.
        account.cursors.update(missing_at=None)
        identity = candidate.profile.identity or (account.identity if is_proven or is_vouched_for else "")
        account.change(
            exchange=exchange,
            identity=identity,
            connection=_new_connection(candidate, identity),
            stored_profile=msgspec.to_builtins(candidate.profile),
            paused=account.paused if account.paused == Account.Pause.BY_PERSON else "",
            sync_due_at=timezone.now(),
            details_due=True,
            deposit_details_read_at=None,
        )
        if not PROTOCOLS[protocol].offers(PlacesOrders):
            account.change(trading_allowed=False)
        if not is_proven:
            account.change(trading_allowed=False, payouts_allowed=False)
            account.deposit_destinations.all().delete()
        action = audit.Action.KEY_REPLACED if is_proven else audit.Action.KEY_REPLACED_UNPROVEN
        detail = changes.diff(before, _for_audit(account))
        audit.record(account.portfolio, actor, action, account.name, **detail)
    return is_proven


def _for_audit(account: Account) -> dict[str, object]:
    """The fields that a change of key can affect. Never add the key itself."""
    return {
        "protocol": account.connection.protocol if account.connection else "",
        "identity": account.identity,
        "trading": account.trading_allowed,
        "payouts": account.payouts_allowed,
    }


def unproven_notice() -> str:
    return _("Nothing proves that it is the same exchange account, so trading is off, and payouts too.")


def removed_notice(account: Account) -> str:
    if account.is_wallet:
        return _("The key is removed and the history is kept.")
    return _("The key is removed and the history is kept. Revoke it at the exchange too.")


@transaction.atomic
def remove_key(*, account: Account, actor: audit.Actor) -> None:
    connection_of(account)
    before = _for_audit(account)
    _drop_connection(account)
    Webhook.objects.filter(account=account).delete()
    account.change(connection=None, paused="", trading_allowed=False, payouts_allowed=False)
    detail = changes.diff(before, _for_audit(account))
    audit.record(account.portfolio, actor, audit.Action.KEY_REMOVED, account.name, **detail)


def _other_account_refusal(account: Account) -> Refusal:
    message = _("This key belongs to another exchange account than “%(name)s”. Add it as a new account.")
    if account.is_wallet:
        message = _("This key is of another wallet than “%(name)s”. Add it as a new account.")
    return Refusal(message % {"name": account.name})


def _refuse_duplicate_account(
    candidate: CandidateKey, accounts: QuerySet[Account], *, by_history: bool
) -> None:
    protocol = PROTOCOLS[candidate.protocol]
    for account in accounts.all():
        is_same = candidate.stated_match(account)
        if is_same is None and by_history and was_connected(account):
            is_same = candidate.shares_history_with(account)
        if is_same:
            message = _(
                "This exchange account is already here as “%(name)s”. To change its key, replace it there."
            )
            if protocol.wallet:
                message = _("This wallet is already here as “%(name)s”.")
            raise Refusal(message % {"name": account.name})
    if protocol.wallet and by_history:
        wallets.refuse_overlap(protocol, candidate.credentials, accounts)


def _new_connection(candidate: CandidateKey, identity: str) -> Connection:
    encrypted = encrypt_credentials(candidate.credentials)
    return Connection.objects.create(
        protocol=candidate.protocol, encrypted_credentials=encrypted, identity=identity
    )


def _reset_other_protocols(account: Account, protocol: str) -> None:
    """Stops syncing through the exchange's other API versions. Their records stay."""
    for other in versions_of(PROTOCOLS[protocol].exchange):
        if other.name != protocol:
            of_other = {"source__startswith": source_name(other.name, "")}
            account.cursors.filter(**of_other).update(reached_end=False, marker="", recent_markers=[])
            account.records.filter(is_tracked=True, **of_other).update(is_tracked=False)
    if PROTOCOLS[protocol].deliveries is None:
        Webhook.objects.filter(account=account).delete()


def _drop_connection(account: Account) -> None:
    account.lock()
    interrupt_run(account)
    if account.connection:
        account.connection.delete()
    account.change(problem_advice="", problem_cause="", failures=0)
