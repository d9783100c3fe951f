from django.db import transaction
from django.utils.translation import gettext as _

from portfolio.core.access import audit, links
from portfolio.core.access.logins import create_login
from portfolio.core.access.portfolios import create_portfolio
from portfolio.core.errors import Refusal
from portfolio.dashboard.portfolios.changing import change_portfolio
from portfolio.models import Link, Portfolio, Role, User


@transaction.atomic
def create_first_owner(*, link: Link, username: str, password: str, address: str, **details: str) -> User:
    """`details` are the fields of the portfolio's form."""
    setup_links = Link.objects.filter(purpose=Link.Purpose.SETUP)
    # Every start prints another link. Lock them all so that only one can create an owner.
    list(setup_links.select_for_update().order_by("id"))
    links.consume(link)
    setup_links.delete()
    if User.objects.exists():
        raise Refusal(_("This installation already has an owner."))
    owner = create_login(username, password, is_administrator=True)
    actor = audit.Actor(owner.username, address)
    portfolio = Portfolio.objects.first()
    if portfolio is None:
        create_portfolio(owner=owner, actor=actor, **details)
    else:
        portfolio.memberships.create(user=owner, role=Role.OWNER)
        audit.record(portfolio, actor, audit.Action.MEMBER_JOINED, owner.username, role=Role.OWNER)
        change_portfolio(portfolio=portfolio, actor=actor, **details)
    return owner
