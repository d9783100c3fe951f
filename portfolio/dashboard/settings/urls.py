from django.urls import path

from portfolio.dashboard.settings import views

urlpatterns = [
    path("settings/", views.portfolio_settings, name="settings"),
    path("settings/login/", views.own_login, name="own_login"),
]
