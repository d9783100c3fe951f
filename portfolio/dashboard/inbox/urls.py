from django.urls import path

from portfolio.dashboard.inbox import views

urlpatterns = [
    path("attention/", views.inbox, name="attention"),
    path("alerts/", views.inbox, name="alerts"),
    path("attention/<id:instruction_id>/settle/", views.settle, name="settle"),
    path("attention/rows/<id:record_id>/", views.answer_question, name="answer_question"),
    path("attention/returns/<id:movement_id>/", views.answer_return, name="answer_return"),
]
