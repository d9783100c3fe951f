from django.urls import path

from portfolio.books.invoices.matching import views

urlpatterns = [
    path("matching/", views.matching, name="matching"),
    path("matching/decide/", views.decide, name="matching_decide"),
    path("matching/dismiss/", views.dismiss, name="invoice_warning_dismiss"),
    path("matching/<id:entry_id>/", views.choose_invoice, name="choose_invoice"),
    path("matching/<id:entry_id>/<id:invoice_id>/", views.link, name="invoice_link"),
    path("invoices/<id:invoice_id>/link/", views.choose_payment, name="choose_payment"),
    path("invoices/<id:invoice_id>/move/", views.move, name="invoice_move_payments"),
]
