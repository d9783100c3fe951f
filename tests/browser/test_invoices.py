from datetime import timedelta

import pytest
from django.utils import timezone
from playwright.sync_api import expect

from tests.support.browser import become_owner, click, follow, go
from tests.support.invoices import CUSTOMER, SUPPLIER, US, cfdi, credit_note, uuid_of, zipped

pytestmark = pytest.mark.processes


def test_a_company_uploads_its_invoices_and_sees_who_owes_what(page, embedded):
    late = str(timezone.localdate() - timedelta(days=45))
    files = {f"{folio}.xml": cfdi(uuid_of(folio), "100", folio=folio, issued=late) for folio in range(1, 121)}
    files["bill.xml"] = cfdi(uuid_of("bill"), "500", issuer=SUPPLIER, receiver=US)
    files["notes.zip"] = zipped({"note.xml": credit_note(uuid_of("note"), "40", uuid_of(1))})
    # Over the limit on ordinary requests.
    files["scan.pdf"] = bytes(3_000_000)
    files["cut.xml"] = files["1.xml"][:300]
    embedded.serve()
    become_owner(page, embedded)

    go(page, "Payments", "Upload invoices")
    page.get_by_label("XML files").set_input_files(
        [
            {"name": name, "mimeType": "application/octet-stream", "buffer": each}
            for name, each in files.items()
        ]
    )
    expect(page.get_by_label("Your company's RFC")).to_have_value(US[0])
    click(page, "Upload")
    expect(page.get_by_text("New documents: 122.")).to_be_visible()
    expect(page.get_by_role("alert").filter(has_text="cut.xml")).to_contain_text("cut off")

    follow(page, "See the invoices")
    expect(page.locator(".big-number")).to_have_text("11,960.00 MXN")
    follow(page, CUSTOMER[1])
    click(page, "Write off")
    expect(page.get_by_role("button", name="Undo")).to_be_visible()
    follow(page, CUSTOMER[1])
    expect(page.locator(".big-number")).to_have_text("11,900.00 MXN")
