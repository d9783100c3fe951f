from django.contrib.auth.decorators import login_not_required
from django.db import DatabaseError, connection
from django.http import HttpRequest, HttpResponse
from django.urls import include, path
from django.views.decorators.http import require_safe

from config import background
from config.demo import receive_deposit
from portfolio.admin import site
from portfolio.health.views import metrics


@login_not_required
@require_safe
def healthz(request: HttpRequest) -> HttpResponse:
    try:
        with connection.cursor() as cursor:
            cursor.execute("SELECT 1")
    except DatabaseError:
        return HttpResponse("database unavailable\n", status=503, content_type="text/plain")
    if not background.is_running():
        return HttpResponse("background work has stopped\n", status=503, content_type="text/plain")
    return HttpResponse("ok\n", content_type="text/plain")


urlpatterns = [
    path("healthz", healthz, name="healthz"),
    path("metrics", metrics, name="metrics"),
    path("demo/deposit/", receive_deposit, name="demo_deposit"),
    path("admin/", site.urls),
    path("", include("portfolio.urls")),
    path("", include("portfolio.api.urls")),
]
