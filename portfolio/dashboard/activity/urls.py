from django.urls import path

from portfolio.dashboard.activity import views
from portfolio.dashboard.activity.selection import TABS

urlpatterns = [
    *(path(f"{name}/", views.history, {"name": name}, name=name) for name in TABS),
    path("entries/<id:entry_id>/", views.entry_page, name="entry"),
    path("movements/<id:movement_id>/", views.movement_page, name="movement"),
]
