import re

import pytest
from playwright.sync_api import expect

from tests.support.axe import violations
from tests.support.browser import box_of, follow, go, unfold

pytestmark = pytest.mark.processes


def press(page, name):
    page.get_by_role("button", name=name, exact=True).or_(
        page.get_by_role("link", name=name, exact=True)
    ).first.click()


def open_account(page):
    follow(page, "Accounts")
    page.locator('main a[href$="/accounts/1/"]').first.click()


def fill(page, values):
    for label, text in values.items():
        page.get_by_label(label, exact=True).fill(text)


def preview_and_confirm(page, button="Confirm and send"):
    page.get_by_label("Saved recipient").select_option(index=1)
    press(page, "Preview")
    page.get_by_label("Code from your authenticator app").fill("1")
    press(page, button)


@pytest.mark.before_release
def test_the_demo_completes_a_transfer_and_sends_and_cancels_a_remittance(page, embedded):
    embedded.serve("--demo")
    page.goto(embedded.link)
    open_account(page)
    unfold(page, "Advanced")
    press(page, "Transfers and remittances")
    press(page, "Turn on")
    page.get_by_label("Password").fill(embedded.server.wait_for(r"(?<=password of demo: )\S+"))
    page.keyboard.press("Enter")
    page.locator("#remittance").get_by_role("button", name="Turn on").click()

    press(page, "New transfer")
    fill(page, {"Amount to pay out (MXN)": "2500"})
    press(page, "Get a quote")
    expect(page.get_by_role("timer")).to_have_text(re.compile(r"0:\d\d"))
    assert violations(page) == []
    page.set_viewport_size({"width": 390, "height": 640})
    for name, heading in (("Choose", "SPEI Transfer"), ("Back", "Quote"), ("Choose", "SPEI Transfer")):
        press(page, name)
        expect(page.get_by_role("heading", name=heading)).to_be_in_viewport()
    page.set_viewport_size({"width": 1280, "height": 720})
    fill(page, {"Bank name": "BBVA"})
    assert violations(page) == []
    preview_and_confirm(page, "Approve")
    press(page, "Go to the transfer")
    press(page, "Get a quote")
    press(page, "Accept and get the address")
    expect(page.locator(".qr")).to_have_attribute("src", re.compile("^data:image/svg"))
    expect(page.get_by_text("Paid", exact=True)).to_be_visible()
    expect(page.locator(".qr")).to_have_count(0)
    assert violations(page) == []

    go(page, "Pay", "Recipients", "Add recipient", "Cash")
    names = {"Given names": "Ana", "Family names": "Ejemplo", "Phone number": "222 000 0001"}
    fill(page, names | {"Street address": "Dos 2", "City": "Puebla", "State": "Puebla"})
    press(page, "Save")
    open_account(page)
    press(page, "Transfers and remittances")
    press(page, "New remittance")
    fill(page, {"State": "Puebla"})
    press(page, "Search")
    press(page, "Choose")
    fill(page, {"Amount (MXN)": "300.15"})
    assert violations(page) == []
    for field in page.get_by_label("Sender's").all():
        field.fill("5511111111" if "phone" in field.get_attribute("name") else "Prueba")
    preview_and_confirm(page)
    press(page, "Go to the remittance")
    expect(page.get_by_text("Give the beneficiary this code")).to_be_visible()
    assert violations(page) == []
    page.set_viewport_size({"width": 390, "height": 640})
    assert box_of(page.get_by_text("Sender's given names"))["width"] > 300
    page.set_viewport_size({"width": 1280, "height": 720})
    press(page, "Cancel it")
    fill(page, {"Reason": "Sent by mistake"})
    press(page, "Review")
    expect(page.get_by_role("button", name="Confirm and send")).to_be_visible()
    assert violations(page) == []
    press(page, "Confirm and send")
    press(page, "Done")
    expect(page.get_by_text("Refunded")).to_be_visible()

    open_account(page)
    press(page, "Upload a document")
    photo = {"name": "id.jpg", "mimeType": "image/jpeg", "buffer": b"\xff\xd8\xff" + bytes(2**20)}
    page.get_by_label("JPG or PNG").set_input_files(photo)
    press(page, "Send the document")
    expect(page.get_by_text("Accepted")).to_be_visible()
    press(page, "Done")
    press(page, "Sync now")
    expect(page.locator(".page-head")).to_contain_text("Reconciled")
