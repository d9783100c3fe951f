import re
from decimal import Decimal

import pytest
from playwright.sync_api import expect

from exchanges.simulator import Fault
from tests.support.browser import (
    allow_payouts_at_once,
    become_owner,
    click,
    click_with_code,
    go,
    invite_approver,
    open_waiting_request,
    set_up_second_factor,
    set_waiting_hours,
)
from tests.support.invoices import SUPPLIER, US, cfdi, uuid_of, zipped
from tests.support.payouts import clabe

pytestmark = pytest.mark.processes


def upload(page, rows):
    go(page, "Payments", "Payouts", "Pay a batch")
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
    become_owner(page, embedded)
    owners_code = set_up_second_factor(page)
    approver = invite_approver(page)
    approvers_code = set_up_second_factor(approver)
    allow_payouts_at_once(page)

    def have_it_approved():
        click_with_code(page, "Request approval", owners_code)
        expect(page.get_by_text("0 of 1")).to_be_visible()
        open_waiting_request(approver)
        click_with_code(approver, "Approve and send", approvers_code)
        page.bring_to_front()

    page.get_by_role("link", name="Recipients").click()
    page.get_by_role("main").get_by_role("link", name="Pay", exact=True).first.click()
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
    upload(page, [(2, "20", "F-2"), (3, "30", "F-3"), (4, "40", "F-4")])
    have_it_approved()
    expect(page.locator(".payout").nth(1)).to_contain_text("Rejected")
    expect(page.locator(".payout").nth(2)).to_contain_text(re.compile("Unknown|On its way"))
    upload(page, [(2, "20", "F-2"), (5, "30", "F-3"), (4, "40", "F-4")])
    expect(page.get_by_text("2 rows repeat a payment")).to_be_visible()
    have_it_approved()
    expect(page.locator(".payout").nth(1)).to_contain_text("On its way")

    paid = [(each.payout.destination, each.payout.amount) for each in remote.withdrawals_accepted]
    assert paid == [(clabe(1), Decimal("1500.25")), (clabe(2), 20), (clabe(4), 40), (clabe(5), 30)]
    assert [row["clabe"] for row in embedded.export("recipients")] == [clabe(each) for each in range(1, 6)]

    set_waiting_hours(page, "1")
    set_waiting_hours(page, "0")
    expect(page.get_by_text("That loosens the policy")).to_be_visible()
    go(approver, "Pay", "Policy")
    approver.set_viewport_size({"width": 360, "height": 740})
    expect(approver.get_by_role("button", name="Approve")).to_be_visible()
    assert approver.evaluate("document.documentElement.scrollWidth") == 360


def test_due_bills_are_ticked_approved_paid_and_given_receipts(page, embedded, remote):
    remote.allow_withdrawals()
    remote.fund("MXN", "100000")
    embedded.connect(remote)
    names = embedded.folder / "names.csv"
    names.write_text(f"name,clabe,rfc\nPapelera Peninsular,{clabe(1)},{SUPPLIER[0]}\n")
    embedded.run("import_recipients", str(names))
    bills = {
        f"{folio}.xml": cfdi(uuid_of(folio), total, folio=folio, issuer=SUPPLIER, receiver=US)
        for folio, total in (("1041", "1160.00"), ("1042", "580.50"), ("1043", "99.00"))
    }
    (embedded.folder / "bills.zip").write_bytes(zipped(bills))
    embedded.run("import_invoices", str(embedded.folder / "bills.zip"), "--rfc", US[0])
    embedded.serve()
    become_owner(page, embedded)
    owners_code = set_up_second_factor(page)
    approver = invite_approver(page)
    approvers_code = set_up_second_factor(approver)
    allow_payouts_at_once(page)

    go(page, "Payments", "Bills")
    page.get_by_label("Tick all on this page").check()
    page.get_by_label("Tick A-1043").uncheck()
    expect(page.locator("#ticked")).to_contain_text("Selected: 2")
    click(page, "Pay selected")
    click(page, "Preview")
    expect(page.locator(".total")).to_contain_text("1,740.50")
    click_with_code(page, "Request approval", owners_code)
    expect(page.get_by_text("0 of 1")).to_be_visible()
    open_waiting_request(approver)
    click_with_code(approver, "Approve and send", approvers_code)

    page.bring_to_front()
    expect(page.get_by_text("On its way")).to_have_count(2)
    for each in remote.withdrawals_accepted:
        remote.complete_withdrawal(each.id)
    page.get_by_role("link", name="Print all receipts").click()
    expect(page.get_by_role("article").first).to_contain_text("Factura A-1041")
    expect(page.get_by_role("link", name="banxico.org.mx/cep")).to_have_count(2)
    assert len(re.findall(rb"/Type /Page\b", page.pdf())) == 2
    go(page, "Payments", "Bills")
    expect(page.get_by_role("link", name="Pay the 1 bill that is due")).to_be_visible()
    paid = sorted((each.payout.destination, each.payout.amount) for each in remote.withdrawals_accepted)
    assert paid == [(clabe(1), Decimal("580.50")), (clabe(1), 1160)]
    statuses = {row["folio"]: row["status"] for row in embedded.export("invoices")}
    assert statuses == {"1041": "paid", "1042": "paid", "1043": "open"}
