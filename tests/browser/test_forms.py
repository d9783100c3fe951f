import pytest
from playwright.sync_api import expect

from tests.support.browser import become_owner, go
from tests.support.payouts import clabe
from tests.support.people import PASSWORD

pytestmark = pytest.mark.processes

_AGE_THE_PASSWORD = """
from django.contrib.sessions.backends.db import SessionStore
from django.contrib.sessions.models import Session
for key in Session.objects.values_list("pk", flat=True):
    session = SessionStore(key)
    for record in session.get("account_authentication_methods", []):
        record["at"] -= 360
    session.save()
"""


def give_password(page):
    expect(page.get_by_role("heading", name="Confirm that it is you")).to_be_visible()
    page.get_by_label("Password").fill(PASSWORD)
    page.get_by_role("button", name="Confirm").click()


def test_nothing_typed_is_lost_or_sent_twice(page, embedded, remote):
    for amount in ("100", "200"):
        remote.fund("MXN", amount, details={"sender_name": "F PENA", "sender_clabe": clabe(1)})
    embedded.serve()
    become_owner(page, embedded)

    page.get_by_role("link", name="Add account").click()
    give_password(page)
    page.get_by_role("link", name="Bitso", exact=True).click()
    for label, text in [("Account name", "Caja"), ("API key", "mistyped"), ("API secret", remote.secret)]:
        page.get_by_label(label).fill(text)
    embedded.run("shell", "--no-imports", "-c", _AGE_THE_PASSWORD)
    page.get_by_role("button", name="Test and save").click()
    give_password(page)
    expect(page.get_by_text("does not accept this key")).to_be_visible()
    expect(page.get_by_label("Account name")).to_have_value("Caja")
    assert remote.secret not in page.content()
    page.get_by_label("API key").fill(remote.key)
    page.get_by_role("button", name="Test and save").click()
    expect(page.locator(".page-head")).to_contain_text("Reconciled")

    second = page.context.new_page()
    second.goto(embedded.url)
    for tab in (page, second):
        go(tab, "Activity", "Deposits", "F PENA", "Edit")
    page.get_by_label("Counterparty").fill("Ferretería Peña")
    page.get_by_role("button", name="Save").click()
    expect(page.get_by_text("Saved.")).to_be_visible()
    second.get_by_label("Invoice number").fill("F-31")
    second.get_by_role("button", name="Save").click()
    expect(second.get_by_role("main")).to_contain_text("F-31")
    go(second, "Activity", "Deposits")
    expect(second.get_by_role("link", name="Ferretería Peña", exact=True)).to_have_count(2)
    second.close()

    go(page, "Settings", "API tokens")
    page.get_by_role("link", name="New token").click()
    page.get_by_label("Purpose").fill("bot")
    page.get_by_role("button", name="Make the token").dblclick()
    expect(page.get_by_text("Copy it now.")).to_be_visible()
    page.reload()
    expect(page.get_by_role("button", name="Revoke")).to_have_count(1)

    go(page, "Settings", "Members")
    page.get_by_role("button", name="Make an invitation link").dblclick()
    revoke = page.get_by_role("button", name="Revoke")
    expect(revoke).to_have_count(1)
    page.once("dialog", lambda dialog: dialog.dismiss())
    revoke.click()
    page.reload()
    expect(revoke).to_have_count(1)
    page.once("dialog", lambda dialog: dialog.accept())
    revoke.click()
    expect(page.get_by_text("The invitation no longer works.")).to_be_visible()
