"""The Activity list, and the page of a single entry or movement."""

from urllib.parse import urlencode

from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, render
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from portfolio.books.notes.annotations import annotation_of
from portfolio.books.notes.editing import entry_of, movement_of
from portfolio.books.notes.forms import BulkNoteForm
from portfolio.core.access.permissions import MemberRequest, portfolio_view
from portfolio.dashboard.activity.filters import HistoryFilter
from portfolio.dashboard.activity.rows import add_values, method_name, rows_of
from portfolio.dashboard.activity.selection import TABS, Selection
from portfolio.dashboard.activity.totals import totals_of
from portfolio.models import Entry, Movement
from portfolio.reporting.exports.downloads import dated_csv
from portfolio.reporting.prices.daily_prices import inputs_digest

_TEXT_FIELDS = ("reason", "counterparty", "bank", "concept", "method", "network", "network_asset")
_CODE_FIELDS = (
    *("counterparty_account", "counterparty_tax_id", "receiving_account", "reference", "tracking_key"),
    *("address", "tag", "tx_hash"),
)


@portfolio_view()
def history(request: MemberRequest, name: str) -> HttpResponseBase:
    portfolio, wanted = request.portfolio, request.GET.get("format")
    selection = Selection(portfolio, TABS[name], request.GET)
    form = selection.filters.form
    shared = {key: value for key in HistoryFilter.base_filters if (value := request.GET.get(key))}
    context = {
        "name": name,
        "title": TABS[name].title,
        "tabs": TABS,
        "tab_query": f"?{urlencode(shared)}" if shared else "",
        "form": form,
        "is_filtered": form.has_changed(),
        "folded_count": len(set(form.changed_data) - {"q"}),
    }
    if not form.is_valid():
        return render(request, "dashboard/activity/list.html", context, status=400)
    if wanted == "csv":
        return dated_csv(name, selection.table())
    if wanted == "totals":
        return render(request, "dashboard/activity/totals.html", {"totals": totals_of(selection)})
    page = selection.page(request.GET)
    rows = rows_of(page.rows)
    add_values(rows, portfolio)
    context |= {"page": page, "rows": rows, "bulk_form": BulkNoteForm(member=request.membership)}
    if page.older or page.newer:
        # The browser asks for these totals after the list, and again when the version changes.
        context["totals_version"] = "" if shared.get("q") else inputs_digest(portfolio)
    elif rows:
        context["totals"] = totals_of(selection, whole_list=page.rows)
    return render(request, "dashboard/activity/list.html", context)


@portfolio_view()
def entry_page(request: MemberRequest, entry_id: int) -> HttpResponse:
    entry = get_object_or_404(Entry, portfolio=request.portfolio, pk=entry_id)
    return _event_page(request, entry, movement_of(entry))


@portfolio_view()
def movement_page(request: MemberRequest, movement_id: int) -> HttpResponse:
    movement = get_object_or_404(Movement, portfolio=request.portfolio, pk=movement_id)
    return _event_page(request, entry_of(movement), movement)


def _event_page(request: MemberRequest, entry: Entry | None, movement: Movement | None) -> HttpResponse:
    labels = {field.name: field.verbose_name for field in Movement._meta.fields}
    labels["counterparty"] = (
        _("Sender") if movement and movement.direction == Movement.Direction.FUNDING else _("Recipient")
    )
    values = {name: getattr(movement, name, "") for name in _TEXT_FIELDS + _CODE_FIELDS}
    if movement:
        values["method"] = method_name(movement, movement.account.exchange)
    details = [
        (labels[name], value, name in _CODE_FIELDS)
        for name, value in values.items()
        if value and (name, value) != ("concept", values["reason"])
    ]
    event = movement or entry
    assert event is not None
    [row] = rows_of([event])
    add_values([row], request.portfolio)
    context = {
        "event": event,
        "row": row,
        "back": _way_back(request, movement),
        "entry": entry,
        "movement": movement,
        "details": details,
        "annotation": annotation_of(event),
    }
    return render(request, "dashboard/activity/event.html", context)


def _way_back(request: MemberRequest, movement: Movement | None) -> dict[str, object]:
    """To the list that led here, with its filters and its page; or else to the list that has this event."""
    asked = request.GET.get("back", "")
    urls = {name: reverse(name, args=[request.portfolio.pk]) for name in TABS}
    name = next((name for name, url in urls.items() if asked.partition("?")[0] == url), None)
    if name is None:
        direction = movement.direction if movement and not movement.is_income else None
        name = next(name for name, tab in TABS.items() if tab.direction == direction)
        asked = urls[name]
    return {"url": asked, "title": TABS[name].title}
