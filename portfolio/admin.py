"""What the admin holds: the trading screen, orders, and read-only lists of the books that no menu shows."""

from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.utils.translation import gettext_lazy as _

from portfolio.core import numbers
from portfolio.core.access.admin import ScopedAdmin, format_local_time, parse_id, site, trading_context
from portfolio.dashboard.markets.market_page import market_context
from portfolio.models import Account, Entry, Instruction, Movement, Order
from portfolio.sending.trading.kind import ORDER
from portfolio.sending.trading.views import instruction, orders, ticket

__all__ = ["site"]


def _portfolio_asked_for(request: HttpRequest) -> int | None:
    if "account" in request.GET:
        return get_object_or_404(Account, pk=parse_id(request.GET["account"])).portfolio_id
    return parse_id(request.GET["portfolio"]) if "portfolio" in request.GET else None


@admin.register(Order, site=site)
class OrderAdmin(ScopedAdmin):
    portfolio_field = "account__portfolio"

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        with trading_context(request, _portfolio_asked_for(request)) as member:
            return orders.order_list(member)

    def add_view(self, request: HttpRequest, form_url: str = "", extra_context: Any = None) -> HttpResponse:
        with trading_context(request, _portfolio_asked_for(request)) as member:
            return ticket.trading_screen(member, market_context)

    def change_view(self, request: HttpRequest, object_id: str, **options: Any) -> HttpResponse:
        order = get_object_or_404(self.get_queryset(request), pk=parse_id(object_id))
        with trading_context(request, order.account.portfolio_id) as member:
            return orders.order_page(member, order)


@admin.register(Instruction, site=site)
class InstructionAdmin(ScopedAdmin):
    def get_queryset(self, request: Any) -> QuerySet[Instruction]:
        return super().get_queryset(request).filter(kind=ORDER.name)

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        return redirect("admin:portfolio_order_changelist")

    def change_view(self, request: HttpRequest, object_id: str, **options: Any) -> HttpResponse:
        found = get_object_or_404(self.get_queryset(request), pk=parse_id(object_id))
        with trading_context(request, found.portfolio_id) as member:
            return instruction.instruction_page(member, found)


class BooksAdmin(ScopedAdmin):
    @admin.display(description=_("time"), ordering="time")
    def local_time(self, row: Entry | Movement) -> str:
        return format_local_time(row.time, row.portfolio)


@admin.register(Account, site=site)
class AccountAdmin(BooksAdmin):
    list_display = fields = ["name", "portfolio", "exchange", "book_state", "synced_at"]
    search_fields = ["name"]


@admin.register(Entry, site=site)
class EntryAdmin(BooksAdmin):
    list_display = fields = ["local_time", "account", "kind", "external_id", "description"]
    list_filter = ["kind"]
    list_select_related = ["account", "portfolio"]
    search_fields = ["search", "shape__words"]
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
        return numbers.quantity(movement.amount, movement.asset)
