import sys

from django.contrib.auth.decorators import login_not_required
from django.db import DatabaseError, InterfaceError
from django.http import HttpRequest, HttpResponse
from django.template.loader import render_to_string
from django.urls import include, path
from django.views.decorators.http import require_safe
from django.views.defaults import server_error

from config import background
from config.demo import download_invoices, receive_deposit
from config.outages import is_outage
from portfolio.admin import site
from portfolio.models import Mark
from portfolio.sending.instructions.retirement import is_retired


@login_not_required
@require_safe
def healthz(request: HttpRequest) -> HttpResponse:
    try:
        # A write, since a database that is full or read-only still answers a read.
        Mark.record("healthz")
    except (DatabaseError, InterfaceError):
        return HttpResponse("database unavailable\n", status=503, content_type="text/plain")
    if is_retired():
        return HttpResponse("this installation is retired\n", status=503, content_type="text/plain")
    if not background.is_running():
        return HttpResponse("background work has stopped\n", status=503, content_type="text/plain")
    return HttpResponse("ok\n", content_type="text/plain")


def handler500(request: HttpRequest) -> HttpResponse:
    if is_outage(sys.exception()):
        return HttpResponse(render_to_string("503.html"), status=503)
    return server_error(request)


urlpatterns = [
    path("healthz", healthz, name="healthz"),
    path("demo/deposit/", receive_deposit, name="demo_deposit"),
    path("demo/invoices/", download_invoices, name="demo_invoices"),
    path("admin/", site.urls),
    path("", include("portfolio.urls")),
]
