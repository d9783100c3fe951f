from django.conf import settings
from django.contrib import messages
from django.http import HttpResponse, JsonResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _

from exchanges.files.archives import MAX_FILE_BYTES
from portfolio.books.invoices import company, importing
from portfolio.books.invoices.files import Reading
from portfolio.books.invoices.forms import UPLOAD_LIMITS, CompanyForm, UploadForm
from portfolio.books.invoices.views.lists import list_route
from portfolio.core.access.permissions import ACTION, FORM, OWNERS, MemberRequest, portfolio_view
from portfolio.core.errors import Refusal
from portfolio.core.forms import form_for, refusal_as_form_error
from portfolio.models import Invoice
from portfolio.models.access import BOOKKEEPING_ROLES

_MAX_PROBLEMS_LISTED = 500


def _reading_of(request: MemberRequest) -> Reading:
    if not (files := request.FILES.getlist("files")):
        raise Refusal(_("Choose the files to upload."))
    reading = Reading()
    for file in files:
        reading.add(file.name or "", file)
    return reading


@portfolio_view(BOOKKEEPING_ROLES, FORM)
def upload(request: MemberRequest) -> HttpResponse:
    portfolio, form, outcome = request.portfolio, form_for(request, UploadForm), None
    if form.is_valid():
        with refusal_as_form_error(form):
            # Only an owner changes an RFC that is set.
            rfc = portfolio.rfc or form.cleaned_data["rfc"]
            outcome = importing.import_documents(
                portfolio, _reading_of(request), rfc=rfc, actor=request.actor
            )
            if not outcome.problems:
                messages.success(request, str(outcome))
                return redirect(
                    list_route(min(outcome.directions, default=Invoice.Direction.ISSUED)), portfolio.pk
                )
    context = {
        "form": form,
        "outcome": outcome,
        "problems": outcome.problems[:_MAX_PROBLEMS_LISTED] if outcome else [],
        "limits": UPLOAD_LIMITS,
        "most_files": settings.DATA_UPLOAD_MAX_NUMBER_FILES,
        "most_bytes": MAX_FILE_BYTES,
    }
    return render(request, "books/invoices/upload.html", context)


@portfolio_view(BOOKKEEPING_ROLES, ACTION)
def suggest_rfc(request: MemberRequest) -> HttpResponse:
    """For the upload page, as soon as files are chosen. It stores nothing."""
    try:
        reading = _reading_of(request)
    except Refusal as refusal:
        return JsonResponse({"rfc": "", "text": str(refusal)})
    likely = reading.likely_companies()
    return JsonResponse(
        {"rfc": likely[0].rfc if len(likely) == 1 else "", "text": importing.suggestion(reading)}
    )


@portfolio_view(OWNERS, FORM)
def company_settings(request: MemberRequest) -> HttpResponse:
    portfolio = request.portfolio
    form = form_for(request, CompanyForm, initial=vars(portfolio))
    if form.is_valid():
        with refusal_as_form_error(form):
            company.set_company(portfolio, actor=request.actor, **form.cleaned_data)
            messages.success(request, _("Settings saved."))
            return redirect("company", portfolio.pk)
    context = {"form": form, "imported": company.imported_invoices(portfolio).count()}
    return render(request, "books/invoices/company.html", context)
