from typing import Any

from django.core.paginator import Page, Paginator
from django.db.models import Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from portfolio.books.invoices import ageing
from portfolio.core.access.permissions import MemberRequest, portfolio_view
from portfolio.core.pagination import PAGE_SIZE
from portfolio.core.text import folded, query_text
from portfolio.models import Invoice
from portfolio.models.invoices import UNPAID_STATUSES

Status = Invoice.Status
UNPAID, ALL = "unpaid", "all"
_VIEWS = {
    UNPAID: (pgettext_lazy("invoices", "Unpaid"), Q(status__in=UNPAID_STATUSES)),
    "paid": (pgettext_lazy("invoices", "Settled"), Q(status__in=(Status.PAID, Status.OVERPAID))),
    "cancelled": (pgettext_lazy("invoices", "Cancelled"), Q(status=Status.CANCELLED)),
    "other": (_("Credit notes and receipts"), ~Q(kind=Invoice.Kind.INVOICE)),
    ALL: (pgettext_lazy("invoices", "All"), Q()),
}
_MAX_SEARCH_WORDS = 10
# Anything shorter is more likely a folio, which some UUID would match by chance.
_SHORTEST_UUID = 8


def list_route(direction: str) -> str:
    return "invoices" if direction == Invoice.Direction.ISSUED else "bills"


def search_of(request: HttpRequest) -> str:
    return query_text(request.GET, "search")


def having_words(search: str, *columns: str) -> Q:
    """Each word is in one of the columns."""
    return Q(
        *(
            Q(*((f"{column}__contains", word) for column in columns), _connector=Q.OR)
            for word in folded(search).split()[:_MAX_SEARCH_WORDS]
        )
    )


def page_of(request: HttpRequest, rows: QuerySet[Any]) -> "Page[Any]":
    return Paginator(rows, PAGE_SIZE).get_page(request.GET.get("page"))


@portfolio_view()
def invoice_list(request: MemberRequest, direction: str) -> HttpResponse:
    documents, today = request.portfolio.invoices.filter(direction=direction), timezone.localdate()
    search, show, age = search_of(request), request.GET.get("show"), request.GET.get("age", "")
    if show not in _VIEWS:
        show = ALL if search else UNPAID
    matches = having_words(search, "search", "party__search")
    if len(search) >= _SHORTEST_UUID:
        matches |= Q(uuid__startswith=search.upper())
    rows = documents.filter(_VIEWS[show][1], matches)
    if show == UNPAID and age in ageing.AGES:
        rows = rows.filter(ageing.of_age(age, today))
    order = ("due", "id") if show == UNPAID else ("-issued", "-id")
    context = {
        "direction": direction,
        "is_issued": direction == Invoice.Direction.ISSUED,
        "has_any": documents.exists(),
        "owed": ageing.owed(documents, today),
        "views": [(name, label) for name, (label, _condition) in _VIEWS.items()],
        "show": show,
        "age": age,
        "search": search,
        "page": page_of(request, rows.select_related("party").order_by(*order)),
    }
    return render(request, "books/invoices/list.html", context)
