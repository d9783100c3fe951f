from django.urls import path

from portfolio.remitting import new_views, views

urlpatterns = [
    path("accounts/<id:account_id>/remitting/", views.overview, name="remitting"),
    path("accounts/<id:account_id>/remitting/switch/", views.switch, name="remitting_switch"),
    path("accounts/<id:account_id>/remitting/transfer/", new_views.new_transfer, name="remitting_transfer"),
    path("accounts/<id:account_id>/remitting/cash/", new_views.new_remittance, name="remitting_cash"),
    path("remitting/<id:request_id>/", views.service_page, name="remitting_payout"),
    path(
        "remitting/<id:request_id>/beneficiary/", new_views.change_beneficiary, name="remitting_beneficiary"
    ),
]
