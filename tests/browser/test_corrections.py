import pytest
from playwright.sync_api import expect

from tests.support.corrections import install_old_books
from tests.support.people import PASSWORD

pytestmark = [pytest.mark.processes, pytest.mark.empty_home]


def test_an_owner_reads_what_the_upgrade_corrected_and_dismisses_it(page, embedded):
    install_old_books(embedded)
    embedded.run("migrate")
    # The stored password has the tests' quick hash, which a real installation does not accept.
    owner = "from portfolio.models import User; owner = User.objects.get(username='owner')"
    embedded.run("shell", "--no-imports", "-c", f"{owner}; owner.set_password({PASSWORD!r}); owner.save()")
    embedded.serve()
    page.goto(embedded.url)
    page.get_by_label("Username").fill("owner")
    page.get_by_label("Password").fill(PASSWORD)
    page.keyboard.press("Enter")

    page.get_by_role("link", name="Inbox").first.click()
    page.get_by_role("link", name="An upgrade has corrected").click()

    def card(name):
        return page.locator("section.card", has=page.get_by_role("heading", name=name, exact=True))

    expect(card("Bitso")).to_contain_text("A-17 · Cuenta cancelada")
    expect(card("Staking")).to_contain_text("1 entry changed from “Other” to “Income”.")
    expect(card("Wire").get_by_role("row", name="USD")).to_contain_text("1,280")
    expect(card("Wire")).to_contain_text("may now be redundant")
    expect(card("False jump")).to_contain_text("has no break after all")
    page.set_viewport_size({"width": 360, "height": 740})
    assert page.evaluate("document.documentElement.scrollWidth") == 360

    page.get_by_role("button", name="I have read this").click()

    expect(page.get_by_role("heading", name="Inbox", exact=True)).to_be_visible()
    expect(page.get_by_role("link", name="An upgrade has corrected")).to_have_count(0)
