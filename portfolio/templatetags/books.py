"""Filters for differences, manual entries and labels."""

from typing import Any

from django import forms, template
from django.db.models import Exists, OuterRef

from portfolio.books.differences import changed_rows
from portfolio.books.differences.conversions import conversion_hint
from portfolio.books.imports.forms import UploadForm
from portfolio.books.labels import labelling
from portfolio.books.manual_entries import entries
from portfolio.books.own_transfers import decisions
from portfolio.models import Account, BookState, Entry, Movement, Portfolio, ReconciliationLine
from portfolio.models.reconciliation import ChangedRow

RECENT = 5

register = template.Library()
register.filter("outdated_openings", entries.outdated_openings)
register.filter("overruled", entries.overruled_entries)
register.filter("conversion_hint", conversion_hint)


@register.filter
def upload_form(account: Account) -> UploadForm:
    form = UploadForm(initial={"account": account.name})
    form.fields["account"].widget = forms.HiddenInput()
    return form


@register.filter
def recent_manual_entries(account: Account) -> list[Entry]:
    if not entries.manual_records(account).exists():
        return []
    return list(entries.manual_entries(account).prefetch_related("legs").order_by("-time", "-id")[:RECENT])


@register.filter
def is_manual_entry(entry: Entry) -> bool:
    return entry.records.filter(source=entries.MANUAL_SOURCE).exists()


@register.filter
def dropped_lines(holder: Account | Portfolio) -> list[ReconciliationLine]:
    accounts = [holder] if isinstance(holder, Account) else holder.accounts.all()
    lines = ReconciliationLine.objects.filter(account__in=accounts, reported=None, state=BookState.DIFFERS)
    return list(lines.select_related("account").order_by("account__name", "asset"))


@register.filter
def waiting_changes(account: Account) -> list[ChangedRow]:
    return list(account.changed_rows.filter(state=ChangedRow.State.WAITING).order_by("id")[:RECENT])


@register.filter
def row_changes(
    event: Entry | Movement,
) -> list[tuple[ChangedRow, changed_rows.Version, changed_rows.Version]]:
    is_of_event = Exists(event.records.filter(source=OuterRef("source"), key=OuterRef("key")))
    is_second_version = Exists(event.records.filter(raw=OuterRef("new_raw")))
    changes = ChangedRow.objects.filter(is_of_event | is_second_version, account=event.account_id)
    return changed_rows.with_versions(changes.order_by("-id")[:RECENT])


@register.inclusion_tag("books/labels/meaning.html", takes_context=True)
def meaning_of(context: template.Context, entry: Entry | None) -> dict[str, Any]:
    if entry is None or (end := decisions.end_of(entry)) is None or end.was_returned:
        return {}
    return {
        "can_be_labelled": True,
        "entry": entry,
        "transfer": decisions.transfers_of(entry).filter(is_active=True).first(),
        "label": labelling.label_of(entry),
        "is_income": end.kind == Entry.Kind.INCOME and end.amount > 0,
        "may_change": context["membership"].may_trade,
    }
