from collections.abc import Iterator
from contextlib import contextmanager

from django.db import IntegrityError, transaction
from django.utils.translation import gettext as _

from portfolio.core.access import audit
from portfolio.core.errors import Refusal
from portfolio.core.text import clean_name
from portfolio.models import Portfolio, Role, User
from portfolio.models.access import DEFAULT_CURRENCY, DEFAULT_TIME_ZONE

DEFAULT_PORTFOLIO_NAME = "Main"


@contextmanager
def refuse_duplicate_name(name: str) -> Iterator[None]:
    """Names are unique in the whole installation, since commands choose a portfolio by name."""
    try:
        yield
    except IntegrityError:
        raise Refusal(_("There is already a portfolio named “%(name)s”.") % {"name": name}) from None


@transaction.atomic
def create_portfolio(
    *,
    name: str,
    owner: User | None,
    actor: audit.Actor,
    kind: str = Portfolio.Kind.PERSONAL,
    currency: str = DEFAULT_CURRENCY,
    time_zone: str = DEFAULT_TIME_ZONE,
) -> Portfolio:
    """A portfolio that a command creates before anyone has signed up has no owner until someone does."""
    name = clean_name(name)
    with refuse_duplicate_name(name):
        portfolio = Portfolio.objects.create(name=name, kind=kind, currency=currency, time_zone=time_zone)
    if owner:
        portfolio.memberships.create(user=owner, role=Role.OWNER)
    audit.record(portfolio, actor, audit.Action.PORTFOLIO_CREATED, portfolio.name)
    return portfolio


def find_portfolio(name: str | None) -> Portfolio | None:
    """For commands. None while there is no portfolio at all."""
    portfolios = list(Portfolio.objects.all())
    if name is None and len(portfolios) == 1:
        return portfolios[0]
    for portfolio in portfolios:
        if name is not None and portfolio.name == clean_name(name):
            return portfolio
    names = ", ".join(portfolio.name for portfolio in portfolios)
    if name is None and portfolios:
        raise Refusal(_("Choose a portfolio with --portfolio: %(names)s.") % {"names": names})
    if portfolios:
        raise Refusal(
            _("There is no portfolio “%(name)s”; there is %(names)s.") % {"name": name, "names": names}
        )
    return None


def find_or_make_portfolio(name: str | None, *, actor: audit.Actor) -> Portfolio:
    """Creates a portfolio only if the installation has none."""
    return find_portfolio(name) or create_portfolio(
        name=name or DEFAULT_PORTFOLIO_NAME, owner=None, actor=actor
    )
