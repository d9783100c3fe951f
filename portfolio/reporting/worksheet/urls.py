from django.urls import path

from portfolio.reporting.worksheet import views

urlpatterns = [path("worksheet/", views.worksheet_page, name="worksheet")]
