import re
import shutil
import time
from contextlib import contextmanager

import pyotp
import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.people import PASSWORD

expect.set_options(timeout=30_000)


@contextmanager
def chromium_page(*expected_errors):
    """Fails if any page logs an error, which is also how a breach of the content security policy shows."""
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        pytest.skip("browser tests need chromium on the PATH")
    errors = []
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
        browser = playwright.chromium.launch(executable_path=program, args=quiet)
        context = browser.new_context()
        context.on("weberror", lambda error: errors.append(str(error.error)))
        context.on("console", lambda message: message.type == "error" and errors.append(message.text))
        yield context.new_page()
        browser.close()
    expected = ("net::ERR_", "WebSocket connection", *expected_errors)
    assert [error for error in errors if not any(text in error for text in expected)] == []


def measured(locator, script):
    """What the script gives for each match, as laid out on the page.

    Playwright finds and then evaluates, and in between a refresh can put new elements in their place.
    """
    on_the_page = (
        f"found => found.length && found.every(each => each.isConnected) ? found.map({script}) : null"
    )
    for _ in range(100):
        expect(locator.first).to_be_attached()
        if results := locator.evaluate_all(on_the_page):
            return results
    raise AssertionError(f"{locator} is replaced too often to measure")


def box_of(locator):
    [box] = measured(locator, "element => element.getBoundingClientRect().toJSON()")
    return box


def follow(page, *links):
    for name in links:
        page.get_by_role("link", name=name).first.click()


def main_menu(page):
    return page.get_by_role("navigation", name=re.compile("^(Main|Principal)$"))


def go(page, section, *links):
    """A section of the main menu, then its tabs and links. On a phone, some sections are under More."""
    menu = main_menu(page)
    expect(menu).to_be_visible()
    item = menu.get_by_role("link", name=section)
    if not item.is_visible() and menu.locator("summary").is_visible():
        menu.locator("summary").click()
    item.click()
    for name in links:
        page.get_by_role("main").get_by_role("link", name=name).first.click()


def switch_portfolio(page, name):
    page.locator(".sidebar > .menu summary").click()
    follow(page, name)


def unfold(page, summary):
    """Opens "Advanced" or "Details"."""
    page.get_by_role("main").locator("summary", has_text=summary).first.click()


def click(page, button):
    page.get_by_role("button", name=button, exact=True).click()


def sign_up(page, link, username, kind=None):
    page.goto(link)
    if kind:
        page.get_by_label("Kind of portfolio").select_option(kind)
    page.get_by_label("Username").fill(username)
    page.get_by_label("Password", exact=True).fill(PASSWORD)
    page.get_by_label("Password again").fill(PASSWORD)
    page.keyboard.press("Enter")
    expect(main_menu(page).get_by_role("link", name="Home")).to_have_attribute("aria-current", "page")


def become_owner(page, arqueo, kind="company"):
    sign_up(page, arqueo.link, "owner", kind)


def invite_approver(page):
    go(page, "Settings", "Members")
    page.get_by_label("Role", exact=True).select_option("approver")
    click(page, "Make an invitation link")
    approver = page.context.browser.new_page()
    sign_up(approver, page.locator("[data-copy-text]").inner_text(), "approver")
    return approver


def confirm_password(page, *, unless):
    """Answers the password prompt, unless the page that it guards comes at once."""
    prompt = page.get_by_role("heading", name="Confirm that it is you")
    expect(prompt.or_(unless)).to_be_visible()
    if prompt.is_visible():
        page.get_by_label("Password").fill(PASSWORD)
        page.keyboard.press("Enter")


def set_up_second_factor(page):
    """Gives a function for the next code. Each works once, and three are valid at a time."""
    page.locator(".sidebar-foot summary").click()
    follow(page, "Two-factor authentication", "Activate")
    secret = page.locator("#authenticator_secret")
    confirm_password(page, unless=secret)
    totp, used = pyotp.TOTP(secret.inner_text().strip()), set()
    page.get_by_label("Authenticator code").fill(totp.now())
    page.keyboard.press("Enter")
    expect(page.get_by_text("Authenticator app activated")).to_be_visible()
    follow(page, "Arqueo")

    def next_code():
        while True:
            for code in (totp.at(int(time.time()) + seconds) for seconds in (-15, 0, 30)):
                if code not in used:
                    used.add(code)
                    return code
            page.wait_for_timeout(500)

    return next_code


def click_with_code(page, button, code):
    page.get_by_label("Code from your authenticator app").fill(code())
    page.get_by_role("button", name=button).click()


def set_waiting_hours(page, hours):
    go(page, "Pay", "Policy", "Change the policy")
    page.get_by_label("Hours before").fill(hours)
    click(page, "Save")


def allow_payouts_at_once(page):
    set_waiting_hours(page, "0")
    click(page, "Allow payouts")


def open_waiting_request(approver):
    go(approver, "Inbox")
    approver.locator("#waiting").get_by_role("link").click()
