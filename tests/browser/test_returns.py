import re
from decimal import Decimal

import pytest
from playwright.sync_api import expect

from tests.support.browser import (
    allow_payouts_at_once,
    become_owner,
    click_with_code,
    go,
    set_up_second_factor,
)
from tests.support.payouts import clabe

pytestmark = pytest.mark.processes


def test_a_paid_spei_comes_back_its_requester_is_told_why_and_it_is_paid_again_once(page, embedded, remote):
    remote.allow_withdrawals()
    remote.fund("MXN", "100000")
    names = embedded.folder / "names.csv"
    names.write_text(f"name,clabe\nFletes del Norte,{clabe(1)}\n")
    embedded.run("import_recipients", str(names))
    embedded.serve_in_public(remote)
    become_owner(page, embedded)
    code = set_up_second_factor(page)
    allow_payouts_at_once(page)
    go(page, "Pay", "Recipients", re.compile("^Pay$"))
    page.get_by_label("Amount (MXN)").fill("1500.25")
    page.get_by_label("Invoice").fill("F-31")
    page.get_by_role("button", name="Preview").click()
    click_with_code(page, "Confirm and send", code)
    expect(page.get_by_text("On its way", exact=True)).to_be_visible()
    remote.complete_withdrawal(remote.withdrawals_accepted[0].id)
    expect(page.get_by_text("Paid", exact=True)).to_be_visible()

    remote.return_withdrawal(remote.withdrawals_accepted[0].id, reason="Cuenta bloqueada")

    expect(page.locator(".toast").last).to_contain_text("A withdrawal of 1,500.25 MXN came back")
    go(page, "Inbox", re.compile(r"has come back.*\(reason: Cuenta bloqueada\)"))
    expect(page.locator(".payout")).to_contain_text("The reason given: Cuenta bloqueada")
    page.get_by_role("button", name="Request the unpaid payout again").click()
    click_with_code(page, "Confirm and send", code)
    expect(page.get_by_text("On its way", exact=True)).to_be_visible()

    go(page, "Inbox", "has come back")
    expect(page.get_by_role("link", name="Requested again on")).to_be_visible()
    expect(page.get_by_role("button", name="Request the unpaid payout again")).to_have_count(0)
    go(page, "Activity", "Deposits", "Returned withdrawal", "See the withdrawal")
    expect(page.get_by_text("This withdrawal did not pay its recipient.")).to_be_visible()
    paid = [(each.payout.destination, each.payout.amount) for each in remote.withdrawals_accepted]
    assert paid == [(clabe(1), Decimal("1500.25"))] * 2

    remote.complete_withdrawal(remote.withdrawals_accepted[1].id)
    remote.fund("MXN", "1490", details={"deposit_type": "REFUND_CREDITED_WITHDRAWAL", "concepto": "Excede"})
    go(page, "Inbox")
    page.get_by_role("button", name="This one came back").click()
    expect(page.get_by_text("This is not a deposit")).to_be_visible()
    page.get_by_role("link", name="See the withdrawal").click()
    expect(page.get_by_text("Returned", exact=True)).to_be_visible()
