from datetime import timedelta
from decimal import Decimal

from django.utils import timezone

from exchanges.models import Connection, Market


def market(pair, last, minutes_old=0, *, change=None, exchange="bitso"):
    base, quote = pair.split("/")
    observed_at = timezone.now() - timedelta(minutes=minutes_old)
    prices = {"last": Decimal(last), "change": change and Decimal(change)}
    return Market(exchange=exchange, base=base, quote=quote, observed_at=observed_at, **prices)


def hold(portfolio, name="A", minutes_old=0, *, exchange="bitso", **totals):
    read_at = timezone.now() - timedelta(minutes=minutes_old)
    key = Connection.objects.create(protocol=exchange)
    account = portfolio.accounts.create(name=name, exchange=exchange, connection=key, balances_at=read_at)
    for asset, total in totals.items():
        account.balances.create(wallet="exchange", asset=asset, total=Decimal(total))
    return account
