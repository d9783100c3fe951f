"""Each role follows every link and presses every button that it is shown."""

import pytest
from django.db.models import Q
from django.urls import reverse
from django.utils import timezone

from portfolio.core.access.audit import COMMAND_LINE
from portfolio.models import Instruction, Portfolio, Role, State
from portfolio.operations.backups.post_restore import make_safe
from portfolio.realtime.alerts import tasks as alert_tasks
from portfolio.realtime.alerts.create import announce
from portfolio.sending.instructions import states
from portfolio.sending.instructions.freeze import set_frozen
from tests.config.test_demo import accounts  # noqa: F401
from tests.core.access.test_routes import arguments, routes, url_of  # noqa: F401
from tests.support.crawl import crawl, is_refusal
from tests.support.people import signed_in

pytestmark = pytest.mark.exhaustive


def refused_controls(client, starts):
    """Starting points that the role may not open were not offered to it, and do not count."""
    return sorted(
        {
            f"{offered_on}: {method} {name}"
            for method, _, name, response, offered_on in crawl(client, starts)
            if offered_on and is_refusal(response)
        }
    )


@pytest.mark.parametrize("role", Role)
def test_after_a_restore_with_much_to_attend_to(arguments, role):  # noqa: F811
    portfolio, values = arguments
    client = signed_in(portfolio, role)
    states.mark_unknown(Instruction.objects.get(), "No answer.", only_if=Q(state=State.ACCEPTED))
    starts = [url_of(name, names, values) for name, names in routes() if "portfolio_id" in names]
    assert refused_controls(client, starts) == []

    make_safe(backed_up_at=timezone.now())
    set_frozen(portfolio, True, actor=COMMAND_LINE)
    announce(portfolio, "A backup failed.", key="backup", path=reverse("backups", args=[portfolio.pk]))
    alert_tasks.sweep()
    pages = [reverse(name, args=[portfolio.pk]) for name in ("alerts", "attention")]
    assert refused_controls(client, pages) == []


@pytest.mark.parametrize("role", [Role.TRADER, Role.APPROVER, Role.BOOKKEEPER, Role.VIEWER])
def test_in_the_demo(accounts, role):  # noqa: F811
    alert_tasks.sweep()
    for portfolio in Portfolio.objects.all():
        client = signed_in(portfolio, role, username=f"{role}{portfolio.pk}")
        assert refused_controls(client, [reverse("overview", args=[portfolio.pk])]) == []
