from django.urls import path

from portfolio.sending.trading.views import convert

urlpatterns = [
    path("convert/", convert.convert_page, name="convert"),
]
