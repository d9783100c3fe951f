from django.urls import path

from portfolio.sending.trading.views import convert, running_total

urlpatterns = [
    path("convert/", convert.convert_page, name="convert"),
    path(
        "accounts/<id:account_id>/markets/<base>/<quote>/total/",
        running_total.running_total,
        name="order_total",
    ),
]
