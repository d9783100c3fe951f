import re

import pytest
from playwright.sync_api import expect

from tests.support.browser import become_owner, go, main_menu, set_waiting_hours
from tests.support.people import PASSWORD

pytestmark = pytest.mark.processes
OWNERS_ALERT = """
from portfolio.realtime.alerts.create import announce
from portfolio.models import Portfolio
announce(Portfolio.objects.get(), "A backup failed.", key="backup", path="/p/1/backups/")
"""


def open_invitation(page, role):
    page.get_by_label("Role", exact=True).select_option(role)
    page.get_by_role("button", name="Make an invitation link").click()
    if "reauthenticate" in page.url:
        page.get_by_label("Password").fill(PASSWORD)
        page.keyboard.press("Enter")
    guest = page.context.browser.new_page()
    guest.goto(page.locator("[data-copy-text]").inner_text())
    return guest


def join(guest, name):
    guest.get_by_label("Username").fill(name)
    guest.get_by_label("Password", exact=True).fill(PASSWORD)
    guest.get_by_label("Password again").fill(PASSWORD)
    guest.keyboard.press("Enter")
    expect(main_menu(guest)).to_be_visible()


def test_a_removed_approver_is_out_at_once_and_can_still_stop_a_looser_policy(page, embedded):
    embedded.serve()
    become_owner(page, embedded)
    go(page, "Settings", "Members")
    approver = open_invitation(page, "approver")
    expect(approver.get_by_text("Your role will be: Approver.")).to_be_visible()
    join(approver, "leaving")
    set_waiting_hours(page, "48")

    go(page, "Settings", "Members")
    page.get_by_role("listitem").filter(has_text="leaving").get_by_role("link", name="Remove").click()
    page.get_by_role("button", name="Remove").click()
    expect(approver.get_by_text("Your access to this portfolio has ended")).to_be_visible()
    expect(main_menu(approver)).to_have_count(0)

    go(page, "Settings", "Members")
    expect(page.get_by_role("listitem").filter(has_text="leaving")).to_contain_text("Being removed")
    successor = open_invitation(page, "approver")
    expect(successor.get_by_text("Your role will be: Viewer.")).to_be_visible()
    join(successor, "successor")
    embedded.run("shell", "--no-imports", "-c", OWNERS_ALERT)
    for person, links in ((page, 1), (successor, 0)):
        go(person, "Inbox")
        expect(person.get_by_text("A backup failed.")).to_be_visible()
        expect(person.get_by_role("link", name="A backup failed.")).to_have_count(links)
    set_waiting_hours(page, "0")
    approver.get_by_role("link", name="Review it").click()
    expect(approver.locator(".proposal")).to_have_count(3)
    approver.on("dialog", lambda dialog: dialog.accept())
    approver.get_by_role("button", name="Stop this change").click()
    expect(approver.get_by_text("The change was stopped.")).to_be_visible()
    expect(approver.get_by_text("loosen")).to_have_count(0)

    go(page, "Settings", "Audit log")
    expect(page.get_by_role("row", name="Stopped a proposed change")).to_contain_text("48 h → 0 h")
    expect(page.get_by_text("Role: Approver → —")).to_be_visible()
    deadline = page.locator("[data-region=frozen] time").first.inner_text()
    page.get_by_label("Signed in as owner").click()
    page.get_by_role("link", name="Change password").click()
    expect(page).to_have_url(re.compile("password"))
    expect(page.locator("[data-region=frozen] time").first).to_have_text(deadline)


def test_a_card_is_found_and_edited_by_its_last_four_digits(page, embedded, remote):
    embedded.connect(remote)
    embedded.serve()
    become_owner(page, embedded)
    go(page, "Pay")
    page.get_by_role("link", name="Recipients", exact=True).click()
    page.get_by_role("link", name="Add recipient").first.click()
    page.get_by_role("link", name="Debit card").click()
    page.get_by_label("Company name").fill("Ana Ejemplo")
    page.get_by_label("Card number").fill("4012 8888 8888 1881")
    page.get_by_label("Bank").select_option("40012")
    page.get_by_role("button", name="Save").click()

    for digits, count in (("81881", 0), ("1881", 1)):
        page.get_by_role("searchbox").fill(digits)
        page.keyboard.press("Enter")
        expect(page).to_have_url(re.compile(f"search={digits}"))
        expect(page.get_by_text("•••• 1881")).to_have_count(count)
    page.get_by_role("link", name="Edit").click()
    expect(page.get_by_label("Card number")).to_be_empty()
    page.get_by_label("Company name").fill("Ana María Ejemplo")
    page.get_by_role("button", name="Save").click()
    expect(page.get_by_role("listitem").filter(has_text="Ana María")).to_contain_text("•••• 1881")
