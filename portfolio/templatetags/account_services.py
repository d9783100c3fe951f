from django import template

from exchanges.capabilities.base import GivesDepositDetails, GivesFees, PlacesOrders
from exchanges.capabilities.orders import CancelsEveryOrder
from exchanges.capabilities.verification import VerifiesHolder
from exchanges.capabilities.withdrawals import Withdraws
from exchanges.registry import EXCHANGES, PROTOCOLS, versions_of
from exchanges.store.clients import credentials_of
from portfolio.dashboard.accounts.wallets import account_with_same_deposits
from portfolio.models import Account
from portfolio.sending.instructions.capabilities import can, offers
from portfolio.sending.remittances import account_settings

register = template.Library()


@register.simple_tag
def services_of(account: Account) -> dict[str, bool]:
    return {
        "remits": bool(account_settings.offered_services(account)),
        "takes_key": not account.exchange or bool(versions_of(account.exchange)),
        "trades": offers(account, PlacesOrders),
        "pays_out": offers(account, Withdraws),
        # What was stored stays on the page after the key is removed.
        "gives_deposit_details": offers(account, GivesDepositDetails) or account.connection is None,
        "gives_fees": offers(account, GivesFees) or account.connection is None,
        "verifies": can(account, VerifiesHolder),
        "cancels_everything": can(account, CancelsEveryOrder),
    }


@register.filter
def is_proved_by_files(account: Account) -> bool:
    source = EXCHANGES.get(account.exchange)
    return bool(source and source.files_state_balances) and not account.stated.exists()


@register.simple_tag
def wallet_of(account: Account) -> dict[str, object]:
    assert account.connection is not None
    rules = PROTOCOLS[account.connection.protocol].wallet
    assert rules is not None
    oldest_check = account.cursors.values_list("reviewed_at", flat=True).first()
    return {
        "host": rules.host_of(credentials_of(account.connection).server),
        "twin": account_with_same_deposits(account),
        "oldest_check": oldest_check,
        "is_unused": oldest_check is not None and not account.records.exists(),
    }
