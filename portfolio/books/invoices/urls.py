from django.urls import include, path

from portfolio.books.invoices.views import invoice, lists, parties, upload
from portfolio.models import Invoice

_ISSUED, _RECEIVED = {"direction": Invoice.Direction.ISSUED}, {"direction": Invoice.Direction.RECEIVED}

urlpatterns = [
    path("invoices/", lists.invoice_list, _ISSUED, name="invoices"),
    path("bills/", lists.invoice_list, _RECEIVED, name="bills"),
    path("invoices/new/", invoice.new, _ISSUED, name="invoice_new"),
    path("bills/new/", invoice.new, _RECEIVED, name="bill_new"),
    path("invoices/upload/", upload.upload, name="invoice_upload"),
    path("invoices/upload/rfc/", upload.suggest_rfc, name="invoice_suggest_rfc"),
    path("invoices/<id:invoice_id>/", invoice.detail, name="invoice"),
    path("invoices/<id:invoice_id>/settle/", invoice.settle, name="invoice_settle"),
    path("invoices/<id:invoice_id>/reopen/", invoice.reopen, name="invoice_reopen"),
    path("invoices/<id:invoice_id>/remove/", invoice.remove, name="invoice_remove"),
    path("", include("portfolio.books.invoices.matching.urls")),
    path("parties/", parties.party_list, name="parties"),
    path("parties/<id:party_id>/", parties.detail, name="party"),
    path("parties/<id:party_id>/terms/", parties.terms, name="party_terms"),
    path("parties/<id:party_id>/forget/", parties.forget_account, name="party_forget_account"),
    path("settings/company/", upload.company_settings, name="company"),
]
