from datetime import date

import pytest

from tests.support.invoices import make_invoice


@pytest.mark.parametrize(
    ("fields", "due"),
    [
        ({"method": "PPD"}, date(2026, 12, 5)),
        ({"method": "PUE"}, date(2026, 11, 30)),
        ({"stated_due": date(2026, 11, 12)}, date(2026, 11, 12)),
    ],
)
def test_a_new_invoice_is_open_until_its_due_date(portfolio, fields, due):
    invoice = make_invoice(portfolio, issued=date(2026, 11, 5), **fields)

    assert (invoice.status, invoice.open, invoice.due) == ("open", 1160, due)
