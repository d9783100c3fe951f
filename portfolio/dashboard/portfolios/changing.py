from django.db import transaction

from portfolio.books.ledger.stated_balances import reconcile_stated_balances
from portfolio.books.ledger.totals import rebuild_totals
from portfolio.core.access import audit
from portfolio.core.access.portfolios import refuse_duplicate_name
from portfolio.core.text import clean_name
from portfolio.models import Portfolio


@transaction.atomic
def change_portfolio(
    *,
    portfolio: Portfolio,
    name: str,
    kind: str,
    currency: str,
    time_zone: str,
    gains_method: str = "",
    actor: audit.Actor,
) -> None:
    """An empty `gains_method` keeps the saved one."""
    portfolio.lock()
    before = Portfolio.objects.get(pk=portfolio.pk)
    values = {"name": clean_name(name), "kind": kind, "currency": currency, "time_zone": time_zone}
    values["gains_method"] = gains_method or before.gains_method
    with refuse_duplicate_name(values["name"]):
        Portfolio.objects.filter(pk=portfolio.pk).update(**values)
    for field, value in values.items():
        if value != getattr(before, field):
            audit.record(
                portfolio, actor, audit.Action.PORTFOLIO_CHANGED, old=getattr(before, field), new=value
            )
    if time_zone != before.time_zone:
        for account in portfolio.accounts.order_by("id"):
            rebuild_totals(account)
            if account.is_offline:
                reconcile_stated_balances(account)
