"""The demo: the real product, connected to the simulator."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from django.utils.translation import gettext as _

from exchanges.records import Credentials
from exchanges.simulator import Simulator, populate_demo
from portfolio.access import links, portfolios
from portfolio.access.audit import COMMAND_LINE
from portfolio.accounts.keys import add_account
from portfolio.models import Link, User

SEED = 2


@dataclass(frozen=True)
class Demo:
    sign_in_path: str
    password: str
    spare_key: Credentials


@contextmanager
def running_demo() -> Iterator[Demo]:
    with Simulator(seed=SEED) as simulator:
        os.environ.update(simulator.environment())
        password = secrets.token_urlsafe(9)
        user = User.objects.create_user("demo", password, is_administrator=True)
        portfolio = portfolios.create_portfolio(name=_("Demo"), owner=user, actor=COMMAND_LINE)
        for account in populate_demo(simulator):
            credentials = Credentials(account.key, account.secret)
            add_account(
                portfolio=portfolio,
                name=account.name,
                protocol="bitso",
                credentials=credentials,
                actor=COMMAND_LINE,
            )
        spare = simulator.bitso.open_account(name="Spare")
        spare.make_history(trades=240, fundings=20, withdrawals=10)
        yield Demo(links.issue(Link.Purpose.DEMO, user=user), password, Credentials(spare.key, spare.secret))
