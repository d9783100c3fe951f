"""The menu, the tabs, and what an installed Arqueo may keep."""

import json
import re
import struct
from importlib import import_module
from urllib.parse import urljoin

import pytest
from django.apps import apps
from django.urls import reverse

from portfolio.core.access.audit import COMMAND_LINE
from portfolio.dashboard.navigation.menu import section_of
from portfolio.models import Membership, Portfolio, Role
from portfolio.sending.payouts.account_settings import set_payouts
from portfolio.sending.recipients import recipients
from tests.core.access.test_routes import routes
from tests.support.books import connect
from tests.support.payouts import supplier
from tests.support.people import signed_in

EVERYTHING = ["Home", "Activity", "Accounts", "Trade", "Payments", "Reports", "Inbox", "Settings"]
WITHOUT_PAY = [name for name in EVERYTHING if name != "Payments"]


def links(client, portfolio, route, label):
    """The texts of a `nav`'s links, with a star on the current one."""
    page = client.get(reverse(route, args=[portfolio.pk])).text
    nav = re.search(rf'<nav [^>]*aria-label="{label}">(.*?)(</nav>|<details)', page, re.DOTALL)
    return [
        re.sub(r"<.*?>|\d", "", text).strip() + "*" * ("aria-current" in attributes)
        for attributes, text in re.findall(r"<a ([^>]*)>(.*?)</a>", nav[1] if nav else "", re.DOTALL)
    ]


def menu(client, portfolio):
    return [name.rstrip("*") for name in links(client, portfolio, "members", "Main")]


def test_the_kind_is_chosen_for_a_new_portfolio_and_changed_in_settings(portfolio):
    owner = signed_in(portfolio, Role.OWNER)
    form = {"name": "Firma", "kind": "company", "currency": "MXN", "time_zone": "UTC"}
    owner.post(reverse("portfolio_new"), form)
    firm = Portfolio.objects.get(name="Firma")
    assert menu(owner, firm) == EVERYTHING

    settings = reverse("settings", args=[firm.pk])
    assert "valid choice" in owner.post(settings, form | {"kind": "club"}).text
    owner.post(settings, form | {"kind": "personal"})
    assert menu(owner, firm) == WITHOUT_PAY
    assert firm.audit_events.latest("id").detail == {"old": "company", "new": "personal"}


def test_a_person_finds_payouts_in_settings_and_has_them_in_the_menu_while_they_are_used(portfolio, remote):
    owner, account = signed_in(portfolio, Role.OWNER), connect(portfolio, remote)
    assert menu(owner, portfolio) == WITHOUT_PAY
    assert reverse("policy", args=[portfolio.pk]) in owner.get(reverse("settings", args=[portfolio.pk])).text
    assert "Payments*" in links(owner, portfolio, "policy", "Main")

    set_payouts(account, allowed=True, actor=COMMAND_LINE)
    assert menu(owner, portfolio) == EVERYTHING
    set_payouts(account, allowed=False, actor=COMMAND_LINE)
    assert menu(owner, portfolio) == WITHOUT_PAY
    recipients.save(portfolio, supplier(1), actor=COMMAND_LINE)
    assert menu(owner, portfolio) == EVERYTHING


def test_each_role_sees_only_the_tabs_that_it_can_open(portfolio):
    owner, viewer = signed_in(portfolio, Role.OWNER), signed_in(portfolio, Role.VIEWER)
    shared = ["Your login", "Members*", "Alerts", "API tokens"]
    assert links(owner, portfolio, "members", "Section") == ["General", *shared, "Backups", "Audit log"]
    assert links(viewer, portfolio, "members", "Section") == shared
    assert links(owner, portfolio, "accounts", "Section") == ["Accounts*", "Import files"]
    assert links(viewer, portfolio, "accounts", "Section") == []
    assert "Orders" in links(owner, portfolio, "markets", "Section")
    assert "Orders" not in links(viewer, portfolio, "markets", "Section")
    assert menu(viewer, portfolio)[3] == "Markets"


@pytest.mark.parametrize(
    ("route", "expected"),
    [
        ("overview", ["Home*"]),
        ("withdrawals", ["Activity*", "Withdrawals*"]),
        ("imports", ["Accounts*", "Import files*"]),
        ("recipients", ["Payments*", "Recipients*"]),
        ("recipient_add", ["Payments*"]),
        ("labels", ["Reports*", "Gains*", "Labels*"]),
        ("prices", ["Reports*", "Prices*"]),
        ("attention", ["Inbox*"]),
        ("alert_settings", ["Settings*", "Alerts*"]),
        ("own_login", ["Settings*", "Your login*"]),
    ],
)
def test_a_page_marks_its_section_and_its_tabs(portfolio, route, expected):
    owner = signed_in(portfolio, Role.OWNER)
    found = [
        name for nav in ("Main", "Section", "Subsection") for name in links(owner, portfolio, route, nav)
    ]
    assert [name for name in found if name.endswith("*")] == expected


def test_every_page_of_a_portfolio_belongs_to_a_section():
    never_pages = {"export", "beancount", "freeze", "unfreeze"}
    paths = [
        reverse(name, kwargs=dict.fromkeys(names, 1))
        for name, names in routes()
        if "portfolio_id" in names and name not in never_pages
    ]
    assert len(paths) > 100
    assert [path for path in paths if not section_of(Membership(portfolio_id=1), path)] == []


def test_the_manifest_and_its_icons_need_no_login(db, client):
    login = client.get(reverse("account_login"))
    assert "manifest-src 'self'" in login["Content-Security-Policy"]
    url = re.search(r'rel="manifest" href="(.*?)"', login.text)[1]
    response = client.get(url)
    assert response["Content-Type"].startswith("application/json")
    icons = json.loads(b"".join(response))["icons"]
    sizes = [struct.unpack(">II", b"".join(client.get(urljoin(url, each["src"])))[16:24]) for each in icons]
    assert [each["sizes"] for each in icons] == [f"{x}x{y}" for x, y in sizes] == ["192x192", "512x512"]


def test_no_page_or_download_of_a_member_may_be_stored(portfolio):
    owner = signed_in(portfolio, Role.OWNER)
    paths = ["", "ledger/", "accounts/", "payouts/", "downloads/", "export/ledger.csv", "nowhere/"]
    for url in [f"/p/{portfolio.pk}/{path}" for path in paths] + ["/admin/portfolio/order/", "/auth/2fa/"]:
        response = owner.get(url)
        b"".join(response)
        assert {"no-store", "private"} <= set(response["Cache-Control"].split(", ")), url


def test_the_upgrade_takes_a_portfolio_with_payouts_recipients_or_a_team_for_a_companys(portfolio, remote):
    signed_in(portfolio, Role.OWNER)
    team, payees, paying = (Portfolio.objects.create(name=name) for name in ("Team", "Payees", "Paying"))
    for role in (Role.TRADER, Role.VIEWER):
        signed_in(team, role)
    recipients.save(payees, supplier(1), actor=COMMAND_LINE)
    connect(paying, remote)
    paying.accounts.update(payouts_allowed=True)

    import_module("portfolio.migrations.0038_portfolio_kind").find_companies(apps, None)

    assert set(Portfolio.objects.filter(kind="company")) == {team, payees, paying}
