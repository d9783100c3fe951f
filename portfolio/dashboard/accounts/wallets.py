"""What is particular to adding a watch-only wallet: its server, and that no private key is ever kept."""

from django.db.models import QuerySet
from django.utils.translation import gettext as _

from exchanges.capabilities.protocols import ExchangeProtocol
from exchanges.records import Credentials
from exchanges.store.clients import credentials_of
from portfolio.books.ledger.tx_hashes import shared_deposits
from portfolio.core.errors import Refusal, exchange_error_as_refusal
from portfolio.models import Account


def servers_to_choose_from(protocol: ExchangeProtocol) -> dict[str, str]:
    """Empty if the operator has named a server."""
    return dict(protocol.wallet.servers) if protocol.wallet and not protocol.is_overridden else {}


def check_wallet_key(protocol: ExchangeProtocol, text: str) -> None:
    """Calls no server."""
    assert protocol.wallet is not None
    with exchange_error_as_refusal():
        protocol.wallet.check_key(text)


def check_server(protocol: ExchangeProtocol, server: str) -> None:
    servers = servers_to_choose_from(protocol)
    if servers and server not in servers:
        message = _(
            "Choose the server that will learn the wallet's addresses with --server (%(servers)s), "
            "or name your own in %(variable)s."
        )
        raise Refusal(message % {"servers": ", ".join(servers), "variable": protocol.url_variable})
    if server and not servers:
        message = _("%(variable)s names the server, so no other can be chosen.")
        raise Refusal(message % {"variable": protocol.url_variable})


def refuse_overlap(protocol: ExchangeProtocol, credentials: Credentials, accounts: QuerySet[Account]) -> None:
    for account in accounts.select_related("connection"):
        other = credentials_of(account.connection).key if account.connection else None
        if protocol.wallet and other and protocol.wallet.overlap(credentials.key, other):
            message = _("This shares an address with “%(name)s”, so its coins would count twice.")
            raise Refusal(message % {"name": account.name})


def account_with_same_deposits(wallet: Account) -> str:
    """The name of an account that was made of the same wallet's file, which has no key to compare."""
    pairs = [pair for pair in shared_deposits(wallet.portfolio) if wallet.pk in pair]
    twins = Account.objects.filter(pk__in=[each for pair in pairs for each in pair if each != wallet.pk])
    return min(twins.values_list("name", flat=True), default="")
