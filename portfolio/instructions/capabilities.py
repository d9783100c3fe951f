from exchanges.errors import ExchangeError
from exchanges.transport import public_client
from portfolio.models import Account


def can(account: Account, capability: type) -> bool:
    """It asks no exchange, and opens no key."""
    if account.connection is None:
        return False
    try:
        with public_client(account.connection.protocol) as client:
            return isinstance(client, capability)
    except ExchangeError:
        return False
