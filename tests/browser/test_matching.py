"""Settling what matching has left."""

import pytest
from playwright.sync_api import expect

from tests.support.browser import become_owner, click, follow, go
from tests.support.invoices import CUSTOMER, US, cfdi, uuid_of, zipped

pytestmark = pytest.mark.processes


def test_proposals_are_confirmed_in_bulk_and_the_rest_by_choice(page, embedded, remote):
    totals = {"1041": "1160", "1042": "2300", "1043": "3500", "1044": "580", "1045": "580", "1046": "9000"}
    payer = {"sender_name": "Comercial del Norte SA de CV", "sender_rfc_curp": CUSTOMER[0]}
    for amount in ("1160", "5800", "580", "4000"):
        remote.fund("MXN", amount, details=payer | {"concepto": "Pago a proveedor"})
    embedded.connect(remote)
    embedded.run("sync")
    embedded.serve()
    become_owner(page, embedded)
    go(page, "Payments", "Upload invoices")
    content = zipped({f"{n}.xml": cfdi(uuid_of(n), total, folio=n) for n, total in totals.items()})
    file = {"name": "facturas.zip", "mimeType": "application/zip", "buffer": content}
    page.locator("[type=file]").set_input_files(file)
    page.get_by_label("RFC").fill(US[0])
    click(page, "Upload")

    follow(page, "3 payments may pay invoices, and wait for you to confirm them.")
    page.get_by_label("Tick all").check()
    click(page, "Confirm selected (2)")
    expect(page.get_by_text("2 payments are linked.")).to_be_visible()

    page.locator(".choice", has_text="A-1045").get_by_role("button", name="This one").click()
    expect(page.get_by_text("No proposal is waiting.")).to_be_visible()

    follow(page, "Link an invoice")
    page.locator(".item", has_text="A-1046").get_by_role("link", name="Choose").click()
    click(page, "Link")
    go(page, "Payments", "Invoices")
    expect(page.locator("tbody tr")).to_have_count(2)
    follow(page, "A-1046")
    expect(page.locator(".big-number")).to_contain_text("5,000.00")
    click(page, "Undo")
    expect(page.locator(".big-number")).to_contain_text("9,000.00")
