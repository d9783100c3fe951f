"""Which accounts can trade, and on which markets."""

from contextlib import suppress

from django.db.models import QuerySet

from exchanges.capabilities.orders import OrderRules
from exchanges.errors import ExchangeError
from exchanges.models import Market
from exchanges.registry import PROTOCOLS
from exchanges.store.markets import refresh_markets
from portfolio.models import Account, Portfolio


def trading_accounts(portfolio: Portfolio) -> QuerySet[Account]:
    return portfolio.accounts.filter(trading_allowed=True, connection__isnull=False).select_related(
        "connection"
    )


def rules_of(account: Account) -> OrderRules:
    assert account.connection is not None
    return PROTOCOLS[account.connection.protocol].order_rules


def markets_of(account: Account) -> dict[str, Market]:
    assert account.connection is not None
    listed = Market.objects.filter(exchange=account.exchange, is_listed=True).order_by("base", "quote")
    if not listed.exists():
        with suppress(ExchangeError):
            refresh_markets(account.connection.protocol)
    rules = rules_of(account)
    return {str(market.pair): market for market in listed if rules.trades_on(market.pair)}
