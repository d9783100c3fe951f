"""How little it takes to approve a payout, with a pointer, a finger or the keyboard."""

import pytest
from playwright.sync_api import expect

from tests.support.browser import (
    allow_payouts_at_once,
    become_owner,
    box_of,
    click,
    click_with_code,
    go,
    invite_approver,
    set_up_second_factor,
)
from tests.support.payouts import clabe

pytestmark = pytest.mark.processes

WIDE, PHONE = {"width": 1280, "height": 800}, {"width": 390, "height": 844}
CODE = "Code from your authenticator app"


def link(page, name, **options):
    return page.get_by_role("link", name=name, **options).first


def tab_to(page, control):
    expect(control).to_be_visible()
    for _ in range(60):
        if control.evaluate("control => control === document.activeElement"):
            return
        page.keyboard.press("Tab")
    raise AssertionError(f"Tab does not reach {control}")


def enter(page, control, text=""):
    tab_to(page, control)
    page.keyboard.type(text)
    with page.expect_navigation():
        page.keyboard.press("Enter")


def approve_counting_actions(page, payee, code):
    """Scrolling would be an action too, so each control has to be on the screen already."""
    actions = []

    def act(control, text=None):
        expect(control).to_be_visible()
        box = box_of(control)
        topmost = control.evaluate(
            "(control, [x, y]) => control.contains(document.elementFromPoint(x, y))",
            [box["x"] + box["width"] / 2, box["y"] + box["height"] / 2],
        )
        assert topmost, f"{control} is off the screen or covered"
        control.click() if text is None else control.fill(text)
        actions.append(control)

    act(link(page.get_by_role("navigation", name="Main"), "Inbox"))
    act(link(page, payee))
    act(page.get_by_label(CODE), code())
    act(page.get_by_role("button", name="Approve and send"))
    expect(page.get_by_text("On its way")).to_be_visible()
    return len(actions)


def test_a_payout_is_approved_in_four_actions_and_can_be_made_by_keyboard_alone(page, embedded, remote):
    remote.allow_withdrawals()
    remote.fund("MXN", "100000")
    embedded.connect(remote)
    names = embedded.folder / "names.csv"
    names.write_text(f"name,clabe\nFletes del Bajío,{clabe(1)}\n")
    embedded.run("import_recipients", str(names))
    embedded.serve()
    become_owner(page, embedded)
    owners_code = set_up_second_factor(page)
    approver = invite_approver(page)
    approvers_code = set_up_second_factor(approver)
    allow_payouts_at_once(page)
    inbox = link(approver.get_by_role("navigation", name="Main"), "Inbox")

    for size, amount in ((WIDE, "1500"), (PHONE, "2500")):
        go(page, "Pay", "Recipients")
        link(page.get_by_role("main"), "Pay", exact=True).click()
        page.get_by_label("Amount (MXN)").fill(amount)
        click(page, "Preview")
        click_with_code(page, "Request approval", owners_code)
        approver.set_viewport_size(size)
        expect(inbox.locator(".badge")).to_have_text("1")

        assert approve_counting_actions(approver, "Fletes del Bajío", approvers_code) == 4
        expect(inbox.locator(".badge")).to_have_count(0)

    enter(page, link(page, "Payments"))
    enter(page, link(page, "Recipients"))
    enter(page, link(page.get_by_role("main"), "Pay", exact=True))
    enter(page, page.get_by_label("Amount (MXN)"), "35")
    enter(page, link(page, "Go back and edit"))
    expect(page.get_by_label("Amount (MXN)")).to_have_value("35")
    enter(page, page.get_by_label("Amount (MXN)"), "3500")
    enter(page, page.get_by_label(CODE), owners_code())
    approver.set_viewport_size(WIDE)
    enter(approver, inbox)
    enter(approver, link(approver, "Fletes del Bajío"))
    enter(approver, approver.get_by_label(CODE), approvers_code())

    expect(approver.get_by_text("On its way")).to_be_visible()
    assert [each.payout.amount for each in remote.withdrawals_accepted] == [1500, 2500, 3500]
