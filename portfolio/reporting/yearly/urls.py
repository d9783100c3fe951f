from django.urls import path

from portfolio.reporting.yearly import views

urlpatterns = [path("yearly-report/", views.yearly_report, name="yearly_report")]
