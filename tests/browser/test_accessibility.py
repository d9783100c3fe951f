"""axe-core finds no serious or critical violation, in light or dark."""

import pytest
from django.db.models import Q
from django.http import HttpResponse
from django.test import Client
from django.urls import resolve, reverse
from playwright.sync_api import expect

from portfolio.models import Instruction, Portfolio, Role, State, User
from portfolio.realtime.alerts import tasks as alert_tasks
from portfolio.sending.instructions import states
from tests.config.test_demo import accounts  # noqa: F401
from tests.core.access.test_routes import arguments, routes, url_of  # noqa: F401
from tests.support.axe import PHONE, WIDE, replaying, violations
from tests.support.browser import (
    allow_payouts_at_once,
    become_owner,
    chromium_page,
    click,
    go,
    main_menu,
    set_up_second_factor,
)
from tests.support.crawl import crawl, is_page, visit
from tests.support.payouts import clabe
from tests.support.people import give_second_factor, log_in, signed_in

pytestmark = pytest.mark.processes

# The routes that need other data than every route is given. Any further one fails the first test.
IN_THE_DEMO = {"account_margin", "account_lending", "account_write"}
IN_TEST_REMITTING = {"remitting_payout", "remitting_beneficiary", "write"}
NO_PAGES = {"metrics", "demo_invoices"}


def violations_of(pages, sizes):
    """The pages are fetched beforehand, since Django refuses to query while Playwright runs."""
    found = []
    with chromium_page("status of 503") as page, replaying(page) as show:
        for url, response in pages:
            show(url, response)
            found += violations(page, sizes)
    return found


def assert_none(found):
    assert not found, "\n".join(found)


def is_whole_page(response):
    return is_page(response) and "<body" in response.text


def test_a_violation_is_found_in_either_theme_and_behind_a_fold():
    html = """<!doctype html><html lang="en"><title>Bad</title>
    <link rel="stylesheet" href="/static/arqueo/css/base.css">
    <main><p style="color: #000">Dark on dark</p><details><summary>More</summary><input></details></main>"""

    found = violations_of([("/bad/", HttpResponse(html))], [WIDE])

    assert [line.partition("\n")[0] for line in found] == [
        "label on /bad/ (1280 px, light)",
        "color-contrast on /bad/ (1280 px, dark)",
    ]


@pytest.mark.parametrize(
    "size", [WIDE, pytest.param(PHONE, marks=pytest.mark.before_release)], ids=["wide", "phone"]
)
def test_the_page_of_every_route(arguments, size):  # noqa: F811
    portfolio, values = arguments
    owner, guarded = signed_in(portfolio, Role.OWNER), signed_in(portfolio, Role.OWNER, username="guarded")
    give_second_factor(guarded.user)
    portfolio.column_mappings.update(name="Bank")
    User.objects.update(is_administrator=True)
    states.mark_unknown(Instruction.objects.get(), "No answer.", only_if=Q(state=State.ACCEPTED))
    visitors = [owner, guarded, Client(), log_in("guarded")]
    pages, not_found = {}, set()
    for name, parameters in routes():
        url = url_of(name, parameters, values)
        answers = (visit(each, "GET", url, {}) for each in visitors)
        if shown := next((each for each in answers if each.status_code == 200), None):
            pages[name] = url, shown
        elif (answer := visit(owner, "GET", url, {})).status_code == 404:
            not_found.add(name)
        elif answer.status_code == 302 and (target := answer["Location"]).startswith("/"):
            route = resolve(target.partition("?")[0].partition("#")[0]).view_name
            pages.setdefault(route, (target, visit(owner, "GET", target, {})))
    pages["not found"] = "/nowhere/", visit(owner, "GET", "/nowhere/", {})
    audit_url = reverse("audit", args=[portfolio.pk])
    pages["forbidden"] = audit_url, visit(signed_in(portfolio, Role.VIEWER), "GET", audit_url, {})
    whole = [(url, response) for url, response in pages.values() if is_whole_page(response)]

    assert not_found == IN_THE_DEMO | IN_TEST_REMITTING | NO_PAGES
    assert len(whole) > 100
    assert_none(violations_of(whole, [size]))


@pytest.mark.before_release
def test_the_pages_of_the_demo_and_its_forms_sent_empty(accounts):  # noqa: F811
    alert_tasks.sweep()
    pages = {}
    for portfolio in Portfolio.objects.all():
        owner = signed_in(portfolio, Role.OWNER, username=f"owner{portfolio.pk}")
        for method, url, name, response, _ in crawl(owner, [reverse("overview", args=[portfolio.pk])]):
            if is_whole_page(response):
                # The longest page of a route has the most to get wrong.
                kept = pages.get((name, method), ("", HttpResponse()))
                pages[name, method] = max(kept, (url, response), key=lambda page: len(page[1].content))

    assert {name for name, _ in pages} >= IN_THE_DEMO
    assert_none(violations_of(pages.values(), [WIDE, PHONE]))


@pytest.mark.before_release
def test_what_a_live_page_shows_after_a_click(page, embedded, sim, remote):
    sim.bitso.stream.frames_per_second = 0
    remote.allow_withdrawals()
    remote.fund("MXN", "100000", details={"sender_name": "Papelería"})
    remote.fund("BTC", "0.1")
    embedded.connect(remote, "Caja", "--allow-trading")
    embedded.run("sync")
    (embedded.folder / "names.csv").write_text(f"name,clabe\nFletes,{clabe(1)}\n")
    embedded.run("import_recipients", "names.csv")
    embedded.serve()
    found = []

    def check(sign, sizes=(WIDE,)):
        expect(sign.first).to_be_visible()
        found.extend(violations(page, sizes))

    page.goto(embedded.url)
    page.get_by_label("Username").fill("nobody")
    page.get_by_label("Password").fill("wrong")
    page.keyboard.press("Enter")
    check(page.locator(".errorlist"))
    become_owner(page, embedded)
    page.locator(".sidebar > .menu summary").click()
    check(page.locator("#holdings"), [WIDE, PHONE])
    page.keyboard.press("Escape")

    go(page, "Activity")
    page.get_by_label("Select every row on this page").check()
    page.get_by_role("link", name="Edit Papelería").click()
    check(page.locator(".editor"), [WIDE, PHONE])

    go(page, "Trade", "BTC/MXN")
    page.locator("#bids tr[data-price]").nth(2).click()
    page.get_by_label("Amount", exact=True).fill("much")
    click(page, "Review")
    check(page.locator("#ticket .errorlist"), [WIDE, PHONE])
    page.get_by_label("Amount", exact=True).fill("0.01")
    click(page, "Review")
    check(page.locator("#review"))
    click(page, "Confirm and send")
    check(page.locator("#own-orders").get_by_role("button", name="Cancel"))

    go(page, "Trade", "Convert")
    page.get_by_label("Amount").fill("500")
    page.get_by_label("To", exact=True).select_option("BTC")
    click(page, "Review")
    check(page.locator("#review"))

    set_up_second_factor(page)
    allow_payouts_at_once(page)
    go(page, "Pay", "Recipients")
    page.get_by_role("main").get_by_role("link", name="Pay", exact=True).click()
    page.get_by_label("Amount (MXN)").fill("1500")
    click(page, "Preview")
    check(page.get_by_label("Code from your authenticator app"), [WIDE, PHONE])

    go(page, "Trade", "BTC/MXN")
    expect(page.locator("#depth .chart")).to_be_visible()
    embedded.server.kill()
    page.set_viewport_size(PHONE)
    main_menu(page).locator("summary").click()
    check(page.locator("#book .dims.is-stale"), [PHONE])

    assert_none(found)
