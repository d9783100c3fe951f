from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.core.paginator import Paginator
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from portfolio.books.categories import chart
from portfolio.books.own_transfers.matching import match_if_quick
from portfolio.core.access.permissions import ACTION, EVERYONE, FORM, MemberRequest, portfolio_view
from portfolio.core.errors import Refusal
from portfolio.core.forms import refusal_as_form_error, refusal_as_message
from portfolio.core.months import parse_month
from portfolio.models.access import BOOKKEEPING_ROLES
from portfolio.reporting.closing import forms
from portfolio.reporting.closing.categorising import categorise
from portfolio.reporting.closing.workflow import next_to_close
from portfolio.reporting.journal.payments import Basis, payments_in
from portfolio.reporting.statements.forms import MonthForm
from portfolio.reporting.statements.snapshots import closed_months

_PAGE_SIZE = 200
_NO_CATEGORY = "none"


@portfolio_view()
def category_list(request: MemberRequest) -> HttpResponse:
    portfolio, page = request.portfolio, "reporting/closing/categories.html"
    form = MonthForm(request.GET, portfolio=portfolio, default=next_to_close(portfolio))
    if not form.is_valid():
        return render(request, page, {"form": form}, status=400)
    match_if_quick(portfolio)
    month, accounts = form.cleaned_data["month"], chart.Chart(portfolio)
    shown = Paginator(payments_in(portfolio, month), _PAGE_SIZE).get_page(request.GET.get("page"))
    context = {
        "form": form,
        "month": month,
        "is_closed": closed_months(portfolio).filter(month=month).exists(),
        "page": shown,
        "rows": [(each, accounts.categories[each.category]) for each in shown],
        "choices": [*accounts.choices(), (_NO_CATEGORY, _("No category"))],
    }
    return render(request, page, context)


@portfolio_view(BOOKKEEPING_ROLES, ACTION)
def set_categories(request: MemberRequest) -> HttpResponse:
    """From the list of a month's payments, or from the checklist's groups."""
    posted, is_from_list = request.POST, "category" in request.POST
    response = redirect("categories" if is_from_list else "closing", request.portfolio.pk)
    with refusal_as_message(request):
        response["Location"] += f"?month={parse_month(posted.get('month', '')):%Y-%m}"
        if is_from_list:
            if not posted["category"]:
                raise Refusal(_("Choose a category from the list."))
            category = "" if posted["category"] == _NO_CATEGORY else str(posted["category"])
            chosen = dict.fromkeys(forms.entry_ids(",".join(posted.getlist("entry"))), category)
        else:
            chosen = forms.chosen_by_group(posted)
        payments = categorise(request.portfolio, chosen, remember="remember" in posted, actor=request.actor)
        saved = ngettext("%(count)d row is saved.", "%(count)d rows are saved.", len(chosen))
        messages.success(request, saved % {"count": len(chosen)})
        if any(each.basis is Basis.INVOICES for each in payments):
            messages.warning(
                request, _("On a linked payment, a category counts only for what its invoices leave.")
            )
    return response


@portfolio_view(EVERYONE, FORM)
def account_codes(request: MemberRequest) -> HttpResponse:
    portfolio, posted = request.portfolio, request.POST if request.method == "POST" else None
    if posted is not None and not request.membership.may_keep_books:
        raise PermissionDenied
    is_adding, accounts = "add" in request.POST, list(portfolio.accounts.all())
    codes = forms.CodesForm(None if is_adding else posted, chart=chart.Chart(portfolio), accounts=accounts)
    new = forms.CategoryForm(posted if is_adding else None)
    if (form := new if is_adding else codes).is_valid():
        with refusal_as_form_error(form):
            if is_adding:
                chart.add_category(portfolio, actor=request.actor, **new.cleaned_data)
            else:
                chart.save_codes(portfolio, codes.codes, actor=request.actor)
            messages.success(request, _("Saved."))
            return redirect("account_codes", portfolio.pk)
    return render(request, "reporting/closing/codes.html", {"codes": codes, "new": new})
