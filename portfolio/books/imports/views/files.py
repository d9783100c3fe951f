from typing import Any
from zoneinfo import available_timezones

from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render

from exchanges.files.bundles import Bundle, NamedFile
from exchanges.files.messages import BadFile
from exchanges.registry import EXCHANGES, EXPORTERS
from portfolio.books.imports import batches, workflow
from portfolio.books.imports.batch_page import UploadPage
from portfolio.books.imports.forms import AccountForm, AnswersForm, UploadForm
from portfolio.books.imports.listing import ImportRow, import_rows
from portfolio.books.imports.preview import StoredMessage, stored_preview
from portfolio.books.imports.tasks import enqueue_import, enqueue_next
from portfolio.core.access.permissions import FORM, MemberRequest, account_of, portfolio_view
from portfolio.core.errors import Refusal
from portfolio.core.forms import form_for, posted_id, refusal_as_form_error, refusal_as_message
from portfolio.models import Import, Upload
from portfolio.models.access import IMPORTING_ROLES


@portfolio_view(IMPORTING_ROLES, FORM)
def upload(request: MemberRequest) -> HttpResponse:
    exchange = EXCHANGES.get(request.GET.get("exchange", ""))
    initial = {"account": request.GET.get("account", exchange.label if exchange else "")}
    form = form_for(request, UploadForm, files=request.FILES or None, initial=initial)
    if form.is_valid():
        with refusal_as_form_error(form):
            return redirect(_receive(request, form.cleaned_data["file"], form.cleaned_data["account"]))
    context = {
        "form": form,
        "exchange": exchange,
        "exporters": EXPORTERS,
        "imports": import_rows(request.portfolio.imports.all()),
        "mappings": request.portfolio.column_mappings.order_by("name", "id"),
    }
    return render(request, "books/imports/upload.html", context)


def _receive(request: MemberRequest, files: list[Any], account_name: str) -> Import | Upload:
    portfolio, actor = request.portfolio, request.actor
    try:
        bundle = Bundle(NamedFile(file.name, file) for file in files)
        if bundle.count > 1 or bundle.left_out:
            received = batches.receive(portfolio, bundle, account_name=account_name, actor=actor)
            for imported in received.imports.filter(state=Import.State.CHECKING):
                enqueue_import(imported)
            return received
        workflow.check_room(portfolio, 1)
        [file] = files
        imported = workflow.receive(
            portfolio, file, file_name=file.name, account_name=account_name, actor=actor
        )
    except BadFile as error:
        raise Refusal(str(StoredMessage.of(error))) from None
    enqueue_import(imported)
    return imported


def _zones(request: MemberRequest) -> list[str]:
    return ["UTC", request.portfolio.time_zone, *sorted(available_timezones())]


@portfolio_view(IMPORTING_ROLES, FORM)
def upload_page(request: MemberRequest, upload_id: int) -> HttpResponse:
    upload = get_object_or_404(request.portfolio.uploads, pk=upload_id)
    action = request.POST.get("action")
    page = UploadPage(upload, request.POST if action in ("save", "confirm") else None)
    if action and page.is_valid():
        with refusal_as_message(request):
            _act_on_upload(request, upload, page, action)
        return redirect(upload) if upload.imports.exists() else redirect("imports", request.portfolio.pk)
    context = {"upload": upload, "page": page, "zones": _zones(request) if page.has_questions else ()}
    return render(request, "books/imports/batch.html", context)


def _act_on_upload(request: MemberRequest, upload: Upload, page: UploadPage, action: str) -> None:
    for imported in batches.undo(upload, actor=request.actor) if action == "undo" else page.save():
        enqueue_import(imported)
    if action == "discard":
        for imported in upload.imports.all():
            workflow.discard(imported)
    elif action == "confirm":
        # A file with bad rows is posted only if its box was ticked.
        chosen, ready = request.POST.getlist("file"), UploadPage(upload, None).ready
        ids = [file.shown.imported.pk for file in ready if str(file.shown.imported.pk) in chosen]
        batches.confirm(upload, ids, actor=request.actor)
        enqueue_next(upload)


@portfolio_view(IMPORTING_ROLES, FORM)
def import_page(request: MemberRequest, import_id: int) -> HttpResponse:
    imported = get_object_or_404(request.portfolio.imports, pk=import_id)
    preview, account = stored_preview(imported.preview), workflow.account_for(imported)
    form = form_for(request, AnswersForm, questions=preview.questions if preview else ())
    if request.method == "POST" and (response := _handle_post(request, imported, form)):
        return response
    context: dict[str, Any] = {"shown": ImportRow(imported, preview), "form": form, "account": account}
    if imported.state == Import.State.WAITING and preview:
        context["zones"] = _zones(request)
        context["account_form"] = AccountForm(
            initial={"account": account.name if account else imported.account_name}
        )
        context["earlier"] = workflow.earlier_import(account, imported.digest, imported.sheet)
        try:
            workflow.check_importable(account, preview)
        except Refusal as refusal:
            context["misfit"] = str(refusal)
        else:
            duplicates = [] if context["earlier"] else workflow.duplicates_in(imported, preview)
            context |= {"duplicates": duplicates, "claims": {each.claim.value for each in duplicates}}
    return render(request, "books/imports/import.html", context)


def _handle_post(request: MemberRequest, imported: Import, form: AnswersForm) -> HttpResponse | None:
    action, actor = request.POST.get("action"), request.actor
    if action == "discard":
        workflow.discard(imported)
        if imported.upload and imported.upload.imports.exists():
            return redirect(imported.upload)
        return redirect("imports", request.portfolio.pk)
    if action == "answer" and not form.is_valid():
        return None
    with refusal_as_message(request):
        if action == "answer":
            workflow.answer(imported, imported.answers | form.cleaned_data)
        elif action == "ask_again":
            workflow.answer(imported, {})
        elif action == "confirm":
            claims = request.POST.getlist("claim")
            workflow.confirm(imported, skips_bad_rows="skip" in request.POST, actor=actor, claims=claims)
        elif "into" in request.POST:
            workflow.change_account(imported, account_of(request, posted_id(request, "into")).name)
        elif action == "account":
            workflow.change_account(imported, request.POST.get("account", ""))
        elif "sheet" in request.POST:
            workflow.answer(imported, {}, sheet=request.POST["sheet"])
        elif action == "undo":
            workflow.undo(imported, actor=actor)
        elif action == "retry":
            workflow.retry(imported)
        enqueue_import(imported)
    return redirect(imported)
