from datetime import datetime, time, timedelta
from typing import Any

from django.contrib import messages
from django.http import Http404, HttpResponse, QueryDict
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.utils.translation import gettext as _

from exchanges.records import EventKind
from portfolio.books.differences.causes import differing_lines, onset_of
from portfolio.books.ledger.ordering import ENTRY_ORDER
from portfolio.books.manual_entries import entries
from portfolio.books.manual_entries.forms import forms_for
from portfolio.core.access.permissions import ACTION, FORM, OWNERS, MemberRequest, portfolio_view
from portfolio.core.errors import Refusal
from portfolio.core.forms import form_for, posted_id, refusal_as_message
from portfolio.core.pagination import page_of
from portfolio.models import Account, BookedTotal, Entry

_MINUTE = timedelta(minutes=1)


def _suggested_values(account: Account, kind: str, query: QueryDict) -> dict[str, Any]:
    """Initial values that would close the difference named in the query. The amount only if it is certain."""
    if kind == EventKind.INCOME:
        return {name: query[name] for name in ("wallet", "asset", "amount", "time") if name in query}
    chosen = (query.get("wallet"), query.get("asset"))
    line = next((each for each in differing_lines(account) if (each.wallet, each.asset) == chosen), None)
    if not (line and line.remainder):
        return {}
    moment = timezone.now()
    if line.as_of:
        moment = min(moment, datetime.combine(line.as_of, time(23, 59), account.portfolio.zone))
    if kind == EventKind.OPENING:
        moment = min(moment, onset_of(line).history_starts or moment) - _MINUTE
    elif line.break_at and line.break_size == line.remainder:
        moment = min(moment, line.break_at - _MINUTE)
    suggested = {"wallet": line.wallet, "asset": line.asset, "time": moment}
    if not line.is_remainder_certain:
        return suggested
    return suggested | {"amount": abs(line.remainder), "way": "in" if line.remainder > 0 else "out"}


@portfolio_view(OWNERS, FORM)
def new_entry(request: MemberRequest, account: Account) -> HttpResponse:
    offered = forms_for(account)
    if (kind := request.GET.get("kind", next(iter(offered)))) not in offered:
        raise Http404
    form = form_for(
        request, offered[kind], account=account, initial=_suggested_values(account, kind, request.GET)
    )
    allow_duplicate_hash = is_hash_repeated = "separate" in request.POST
    if form.is_valid():
        try:
            entries.book_entry(
                account, form.record(), actor=request.actor, allow_duplicate_hash=allow_duplicate_hash
            )
        except Refusal as refusal:
            form.add_error(None, str(refusal))
            is_hash_repeated |= isinstance(refusal, entries.DuplicateHash)
        else:
            messages.success(request, _("The entry is booked."))
            return redirect(account)
    assets = BookedTotal.objects.filter(account__portfolio=request.portfolio).values_list("asset", flat=True)
    context = {
        "account": account,
        "form": form,
        "is_hash_repeated": is_hash_repeated,
        "kinds": [Entry.Kind(name) for name in offered],
        "assets": sorted(set(assets)),
    }
    return render(request, "books/manual_entries/new.html", context)


@portfolio_view()
def manual_entry_list(request: MemberRequest, account: Account) -> HttpResponse:
    page = page_of(entries.manual_entries(account).prefetch_related("legs"), ENTRY_ORDER, request.GET)
    context = {
        "account": account,
        "page": page,
        "outdated": entries.outdated_openings(account),
        "overruled": entries.overruled_entries(account),
    }
    return render(request, "books/manual_entries/list.html", context)


@portfolio_view(OWNERS, ACTION)
def reverse_entry(request: MemberRequest, entry_id: int) -> HttpResponse:
    entry = get_object_or_404(Entry, portfolio=request.portfolio, pk=entry_id)
    return _reverse(request, entry.account, entry.event)


@portfolio_view(OWNERS, ACTION)
def reverse_overruled(request: MemberRequest, account: Account) -> HttpResponse:
    record = get_object_or_404(entries.manual_records(account), pk=posted_id(request, "record"))
    return _reverse(request, account, record.event)


def _reverse(request: MemberRequest, account: Account, event: str) -> HttpResponse:
    with refusal_as_message(request):
        entries.reverse(account, event, actor=request.actor)
        messages.success(request, _("The entry is reversed. The audit log keeps a record of it."))
    return redirect(account)
