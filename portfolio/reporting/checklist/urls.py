from django.urls import path

from portfolio.reporting.checklist import views

urlpatterns = [
    path("checklist/", views.checklist_page, name="checklist"),
    path("checklist/undo/", views.undo, name="checklist_undo"),
]
