from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.utils.translation import gettext as _

from portfolio.books.invoices import editing
from portfolio.books.invoices.forms import InvoiceForm, SettlementForm
from portfolio.books.invoices.views.lists import list_route
from portfolio.core.access.permissions import ACTION, FORM, MemberRequest, portfolio_view
from portfolio.core.errors import Refusal
from portfolio.core.forms import form_for, refusal_as_form_error, refusal_as_message
from portfolio.models import Invoice
from portfolio.models.access import BOOKKEEPING_ROLES


def invoice_of(request: MemberRequest, invoice_id: int) -> Invoice:
    return get_object_or_404(request.portfolio.invoices.select_related("party", "replaced_by"), pk=invoice_id)


@portfolio_view()
def detail(request: MemberRequest, invoice_id: int) -> HttpResponse:
    invoice = invoice_of(request, invoice_id)
    context = {
        "invoice": invoice,
        "list_route": list_route(invoice.direction),
        "relations": invoice.relations.select_related("target").order_by("id"),
        "mentions": invoice.mentions.select_related("document").order_by("document__issued", "id"),
        "lines": invoice.lines.select_related("invoice").order_by("id"),
        "receipt_lines": invoice.receipt_lines.select_related("receipt").order_by("paid_on", "id"),
        "settlement_form": SettlementForm(initial={"day": timezone.localdate()}),
    }
    return render(request, "books/invoices/invoice.html", context)


@portfolio_view(BOOKKEEPING_ROLES, FORM)
def new(request: MemberRequest, direction: str) -> HttpResponse:
    portfolio = request.portfolio
    form = form_for(request, InvoiceForm, direction=direction, initial={"issued": timezone.localdate()})
    if form.is_valid():
        with refusal_as_form_error(form):
            invoice = editing.type_invoice(
                portfolio, direction=direction, actor=request.actor, **form.cleaned_data
            )
            messages.success(request, _("Saved %(name)s.") % {"name": invoice})
            return redirect(invoice)
    parties = portfolio.parties.filter(invoices__direction=direction).exclude(name="")
    context = {
        "form": form,
        "is_issued": direction == Invoice.Direction.ISSUED,
        "names": parties.order_by("name").values_list("name", flat=True).distinct(),
    }
    return render(request, "books/invoices/new.html", context)


@portfolio_view(BOOKKEEPING_ROLES, ACTION)
def settle(request: MemberRequest, invoice_id: int) -> HttpResponse:
    invoice, form = invoice_of(request, invoice_id), form_for(request, SettlementForm)
    with refusal_as_message(request):
        if not form.is_valid():
            raise Refusal(" ".join(str(error) for errors in form.errors.values() for error in errors))
        editing.settle(invoice, actor=request.actor, **form.cleaned_data)
    return redirect(invoice)


@portfolio_view(BOOKKEEPING_ROLES, ACTION)
def reopen(request: MemberRequest, invoice_id: int) -> HttpResponse:
    invoice = invoice_of(request, invoice_id)
    with refusal_as_message(request):
        editing.undo_settlement(invoice, actor=request.actor)
    return redirect(invoice)


@portfolio_view(BOOKKEEPING_ROLES, ACTION)
def remove(request: MemberRequest, invoice_id: int) -> HttpResponse:
    invoice = invoice_of(request, invoice_id)
    with refusal_as_message(request):
        editing.remove_invoice(invoice, actor=request.actor)
        messages.success(request, _("Removed %(name)s.") % {"name": invoice})
        return redirect(list_route(invoice.direction), request.portfolio.pk)
    return redirect(invoice)
