from django.urls import path

from portfolio.reporting.prices.views import actions, page

urlpatterns = [
    path("gains/prices/", page.prices_page, name="prices"),
    path("gains/prices/remove/", actions.remove, name="prices_remove"),
    path("gains/prices/read-again/", actions.read_again, name="prices_read_again"),
    path("gains/prices/source/", actions.switch_source, name="prices_source"),
    path("gains/prices/coin/", actions.decide, name="prices_coin"),
]
