import sqlite3
from contextlib import closing

import pytest
from playwright.sync_api import expect

from exchanges.simulator import Fault
from tests.support.browser import (
    allow_payouts_at_once,
    become_owner,
    click,
    click_with_code,
    confirm_password,
    follow,
    go,
    invite_approver,
    open_waiting_request,
    set_up_second_factor,
)
from tests.support.margin import WriteCase
from tests.support.payouts import clabe

pytestmark = pytest.mark.processes


def preview(page, amount, *, to=0):
    go(page, "Pay", "Recipients")
    page.get_by_role("main").get_by_role("link", name="Pay", exact=True).nth(to).click()
    page.get_by_label("Amount (MXN)").fill(amount)
    page.get_by_label("Invoice").fill("17")
    click(page, "Preview")


def test_a_payout_is_declined_frozen_lost_settled_reopened_repeated_and_overdue(page, embedded, remote):
    remote.allow_withdrawals()
    remote.fund("MXN", "100000")
    embedded.connect(remote)
    names = embedded.folder / "names.csv"
    names.write_text("name,clabe\n" + "".join(f"Proveedor {each},{clabe(each)}\n" for each in (1, 2)))
    embedded.run("import_recipients", str(names))
    embedded.serve()
    become_owner(page, embedded)
    code = set_up_second_factor(page)
    approver = invite_approver(page)
    approvers_code = set_up_second_factor(approver)
    allow_payouts_at_once(page)

    preview(page, "1500")
    click_with_code(page, "Request approval", code)
    expect(page.get_by_text("0 of 1")).to_be_visible()
    open_waiting_request(approver)
    follow(approver, "Decline", "Keep it", "Decline")
    approver.get_by_label("Reason").fill("The invoice says 1,050")
    click(approver, "Decline")
    expect(page.get_by_text("approver: The invoice says 1,050")).to_be_visible()

    preview(page, "1050")
    click_with_code(page, "Request approval", code)
    follow(page, "Settings")
    click(page, "Freeze")
    open_waiting_request(approver)
    expect(approver.get_by_text("An owner can unfreeze it")).to_be_visible()
    expect(approver.get_by_label("Code from your authenticator app")).to_have_count(0)
    click(page, "Unfreeze")
    expect(page.get_by_text("Sending is allowed again")).to_be_visible()
    remote.spoil_withdrawal(Fault.UNAVAILABLE)
    open_waiting_request(approver)
    click_with_code(approver, "Approve and send", approvers_code)
    expect(approver.get_by_text("may have been paid")).to_be_visible()

    def say_it_was_placed(its_id):
        page.get_by_label("give its id").fill(its_id)
        click(page, "It was placed")

    follow(page, "Inbox")
    say_it_was_placed("no idea")
    expect(page.get_by_text("shows nothing with the id “no idea”")).to_be_visible()
    say_it_was_placed(
        remote.withdraw("MXN", "1050", status="pending", details={"beneficiary_clabe": clabe(1)})
    )
    expect(page.get_by_text("Settled as placed")).to_be_visible()

    preview(page, "900", to=1)
    expect(page.get_by_role("button", name="Request approval")).to_be_visible()
    expect(page.get_by_text("repeats a payment")).to_have_count(0)
    preview(page, "1050", to=1)
    expect(page.get_by_text(f"1,050.00 MXN → Proveedor 1 · {clabe(1)}")).to_be_visible()

    with closing(sqlite3.connect(embedded.home / "arqueo.sqlite3", timeout=10)) as database, database:
        database.execute("UPDATE portfolio_instruction SET sent_at = datetime(sent_at, '-2 days')")
    follow(page, "Inbox")
    expect(page.get_by_text("Overdue")).to_be_visible()
    follow(page, "Proveedor 1")
    click(page, "Settled by mistake? Reopen it")
    expect(page.get_by_text("Outcome unknown")).to_be_visible()
    page.get_by_label("it is not there").check()
    click(page, "It was not placed")
    expect(page.get_by_text("Settled as not placed")).to_be_visible()


def test_a_lost_address_is_settled_and_a_move_that_turns_up_is_announced(page, embedded, sim):
    sim.lift_rate_limits()
    remote = sim.bitfinex.open_account(name="Prueba")
    remote.fund("BTC", "2")
    embedded.connect(remote, "Trading", protocol="bitfinex")
    embedded.run("sync")
    embedded.serve()
    become_owner(page, embedded)
    follow(page, "Accounts", "Trading", "Manage")
    click(page, "Allow trading")
    confirm_password(page, unless=page.get_by_role("button", name="Make read-only"))

    def send(fault):
        click(page, "Review")
        expect(page.get_by_text("Nothing has been sent yet")).to_be_visible()
        sim.faults.inject(fault, when=WriteCase.is_its_request)
        click(page, "Confirm and send")
        follow(page, "Check it in the Inbox")

    old = remote.deposit_address("BTC")
    follow(page, "Accounts", "Trading", "New address")
    page.get_by_label("Asset").select_option("BTC")
    send(Fault.DROP)
    click(page, "Look again")
    expect(page.locator(".lookalike")).to_contain_text(remote.deposit_address("BTC"))
    click(page, "This is it")
    follow(page, "Accounts", "Trading")
    expect(page.locator("#deposit")).to_contain_text(remote.deposit_address("BTC"))
    expect(page.locator("#deposit")).not_to_contain_text(old)

    follow(page, "Move funds")
    page.get_by_label("Amount").fill("0.5")
    send(Fault.LATE)
    expect(page.get_by_role("button", name="It was carried out")).to_be_visible()
    page.get_by_label("it is not there").check()
    click(page, "It was not placed")
    expect(page.get_by_text("Settled as not placed")).to_be_visible()
    sim.faults.release_late()
    embedded.run("sync")
    follow(page, "Inbox")
    expect(page.get_by_text("something like it has turned up")).to_have_count(1)
    expect(page.get_by_role("button", name="This is it")).to_be_visible()
