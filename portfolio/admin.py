"""The admin: a read-only view of the books, for owners and traders, scoped to their portfolios."""

from collections.abc import Callable
from typing import Any

from allauth.account.decorators import secure_admin_login
from csp.constants import UNSAFE_EVAL, UNSAFE_INLINE
from csp.decorators import csp_update
from django.conf import settings
from django.contrib import admin
from django.contrib.auth.decorators import login_not_required
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.decorators import method_decorator
from django.utils.formats import date_format
from django.utils.translation import gettext_lazy as _
from unfold.admin import ModelAdmin
from unfold.sites import UnfoldAdminSite

from portfolio import numbers
from portfolio.models import Account, Entry, Movement
from portfolio.models.access import TRADING_ROLES

# The admin's theme runs Alpine and writes inline styles. The dashboard's policy allows neither.
_theme_policy = csp_update({"script-src": [UNSAFE_EVAL], "style-src": [UNSAFE_INLINE]})


def environment_label(request: HttpRequest) -> list[str] | None:
    return [str(_("Simulated data")), "warning"] if settings.IS_DEMO else None


class Site(UnfoldAdminSite):  # type: ignore[misc]
    @method_decorator([login_not_required, secure_admin_login])
    def login(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        """Reached only by someone who is signed in already: the admin has no login form of its own."""
        return redirect("admin:index")

    def password_change(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        return redirect("account_change_password")

    password_change_done = password_change

    def admin_view(self, view: Callable[..., HttpResponse], cacheable: bool = False) -> Any:
        return _theme_policy(super().admin_view(view, cacheable))

    def get_urls(self) -> list[Any]:
        # This one would redirect to any object's page by its id, with no regard for portfolios.
        return [url for url in super().get_urls() if getattr(url, "name", "") != "view_on_site"]


site = Site()


class BooksAdmin(ModelAdmin):  # type: ignore[misc]
    actions = None
    view_on_site = False
    show_full_result_count = False

    def get_queryset(self, request: Any) -> QuerySet[Any]:
        portfolios = request.user.memberships.filter(role__in=TRADING_ROLES).values("portfolio")
        rows: QuerySet[Any] = super().get_queryset(request)
        return rows.filter(portfolio__in=portfolios)

    @admin.display(description=_("time"), ordering="time")
    def local_time(self, row: Entry | Movement) -> str:
        return date_format(row.time.astimezone(row.portfolio.zone), "j M Y, H:i T")

    def has_module_permission(self, request: Any) -> bool:
        return bool(site.has_permission(request))

    def has_view_permission(self, request: Any, obj: Any = None) -> bool:
        return self.has_module_permission(request)

    def has_add_permission(self, request: Any, obj: Any = None) -> bool:
        return False

    has_change_permission = has_delete_permission = has_add_permission


@admin.register(Account, site=site)
class AccountAdmin(BooksAdmin):
    list_display = fields = ["name", "portfolio", "exchange", "book_state", "synced_at"]
    search_fields = ["name"]


@admin.register(Entry, site=site)
class EntryAdmin(BooksAdmin):
    list_display = fields = ["local_time", "account", "kind", "external_id", "description"]
    list_filter = ["kind"]
    list_select_related = ["account", "portfolio"]
    search_fields = ["search"]
    ordering = ["-time", "-sequence", "-id"]


@admin.register(Movement, site=site)
class MovementAdmin(BooksAdmin):
    list_display = fields = ["local_time", "account", "direction", "sum", "status", "counterparty"]
    list_filter = ["direction", "status"]
    search_fields = ["search"]
    ordering = ["-time", "-id"]
    list_select_related = ["account", "portfolio"]

    @admin.display(description=_("amount"), ordering="amount")
    def sum(self, movement: Movement) -> str:
        return f"{numbers.amount(movement.amount, movement.asset)} {movement.asset}"
