from decimal import Decimal

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.db.models import OuterRef, Q, Subquery
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from exchanges.currencies import FIAT
from portfolio.books.labels import labelling
from portfolio.books.labels.forms import LabelForm
from portfolio.books.labels.unlabelled import unlabelled
from portfolio.books.ledger.ordering import ENTRY_ORDER
from portfolio.books.manual_entries.entries import CORRECTIONS
from portfolio.books.own_transfers import decisions
from portfolio.books.own_transfers.decisions import with_entry_ids
from portfolio.books.own_transfers.matching import match_if_quick
from portfolio.core.access.permissions import FORM, MemberRequest, portfolio_view
from portfolio.core.forms import form_for, refusal_as_form_error
from portfolio.core.pagination import page_of
from portfolio.models import Entry, EntryLabel, OwnTransfer

Name = EntryLabel.Name
_MEANINGS_IN = {
    "": _("Its cost is unknown, unless you give it below."),
    Name.INCOME: _("Interest, a reward or pay. It counts as income, at that day's price."),
    Name.GIFT: _(
        "It is not income. Its cost is that day's price, or the giver's cost and date if you enter "
        "them below."
    ),
    Name.BOUGHT: _("You bought it somewhere else. Give its cost and date below."),
    Name.PAYMENT: _("Someone paid you with it. Its cost is that day's price."),
    Name.OWN_WALLET: _("It comes back from a wallet of yours, and keeps its cost and purchase date."),
}
_MEANINGS_OUT = {
    "": _("It leaves your holdings, and is left out of the gains."),
    Name.GIFT: _("You gave it away, with no gain or loss."),
    Name.PAYMENT: _("You paid with it, which is a sale at that day's price."),
    Name.OWN_WALLET: _("It went to a wallet of yours, and stays in your total with its cost."),
    Name.SOLD: _("You sold it somewhere else. Give what you got for it below."),
    Name.LOST: _("It leaves your holdings, with no gain or loss."),
}


@portfolio_view()
def label_list(request: MemberRequest) -> HttpResponse:
    portfolio, shows_labelled = request.portfolio, bool(request.GET.get("labelled"))
    is_current = match_if_quick(portfolio)
    if shows_labelled:
        entry = Entry.objects.filter(account=OuterRef("account"), event=OuterRef("event")).values("id")
        ids = (
            EntryLabel.objects.filter(account__portfolio=portfolio)
            .exclude(name="", value=None)
            .values(entry_id=Subquery(entry))
        )
        entries = Entry.objects.filter(pk__in=ids)
    else:
        entries = unlabelled(portfolio)
    page = page_of(entries.select_related("account").prefetch_related("legs"), ENTRY_ORDER, request.GET)
    found = EntryLabel.objects.filter(
        account__in={entry.account_id for entry in page.rows}, event__in=[entry.event for entry in page.rows]
    )
    by_event = {(label.account_id, label.event): label for label in found}
    rows = [(entry, by_event.get((entry.account_id, entry.event))) for entry in page.rows]
    context = {"is_current": is_current, "shows_labelled": shows_labelled, "page": page, "rows": rows}
    return render(request, "books/labels/labels.html", context)


@portfolio_view(methods=FORM)
def label_page(request: MemberRequest, entry_id: int) -> HttpResponse:
    portfolio = request.portfolio
    entry = get_object_or_404(Entry.objects.select_related("account"), portfolio=portfolio, pk=entry_id)
    if request.method == "POST" and not request.membership.may_trade:
        raise PermissionDenied
    match_if_quick(portfolio)
    end, label = decisions.end_of(entry), labelling.label_of(entry)
    given: Decimal | None = label.value if label and label.currency == portfolio.currency else None
    form = form_for(
        request,
        LabelForm,
        initial={"name": label.name if label else "", "value": given, "acquired": label and label.acquired},
    )
    if form.is_valid():
        with refusal_as_form_error(form):
            labelling.label_entry(entry=entry, actor=request.actor, **form.cleaned_data)
            messages.success(request, gettext("Saved."))
            return redirect("labels", portfolio.pk)
    shown = Q(is_active=True) | Q(state=OwnTransfer.State.DOUBTFUL)
    transfer = with_entry_ids(decisions.transfers_of(entry).filter(shown)).first()
    is_in = end is not None and end.amount > 0
    meanings = _MEANINGS_IN if is_in else _MEANINGS_OUT
    is_cash = end is not None and end.asset in {*FIAT, portfolio.currency}
    if is_cash or (is_in and entry.kind == Entry.Kind.INCOME) or (not is_in and entry.kind in CORRECTIONS):
        meanings = meanings | {"": _("It counts as the exchange reported it.")}
    context = {
        "entry": entry,
        "end": end,
        "is_in": is_in,
        "label": label,
        "form": form,
        "transfer": transfer,
        "alike": labelling.unlabelled_like(entry, end).count() if end else 0,
        "options": [
            (name, Name(name).label if name else _("No label"), text) for name, text in meanings.items()
        ],
        "candidates": decisions.candidates_for(entry, end) if end and not transfer else [],
    }
    return render(request, "books/labels/label.html", context)
