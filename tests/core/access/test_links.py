"""Each role follows every link and presses every button that it is shown."""

from collections import Counter
from html.parser import HTMLParser
from urllib.parse import urlencode, urljoin, urlsplit

import pytest
from django.db import transaction
from django.db.models import Q
from django.test import Client
from django.urls import Resolver404, resolve, reverse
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
from tests.support.people import signed_in

pytestmark = pytest.mark.exhaustive
PAGES_OF_A_KIND = 4


class Controls(HTMLParser):
    """Each is a method, an address, and the form's hidden values with the button's own."""

    def __init__(self, page):
        super().__init__()
        self.found, self._form, self._hidden = [], None, {}
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        values = {name: value or "" for name, value in attributes}
        if tag == "a" and "href" in values:
            self.found.append(("GET", values["href"], {}))
        elif tag == "form":
            self._form, self._hidden = values, {}
        elif tag == "input" and values.get("type") == "hidden":
            self._hidden[values.get("name")] = values.get("value", "")
        elif tag == "button" and self._form and values.get("type") != "button" and "disabled" not in values:
            own = {values["name"]: values.get("value", "")} if "name" in values else {}
            action = values.get("formaction", self._form.get("action", ""))
            self.found.append((self._form.get("method", "get").upper(), action, self._hidden | own))

    def handle_endtag(self, tag):
        if tag == "form":
            self._form = None


def visit(client, method, url, values):
    visitor = Client()
    visitor.cookies.load({name: cookie.value for name, cookie in client.cookies.items()})
    with transaction.atomic():
        body = urlencode(values) if method == "POST" else ""
        response = visitor.generic(method, url, body, "application/x-www-form-urlencoded")
        b"".join(response)
        transaction.set_rollback(True)
    return response


def refused_controls(client, starts):
    """Starting points that the role may not open were not offered to it, and do not count."""
    todo, seen, kinds, refused = [("GET", url, {}, None) for url in starts], set(), Counter(), set()
    while todo:
        method, url, values, offered_on = todo.pop()
        parts = urlsplit(url)
        try:
            name = resolve(parts.path).view_name
        except Resolver404:
            continue
        kind, key = (method, name, *sorted(values)), (method, url, *sorted(values), bool(offered_on))
        if parts.netloc or key in seen or kinds[kind] >= (PAGES_OF_A_KIND if method == "GET" else 1):
            continue
        seen.add(key)
        response = visit(client, method, url, values)
        target = response.get("Location", "")
        if response.status_code == 403 or target.startswith(reverse("admin:login")):
            refused |= {f"{offered_on}: {method} {name}"} if offered_on else set()
            continue
        kinds[kind] += 1
        if target and offered_on:
            todo.append(("GET", urljoin(url, target), {}, f"{offered_on} → {name}"))
        elif not response.streaming and "html" in response.get("Content-Type", ""):
            todo += [(how, urljoin(url, to), sent, name) for how, to, sent in Controls(response.text).found]
    assert len(kinds) > 35
    return sorted(refused)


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
