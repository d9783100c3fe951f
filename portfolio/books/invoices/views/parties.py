from django.contrib import messages
from django.db.models import Exists, OuterRef, Subquery
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.utils.translation import gettext as _

from portfolio.books.invoices import ageing, editing
from portfolio.books.invoices.forms import TermsForm
from portfolio.books.invoices.views.lists import having_words, page_of, search_of
from portfolio.core.access.permissions import ACTION, MemberRequest, portfolio_view
from portfolio.core.forms import form_for, posted_id
from portfolio.models import Entry, Invoice, InvoiceLink, Party
from portfolio.models.access import BOOKKEEPING_ROLES
from portfolio.models.invoices import UNPAID_STATUSES

ISSUED, RECEIVED = Invoice.Direction.ISSUED, Invoice.Direction.RECEIVED
_PAYMENTS_SHOWN = 20


def _party_of(request: MemberRequest, party_id: int) -> Party:
    return get_object_or_404(request.portfolio.parties, pk=party_id)


@portfolio_view()
def party_list(request: MemberRequest) -> HttpResponse:
    search = search_of(request)
    unpaid = Invoice.objects.filter(party=OuterRef("pk"), status__in=UNPAID_STATUSES)
    found = request.portfolio.parties.filter(having_words(search, "search")).annotate(
        has_unpaid=Exists(unpaid)
    )
    page = page_of(request, found.order_by("-has_unpaid", "search", "id"))
    owed = ageing.owed_by_party(request.portfolio, [each.pk for each in page], timezone.localdate())
    rows = [(each, [owed.get((each.pk, side), []) for side in (ISSUED, RECEIVED)]) for each in page]
    return render(request, "books/invoices/parties.html", {"page": page, "rows": rows, "search": search})


@portfolio_view()
def detail(request: MemberRequest, party_id: int) -> HttpResponse:
    party = _party_of(request, party_id)
    return _page(request, party, TermsForm(initial={"terms": party.terms}))


def _page(request: MemberRequest, party: Party, form: TermsForm) -> HttpResponse:
    sides = [
        {
            "is_issued": direction == ISSUED,
            "owed": ageing.owed(documents, timezone.localdate()),
            "overpaid": ageing.overpaid(documents),
        }
        for direction in (ISSUED, RECEIVED)
        if (documents := party.invoices.filter(direction=direction)).exists()
    ]
    entry = Entry.objects.filter(account=OuterRef("account"), event=OuterRef("event"))
    links = InvoiceLink.objects.filter(
        invoice__party=party, state=InvoiceLink.State.CONFIRMED, is_active=True
    )
    payments = links.select_related("invoice", "account").annotate(entry_id=Subquery(entry.values("id")))
    context = {
        "party": party,
        "sides": sides,
        "form": form,
        "accounts": party.accounts.order_by("id"),
        "page": page_of(request, party.invoices.order_by("-issued", "-id")),
        "payments": payments.order_by("-time", "-id")[:_PAYMENTS_SHOWN],
    }
    return render(request, "books/invoices/party.html", context)


@portfolio_view(BOOKKEEPING_ROLES, ACTION)
def terms(request: MemberRequest, party_id: int) -> HttpResponse:
    party, form = _party_of(request, party_id), form_for(request, TermsForm)
    if not form.is_valid():
        return _page(request, party, form)
    editing.set_terms(party, form.cleaned_data["terms"], actor=request.actor)
    messages.success(request, _("Saved %(name)s.") % {"name": party})
    return redirect(party)


@portfolio_view(BOOKKEEPING_ROLES, ACTION)
def forget_account(request: MemberRequest, party_id: int) -> HttpResponse:
    party = _party_of(request, party_id)
    editing.forget_account(party, posted_id(request, "account"), actor=request.actor)
    return redirect(party)
