from django.urls import path

from portfolio.realtime.alerts import views

urlpatterns = [
    path("alerts/settings/", views.alert_settings, name="alert_settings"),
    path("alerts/thresholds/", views.price_alerts, name="alert_thresholds"),
    path("alerts/addresses/", views.test_or_remove_channel, name="alert_address"),
    path("alerts/addresses/new/", views.new_channel, name="alert_address_new"),
]
