import pytest
from playwright.sync_api import expect

from tests.support.browser import become_owner, click, go, main_menu

pytestmark = pytest.mark.processes

SCREENS = {"wide": {"width": 1280, "height": 800}, "phone": {"width": 390, "height": 844}}
# A click, a field typed in and a press of Enter are one action each. The count outlives a page.
COUNT_ACTIONS = """
const count = () => sessionStorage.setItem("actions", Number(sessionStorage.getItem("actions")) + 1);
const typedIn = new WeakSet();
addEventListener("pointerdown", count, true);
addEventListener("keydown", ({ key }) => key === "Enter" && count(), true);
addEventListener("input", ({ target }) => typedIn.has(target) || (typedIn.add(target), count()), true);
"""


def test_a_deposit_is_found_by_its_amount_and_annotated(page, embedded, remote):
    remote.fund("MXN", "15880.40", details={"sender_name": "Papelería O'Higgins, S.A."})
    for number in range(55):
        remote.fund("MXN", "100", details={"sender_name": f"Cliente {number}"})
    remote.fund("MXN", "777", status="pending", details={"sender_name": "Tardío"})
    embedded.serve_in_public(remote)
    page.add_init_script(COUNT_ACTIONS)
    become_owner(page, embedded)
    rows, totals = page.locator(".activity tbody tr"), page.get_by_role("region", name="Totals")

    for (screen, size), amount in zip(SCREENS.items(), ("15,880.40", "15880"), strict=True):
        page.set_viewport_size(size)
        go(page, "Home")
        page.evaluate("sessionStorage.clear()")

        main_menu(page).get_by_role("link", name="Activity").click()
        expect(totals).to_contain_text("$21,380.40")
        expect(rows.filter(has_text="Tardío")).to_contain_text("Pending")
        expect(page.get_by_label("Account", exact=True)).to_be_visible(visible=screen == "wide")
        page.get_by_role("searchbox").click()
        page.keyboard.type(amount)
        page.keyboard.press("Enter")
        expect(rows).to_have_count(1)
        page.get_by_role("link", name="Edit Papelería").click()
        expect(rows.get_by_label("Note", exact=True)).to_be_focused()
        page.keyboard.press("Control+A")
        page.keyboard.type(f"Toner, noted on the {screen} screen")
        click(page, "Save")

        expect(rows).to_have_count(1)
        expect(rows).to_contain_text(f"Toner, noted on the {screen} screen")
        assert page.evaluate("sessionStorage.getItem('actions')") == "7"
        assert page.evaluate("document.documentElement.scrollWidth") <= size["width"]

    rows.get_by_role("link", name="Papelería").first.click()
    expect(page.get_by_text("Original data")).to_be_hidden()
    page.get_by_role("main").get_by_role("link", name="Activity").click()
    expect(page.get_by_role("searchbox")).to_have_value("15880")

    page.get_by_role("searchbox").fill("cliente 100.00")
    page.keyboard.press("Enter")
    page.get_by_role("link", name="Deposits").click()
    expect(totals).to_contain_text("$5,500.00")
    page.get_by_label("Select every row on this page").check()
    page.get_by_label("Invoice number").fill("Global-1")
    click(page, "Apply to the selected rows")
    expect(rows.filter(has_text="Global-1")).to_have_count(50)
    expect(page.get_by_label("Invoice number")).to_be_hidden()
