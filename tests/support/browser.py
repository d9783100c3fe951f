import shutil
from contextlib import contextmanager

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


def become_owner(page, arqueo):
    page.goto(arqueo.link)
    page.get_by_label("Username").fill("owner")
    page.get_by_label("Password", exact=True).fill(PASSWORD)
    page.get_by_label("Password again").fill(PASSWORD)
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", name="Overview")).to_be_visible()
