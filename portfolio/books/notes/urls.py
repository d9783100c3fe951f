from django.urls import path

from portfolio.books.notes import views

urlpatterns = [
    path("entries/<id:entry_id>/note/", views.entry_note, name="entry_note"),
    path("movements/<id:movement_id>/note/", views.movement_note, name="movement_note"),
    path("entries/notes/", views.bulk_note, name="bulk_note"),
]
