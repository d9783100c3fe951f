"""Mapping a file's columns, and changing or forgetting a mapping that is kept."""

from django.contrib import messages
from django.db import transaction
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _

from exchanges.files.mapped.mapping import format_name_of
from exchanges.files.mapped.outline import outline_of
from exchanges.files.messages import BadFile
from exchanges.files.survey import QuestionTopic
from portfolio.books.imports import mappings, storage, workflow
from portfolio.books.imports.accounts import name_after
from portfolio.books.imports.mapping_form import MappingForm, outline_from
from portfolio.books.imports.preview import StoredMessage
from portfolio.books.imports.tasks import enqueue_import
from portfolio.core.access.permissions import FORM, MemberRequest, portfolio_view
from portfolio.core.forms import refusal_as_form_error
from portfolio.models import Import
from portfolio.models.access import IMPORTING_ROLES

_TEMPLATE = "books/imports/mapping.html"


@portfolio_view(IMPORTING_ROLES, FORM)
def map_columns(request: MemberRequest, import_id: int) -> HttpResponse:
    imported = get_object_or_404(request.portfolio.imports, pk=import_id)
    if imported.state not in Import.UNDECIDED:
        return redirect(imported)
    try:
        with storage.open_stored(imported) as file:
            outline = outline_of(file, imported.sheet)
    except BadFile as error:
        messages.error(request, str(StoredMessage.of(error)))
        return redirect(imported)
    if outline is None:
        messages.error(request, _("The file has no table with a row of headings."))
        return redirect(imported)
    saved = request.portfolio.column_mappings.filter(format=format_name_of(outline.headings)).first()
    form = MappingForm(
        request.POST,
        outline=outline,
        saved=mappings.mapping_of(saved).spelled_as(outline.headings) if saved else None,
        asset=imported.answers.get(QuestionTopic.ASSET, ""),
    )
    if form.is_complete and form.is_valid():
        with refusal_as_form_error(form):
            mapping, name = form.mapping(), imported.account_name or name_after(imported.file_name)
            answers = imported.answers | ({QuestionTopic.ASSET: mapping.asset} if mapping.asset else {})
            sheet = outline.sheet if imported.sheet or len(outline.sheets) > 1 else ""
            with transaction.atomic():
                workflow.answer(imported, answers, sheet=sheet)
                affected = mappings.save(request.portfolio, mapping, name=name, actor=request.actor)
            for each in {imported, *affected}:
                enqueue_import(each)
            return redirect(imported)
    return render(
        request, _TEMPLATE, {"form": form, "imported": imported, "outline": outline, "saved": saved}
    )


@portfolio_view(IMPORTING_ROLES, FORM)
def change_mapping(request: MemberRequest, mapping_id: int) -> HttpResponse:
    saved = get_object_or_404(request.portfolio.column_mappings, pk=mapping_id)
    mapping = mappings.mapping_of(saved)
    form = MappingForm(request.POST, outline=outline_from(mapping), saved=mapping)
    if "forget" in request.POST:
        affected = mappings.forget(saved, actor=request.actor)
        messages.success(request, _("The mapping is deleted. What was imported with it stays."))
    elif form.is_complete and form.is_valid():
        affected = mappings.save(request.portfolio, form.mapping(), name=saved.name, actor=request.actor)
        messages.success(request, _("The mapping is changed. What was imported with it stays as it is."))
    else:
        return render(request, _TEMPLATE, {"form": form, "saved": saved})
    for each in affected:
        enqueue_import(each)
    return redirect("imports", request.portfolio.pk)
