from contextlib import suppress

from django.contrib import messages
from django.core.exceptions import BadRequest
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils.http import url_has_allowed_host_and_scheme
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from exchanges.amounts import to_amount
from portfolio.books.invoices.balances import invoices_of
from portfolio.books.invoices.matching import choosing, deadlines, decisions, listing
from portfolio.books.invoices.matching.forms import LinkForm, ids_in
from portfolio.books.invoices.matching.payments import Payment, payments_at
from portfolio.books.invoices.views.lists import having_words, search_of
from portfolio.core.access.permissions import ACTION, FORM, MemberRequest, portfolio_view
from portfolio.core.forms import form_for, refusal_as_form_error, refusal_as_message
from portfolio.core.pagination import page_of
from portfolio.models import Entry, Invoice
from portfolio.models.access import BOOKKEEPING_ROLES

PROPOSALS_SHOWN, UNLINKED_SHOWN = 200, 20


def _invoice(request: MemberRequest, invoice_id: int) -> Invoice:
    return get_object_or_404(invoices_of(request.portfolio).select_related("party"), pk=invoice_id)


def _payment(request: MemberRequest, entry_id: int) -> tuple[Entry, Payment | None]:
    entry = get_object_or_404(Entry, portfolio=request.portfolio, pk=entry_id)
    key = entry.account_id, entry.event
    return entry, payments_at(request.portfolio, [key]).get(key)


def _pays_nothing(request: MemberRequest, entry: Entry) -> HttpResponse:
    messages.error(request, _("That movement has failed, come back or left the books, so it pays nothing."))
    return redirect(entry)


def _way_back(request: MemberRequest) -> str:
    asked = request.POST.get("back") or request.GET.get("back", "")
    is_ours = asked.startswith(reverse("overview", args=[request.portfolio.pk])) and asked.isprintable()
    is_safe = is_ours and url_has_allowed_host_and_scheme(asked, allowed_hosts=None)
    return asked if is_safe else reverse("matching", args=[request.portfolio.pk])


@portfolio_view()
def matching(request: MemberRequest) -> HttpResponse:
    portfolio, proposed = request.portfolio, listing.proposed_payments(request.portfolio)
    proposals = listing.proposals_for(portfolio, [each[:2] for each in proposed[:PROPOSALS_SHOWN]])
    is_issued = request.GET.get("show") != "withdrawals"
    direction = Invoice.Direction.ISSUED if is_issued else Invoice.Direction.RECEIVED
    page = page_of(
        listing.unlinked_entries(portfolio, direction), ("time", "id"), request.GET, size=UNLINKED_SHOWN
    )
    payments = payments_at(portfolio, keys := [(each.account_id, each.event) for each in page.rows])
    context = {
        "has_invoices": portfolio.invoices.exists(),
        "clear": [each for each in proposals if each.is_clear],
        "unclear": [each for each in proposals if not each.is_clear],
        "can_tick_unclear": any(not (each.is_clear or each.has_rivals) for each in proposals),
        "not_shown": max(proposed.count() - PROPOSALS_SHOWN, 0),
        "is_issued": is_issued,
        "page": page,
        "unlinked": [payments[key] for key in keys if key in payments],
    }
    return render(request, "books/invoices/matching/matching.html", context)


@portfolio_view(BOOKKEEPING_ROLES, ACTION)
def decide(request: MemberRequest) -> HttpResponse:
    posted, portfolio = request.POST, request.portfolio
    if "reject" in posted:
        is_done = decisions.reject(portfolio, ids_in(posted["reject"]), actor=request.actor)
        if is_done:
            messages.success(request, _("Arqueo will not link those two again."))
    else:
        choices = list(map(ids_in, posted.getlist("confirm") or posted.getlist("ticked")))
        if not choices:
            messages.error(request, _("Tick some payments first."))
        elif count := decisions.confirm(portfolio, choices, actor=request.actor):
            done = ngettext("%(count)d payment is linked.", "%(count)d payments are linked.", count)
            messages.success(request, done % {"count": count})
        is_done = not choices or count == len(choices)
    if not is_done:
        messages.warning(request, _("Something changed after you opened the page. Check what is left."))
    return redirect(_way_back(request))


@portfolio_view(BOOKKEEPING_ROLES)
def choose_invoice(request: MemberRequest, entry_id: int) -> HttpResponse:
    entry, payment = _payment(request, entry_id)
    if payment is None:
        return _pays_nothing(request, entry)
    search, left = search_of(request), listing.unallotted([payment])[payment.key]
    words = having_words(search, "search", "party__search")
    context = {
        "payment": payment,
        "left": left,
        "search": search,
        "back": _way_back(request),
        "invoices": choosing.invoices_for(request.portfolio, payment, left, words),
    }
    return render(request, "books/invoices/matching/choose_invoice.html", context)


@portfolio_view(BOOKKEEPING_ROLES)
def choose_payment(request: MemberRequest, invoice_id: int) -> HttpResponse:
    invoice, search, amount = _invoice(request, invoice_id), search_of(request), None
    with suppress(ValueError):
        amount = to_amount(search.replace(",", ""))
    payments = choosing.payments_for(invoice, having_words(search, "search"), amount)
    context = {"invoice": invoice, "search": search, "payments": payments}
    return render(request, "books/invoices/matching/choose_payment.html", context)


@portfolio_view(BOOKKEEPING_ROLES, FORM)
def link(request: MemberRequest, entry_id: int, invoice_id: int) -> HttpResponse:
    invoice, (entry, payment) = _invoice(request, invoice_id), _payment(request, entry_id)
    if payment is None:
        return _pays_nothing(request, entry)
    left = listing.unallotted([payment], but_for=invoice)[payment.key]
    share = choosing.likely_share(invoice, payment, left)
    initial = {"taken": share.taken, "paid": share.paid} if share else {"taken": left}
    if (
        current := listing.counted_links()
        .filter(invoice=invoice, account=entry.account_id, event=entry.event)
        .first()
    ):
        initial = {"taken": current.payment_amount, "paid": current.amount + current.excess}
    form = form_for(request, LinkForm, invoice=invoice, payment=payment, initial=initial)
    if form.is_valid():
        with refusal_as_form_error(form):
            decisions.link_by_hand(invoice, payment.key, actor=request.actor, **form.cleaned_data)
            messages.success(
                request, _("The payment is linked with %(number)s.") % {"number": invoice.number}
            )
            return redirect(_way_back(request))
    context = {"form": form, "invoice": invoice, "payment": payment, "left": left, "back": _way_back(request)}
    return render(request, "books/invoices/matching/link.html", context)


@portfolio_view(BOOKKEEPING_ROLES, ACTION)
def move(request: MemberRequest, invoice_id: int) -> HttpResponse:
    with refusal_as_message(request):
        decisions.move_to_replacement(_invoice(request, invoice_id), actor=request.actor)
    return redirect(_way_back(request))


@portfolio_view(BOOKKEEPING_ROLES, ACTION)
def dismiss(request: MemberRequest) -> HttpResponse:
    if (warning := request.POST.get("warning", "")) not in deadlines.WARNINGS:
        raise BadRequest("not a kind of warning")
    deadlines.dismiss(request.portfolio, warning, ids_in(request.POST.get("ids", "")), actor=request.actor)
    return redirect("attention", request.portfolio.pk)
