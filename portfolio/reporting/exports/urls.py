from django.urls import path

from portfolio.reporting.exports import views

urlpatterns = [
    path("downloads/", views.downloads, name="downloads"),
    path("export/<slug:name>.csv", views.export, name="export"),
    path("export/ledger.beancount", views.export_beancount, name="beancount"),
    path("accounts/<id:account_id>/export/<slug:name>.csv", views.export, name="account_export"),
    path(
        "accounts/<id:account_id>/export/ledger.beancount", views.export_beancount, name="account_beancount"
    ),
]
