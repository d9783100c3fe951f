from datetime import timedelta

from django.utils import timezone

from config.demo_payouts import SUPPLIERS
from portfolio.books.invoices.importing import import_documents
from portfolio.books.invoices.matching.decisions import confirm
from portfolio.books.invoices.matching.forms import ids_in
from portfolio.books.invoices.matching.listing import proposals_for, proposed_payments, unlinked_entries
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.models import InvoiceLink, Role
from tests.config.test_demo import accounts  # noqa: F401
from tests.support.books import sync
from tests.support.invoices import read_files
from tests.support.matching import state_of
from tests.support.people import signed_in


def test_the_demos_invoices_fit_its_movements_and_last_months_are_left_to_upload(accounts):  # noqa: F811
    treasury = accounts["Tesorería"]
    company, visitor = treasury.portfolio, signed_in(treasury.portfolio, Role.VIEWER)
    last_month = (timezone.localdate(timezone=company.zone).replace(day=1) - timedelta(days=1)).month
    assert company.invoices.filter(status="paid").count() > 20
    assert not company.invoices.filter(issued__month=last_month).exists()
    assert not InvoiceLink.objects.filter(is_active=False).exists()

    oldest = company.invoices.filter(direction="issued", status="open").earliest("due")
    visitor.post("/demo/deposit/", {"portfolio": company.pk})
    sync(treasury)
    assert state_of(oldest) == ("paid", 0)

    content = b"".join(visitor.get("/demo/invoices/").streaming_content)
    assert not import_documents(company, read_files({"month.zip": content}), actor=COMMAND_LINE).problems
    waiting = proposals_for(company, [each[:2] for each in proposed_payments(company)])
    assert len(waiting) > 3
    confirm(company, [ids_in(choice.ids) for each in waiting for choice in each.choices], actor=COMMAND_LINE)
    unpaid = company.invoices.filter(direction="received").exclude(status="paid")
    assert sorted(unpaid.values_list("party__rfc", flat=True)) == sorted(each[0] for each in SUPPLIERS)
    assert not unlinked_entries(company, "issued").filter(legs__asset="MXN").exists()
