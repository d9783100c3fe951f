from django.contrib import messages
from django.core.paginator import Paginator
from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.utils.translation import gettext as _

from exchanges.capabilities.withdrawals import Rail
from portfolio.core.access.permissions import ACTION, FORM, MemberRequest, portfolio_view
from portfolio.core.forms import form_for, refusal_as_form_error, refusal_as_message
from portfolio.core.pagination import PAGE_SIZE
from portfolio.core.text import query_text
from portfolio.models.access import TRADING_ROLES
from portfolio.models.payouts import RailName
from portfolio.sending.policy import rules
from portfolio.sending.recipients import recipients
from portfolio.sending.recipients.banks import banks_for
from portfolio.sending.recipients.forms import FORMS
from portfolio.sending.recipients.import_export import import_recipients
from portfolio.sending.uploads import FileForm, row_errors_on


@portfolio_view()
def recipient_list(request: MemberRequest) -> HttpResponse:
    search, group = query_text(request.GET, "search"), query_text(request.GET, "group")
    found = recipients.matching(request.portfolio, search, group)
    page = Paginator(found.order_by("search", "id"), PAGE_SIZE).get_page(request.GET.get("page"))
    policy, now = rules.policy_of(request.portfolio), timezone.now()
    rows = [
        (each, until if (until := recipients.payable_from(each, policy)) > now else None) for each in page
    ]
    context = {
        "page": page,
        "rows": rows,
        "search": search,
        "group": group,
        "groups": list(recipients.groups_of(request.portfolio).items()),
        "may_tick": request.membership.may_trade and any(each.rail == Rail.SPEI for each in page),
    }
    return render(request, "sending/recipients/list.html", context)


@portfolio_view(TRADING_ROLES, FORM)
def edit(request: MemberRequest, recipient_id: int | None = None) -> HttpResponse:
    portfolio = request.portfolio
    recipient = (
        get_object_or_404(recipients.active_recipients(portfolio), pk=recipient_id) if recipient_id else None
    )
    rail = recipient.rail if recipient else request.GET.get("rail", Rail.SPEI)
    if rail not in RailName.values:
        raise Http404
    form_class, banks = FORMS[Rail(rail)], []
    if "bank_code" in form_class.base_fields:
        with refusal_as_message(request):
            banks = banks_for(portfolio)
    if recipient:
        initial = form_class.initial_for(recipient.payee) | recipients.profile_of(recipient)._asdict()
    else:
        # A bill's supplier lends its name and RFC, and never an account.
        initial = {name: query_text(request.GET, name) for name in ("name", "rfc")}
    form = form_for(request, form_class, banks=banks, initial=initial)
    if form.is_valid():
        with refusal_as_form_error(form):
            saved = recipients.save(
                portfolio,
                form.payee,
                bank_name=form.bank_name,
                profile=form.profile,
                edits=recipient,
                actor=request.actor,
            )
            messages.success(request, _("Saved %(name)s.") % {"name": saved})
            return redirect("recipients", portfolio.pk)
    context = {
        "form": form,
        "recipient": recipient,
        "rail": rail,
        "rails": RailName.choices,
        "groups": recipients.groups_of(portfolio),
        "policy": rules.policy_of(portfolio),
    }
    return render(request, "sending/recipients/edit.html", context)


@portfolio_view(TRADING_ROLES, ACTION)
def remove(request: MemberRequest, recipient_id: int) -> HttpResponse:
    recipient = get_object_or_404(request.portfolio.recipients, pk=recipient_id)
    recipients.remove(recipient, actor=request.actor)
    messages.success(request, _("Removed %(name)s.") % {"name": recipient})
    return redirect("recipients", request.portfolio.pk)


@portfolio_view(TRADING_ROLES, FORM)
def import_file(request: MemberRequest) -> HttpResponse:
    form = form_for(request, FileForm, files=request.FILES or None)
    if form.is_valid():
        with row_errors_on(form):
            imported = import_recipients(request.portfolio, form.cleaned_data["file"], actor=request.actor)
            messages.success(request, str(imported))
            return redirect("recipients", request.portfolio.pk)
    return render(request, "sending/recipients/import.html", {"form": form})
