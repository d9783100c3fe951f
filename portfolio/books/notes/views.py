from dataclasses import asdict

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from portfolio.books.labels.labelling import label_of
from portfolio.books.notes import editing
from portfolio.books.notes.annotations import annotation_of
from portfolio.books.notes.forms import BulkNoteForm, NoteForm
from portfolio.books.own_transfers.matching import match_if_quick
from portfolio.core.access.permissions import ACTION, FORM, MemberRequest, portfolio_view
from portfolio.core.errors import Refusal
from portfolio.core.forms import form_for, refusal_as_form_error
from portfolio.models import Entry, Movement
from portfolio.models.access import SYNCING_ROLES


@portfolio_view(SYNCING_ROLES, FORM)
def movement_note(request: MemberRequest, movement_id: int) -> HttpResponse:
    return _edit(request, get_object_or_404(Movement, portfolio=request.portfolio, pk=movement_id))


@portfolio_view(SYNCING_ROLES, FORM)
def entry_note(request: MemberRequest, entry_id: int) -> HttpResponse:
    entry = get_object_or_404(Entry, portfolio=request.portfolio, pk=entry_id)
    return _edit(request, editing.movement_of(entry) or entry)


def _edit(request: MemberRequest, event: Entry | Movement) -> HttpResponse:
    """A page of its own or, for a list's script, only the form's fields."""
    _check_right_to_label(request)
    is_in_place, label, labels = "X-In-Place" in request.headers, "", []
    if request.membership.may_trade and (entry := editing.entry_of(event)):
        match_if_quick(request.portfolio)
        label = stored.name if (stored := label_of(entry)) else ""
        labels = editing.label_choices(entry, label)
    initial = asdict(annotation_of(event)) | {"label": label}
    form = form_for(request, NoteForm, movement=editing.movement_of(event), labels=labels, initial=initial)
    if form.is_valid():
        with refusal_as_form_error(form):
            if request.POST.get("label") and not labels:
                raise Refusal(_("This row cannot take a label."))
            editing.edit_event(event, texts=form.texts, label=form.new_label, actor=request.actor)
            if is_in_place:
                return JsonResponse({"title": _("Saved."), "text": ""})
            messages.success(request, _("The note is saved."))
            return redirect(event)
    context = {"form": form, "event": event, "kind": Entry.Kind(event.kind).label}
    return render(request, "books/notes/fields.html" if is_in_place else "books/notes/note.html", context)


@portfolio_view(SYNCING_ROLES, ACTION)
def bulk_note(request: MemberRequest) -> HttpResponse:
    _check_right_to_label(request)
    form = BulkNoteForm(request.POST, member=request.membership)
    if form.is_valid():
        values = dict(form.cleaned_data)
        events = values.pop("rows")
        if values["label"] is not None:
            match_if_quick(request.portfolio)
        with refusal_as_form_error(form):
            skipped = editing.edit_events(request.portfolio, events, **values, actor=request.actor)
            changed = len(events) - (0 if values["note"] or values["invoice"] else skipped)
            saved = ngettext("%(count)d row is saved.", "%(count)d rows are saved.", changed)
            left = ngettext(
                "%(count)d row cannot take that label.", "%(count)d rows cannot take that label.", skipped
            )
            return JsonResponse(
                {"title": saved % {"count": changed}, "text": left % {"count": skipped} if skipped else ""}
            )
    return render(request, "books/notes/bulk_fields.html", {"form": form})


def _check_right_to_label(request: MemberRequest) -> None:
    if request.POST.get("label") and not request.membership.may_trade:
        raise PermissionDenied
