import re
import time
from decimal import Decimal

import pyotp
import pytest
from playwright.sync_api import expect

from exchanges.simulator import Fault
from tests.support.browser import become_owner
from tests.support.payouts import clabe
from tests.support.people import PASSWORD

pytestmark = pytest.mark.processes


def confirm_password(page, url):
    page.goto(f"{url}/auth/reauthenticate/")
    page.get_by_label("Password").fill(PASSWORD)
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", name="Overview")).to_be_visible()


def set_up_second_factor(page, url):
    """Gives a function for the next code. Each works once, and three are valid at a time."""
    confirm_password(page, url)
    page.goto(f"{url}/auth/2fa/totp/activate/")
    totp, used = pyotp.TOTP(page.locator("#authenticator_secret").inner_text().strip()), set()
    page.get_by_label("Authenticator code").fill(totp.now())
    page.keyboard.press("Enter")
    expect(page.get_by_text("Authenticator app activated")).to_be_visible()

    def next_code():
        while True:
            for code in (totp.at(int(time.time()) + seconds) for seconds in (-15, 0, 30)):
                if code not in used:
                    used.add(code)
                    return code
            page.wait_for_timeout(500)

    return next_code


def press(page, button, code):
    page.get_by_label("Code from your authenticator app").fill(code())
    page.get_by_role("button", name=button).click()


def upload(page, url, rows):
    page.goto(f"{url}/p/1/payouts/batch/")
    lines = ["clabe,amount,invoice", *(f"{clabe(to)},{amount},{invoice}" for to, amount, invoice in rows)]
    page.get_by_label("CSV or xlsx file").set_input_files(
        {"name": "week.csv", "mimeType": "text/csv", "buffer": "\n".join(lines).encode()}
    )
    page.get_by_role("button", name="Upload and preview").click()


def test_one_member_requests_another_approves_and_a_corrected_batch_pays_nobody_twice(page, embedded, remote):
    remote.allow_withdrawals()
    remote.fund("MXN", "100000")
    embedded.connect(remote)
    names = embedded.folder / "names.csv"
    names.write_text("name,clabe\n" + "".join(f"Proveedor {each},{clabe(each)}\n" for each in range(1, 6)))
    embedded.run("import_recipients", str(names))
    embedded.serve()
    url = embedded.url
    become_owner(page, embedded)
    owners_code = set_up_second_factor(page, url)
    page.goto(f"{url}/p/1/members/")
    page.get_by_label("Role", exact=True).select_option("approver")
    page.get_by_role("button", name="Make an invitation link").click()
    approver = page.context.browser.new_page()
    approver.goto(page.locator("[data-copy-text]").inner_text())
    approver.get_by_label("Username").fill("approver")
    approver.get_by_label("Password", exact=True).fill(PASSWORD)
    approver.get_by_label("Password again").fill(PASSWORD)
    approver.keyboard.press("Enter")
    expect(approver.get_by_role("heading", name="Overview")).to_be_visible()
    approvers_code = set_up_second_factor(approver, url)
    page.goto(f"{url}/p/1/payouts/policy/edit/")
    page.get_by_label("Hours before").fill("0")
    page.get_by_role("button", name="Save").click()
    page.get_by_role("button", name="Allow payouts").click()

    def have_it_approved():
        press(page, "Request approval", owners_code)
        expect(page.get_by_text("0 of 1")).to_be_visible()
        approver.goto(f"{url}/p/1/attention/")
        approver.locator("#waiting").get_by_role("link").click()
        press(approver, "Approve and send", approvers_code)
        page.bring_to_front()

    page.get_by_role("link", name="Recipients").click()
    page.get_by_role("link", name="Pay", exact=True).first.click()
    page.get_by_label("Amount (MXN)").fill("1500.25")
    page.get_by_label("Concepto").fill("Fletes")
    page.get_by_role("button", name="Preview").click()
    have_it_approved()
    expect(page.get_by_text("On its way")).to_be_visible()
    remote.complete_withdrawal(remote.withdrawals_accepted[0].id)
    expect(page.get_by_text("Paid", exact=True)).to_be_visible()
    expect(page.get_by_role("link", name="Receipt")).to_be_visible()

    remote.refuse_destination(clabe(3))
    remote.spoil_withdrawal(Fault.DROP, to=clabe(4))
    upload(page, url, [(2, "20", "F-2"), (3, "30", "F-3"), (4, "40", "F-4")])
    have_it_approved()
    expect(page.locator(".payout").nth(1)).to_contain_text("Rejected")
    expect(page.locator(".payout").nth(2)).to_contain_text(re.compile("Unknown|On its way"))
    upload(page, url, [(2, "20", "F-2"), (5, "30", "F-3"), (4, "40", "F-4")])
    expect(page.get_by_text("2 rows repeat a payment")).to_be_visible()
    have_it_approved()
    expect(page.locator(".payout").nth(1)).to_contain_text("On its way")

    paid = [(each.payout.destination, each.payout.amount) for each in remote.withdrawals_accepted]
    assert paid == [(clabe(1), Decimal("1500.25")), (clabe(2), 20), (clabe(4), 40), (clabe(5), 30)]
    assert [row["clabe"] for row in embedded.export("recipients")] == [clabe(each) for each in range(1, 6)]

    page.goto(f"{url}/p/1/payouts/policy/edit/")
    page.get_by_label("Hours before").fill("1")
    page.get_by_role("button", name="Save").click()
    page.get_by_role("link", name="Change the policy").click()
    page.get_by_label("Hours before").fill("0")
    page.get_by_role("button", name="Save").click()
    expect(page.get_by_text("That loosens the policy")).to_be_visible()
    approver.set_viewport_size({"width": 360, "height": 740})
    approver.goto(f"{url}/p/1/payouts/policy/")
    expect(approver.get_by_role("button", name="Approve")).to_be_visible()
    assert approver.evaluate("document.documentElement.scrollWidth") == 360
