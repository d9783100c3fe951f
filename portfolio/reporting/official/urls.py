from django.urls import path

from portfolio.reporting.official import views

urlpatterns = [
    path("worksheet/figures/", views.figures_page, name="official_figures"),
    path("worksheet/figures/remove/", views.remove, name="official_figures_remove"),
]
