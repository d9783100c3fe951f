from django.urls import path

from portfolio.dashboard.markets import views

urlpatterns = [
    path("markets/", views.market_list, name="markets"),
    path("markets/<slug:exchange>/<base>/<quote>/", views.market_page, name="market"),
    path("markets/<slug:exchange>/<base>/<quote>/alert/", views.price_alert, name="market_alert"),
    path("markets/<slug:exchange>/<base>/<quote>/candles/", views.candle_chart, name="market_candles"),
    path("markets/<slug:exchange>/<base>/<quote>/star/", views.star_market, name="market_star"),
]
