"""Connecting an account with an API key; testing, replacing and removing the key."""

from collections.abc import Collection
from dataclasses import dataclass

from django.contrib import messages
from django.http import Http404, HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _

from exchanges.capabilities.protocols import ExchangeProtocol
from exchanges.registry import EXCHANGES, PROTOCOLS, versions_of
from portfolio.books.sync.tasks import request_sync
from portfolio.core.access.permissions import ACTION, FORM, OWNERS, MemberRequest, portfolio_view
from portfolio.core.access.reauthentication import require_password
from portfolio.core.errors import Refusal
from portfolio.core.forms import form_for, refusal_as_form_error, refusal_as_message
from portfolio.dashboard.accounts import keys
from portfolio.dashboard.accounts.forms import KeyForm, NewAccountForm
from portfolio.dashboard.accounts.views.wallets import wallet_page
from portfolio.models import Account


@dataclass(frozen=True)
class ProtocolChoice:
    # Each exchange's current API, and the chosen one.
    shown: list[ExchangeProtocol]
    older: list[ExchangeProtocol]
    # None if all of the protocols have shut down.
    chosen: ExchangeProtocol | None


def _protocol_choice(
    request: MemberRequest, protocols: Collection[ExchangeProtocol], *, current: str = ""
) -> ProtocolChoice:
    protocols = [each for each in protocols if not each.wallet]
    offered = {protocol.name: protocol for protocol in protocols if protocol.is_offered}
    requested = request.POST.get("protocol") or request.GET.get("protocol")
    # A key must never go to another exchange than the one that it was typed for.
    if requested and requested not in offered:
        raise Http404
    chosen = offered.get(requested or current) or next(iter(offered.values()), None)
    older = [
        each for each in protocols if each.has_shut_down or each != EXCHANGES[each.exchange].protocols[0]
    ]
    return ProtocolChoice([each for each in protocols if each not in older or each == chosen], older, chosen)


@portfolio_view(OWNERS, FORM, reauthenticate=True)
def add(request: MemberRequest) -> HttpResponse:
    choice = _protocol_choice(request, PROTOCOLS.values())
    assert choice.chosen is not None
    form = form_for(request, NewAccountForm, protocol=choice.chosen)
    if form.is_valid():
        with refusal_as_form_error(form):
            account = keys.add_account(
                portfolio=request.portfolio,
                name=form.cleaned_data["name"],
                protocol=choice.chosen.name,
                credentials=form.credentials,
                actor=request.actor,
            )
            request_sync(account)
            messages.success(request, _("The key works. Its history is being read now."))
            return redirect(account)
    file_only = [each for each in EXCHANGES.values() if all(one.has_shut_down for one in each.protocols)]
    context: dict[str, object] = {"form": form, "choice": choice, "file_only": file_only}
    context["wallets"] = [each for each in PROTOCOLS.values() if each.wallet]
    return render(request, "dashboard/accounts/key_form.html", context)


@portfolio_view(OWNERS, FORM)
def replace_key(request: MemberRequest, account: Account) -> HttpResponse:
    if account.is_wallet:
        return wallet_page(request, versions_of(account.exchange)[0], account)
    choice = _protocol_choice(
        request,
        versions_of(account.exchange) if account.exchange else PROTOCOLS.values(),
        current=account.connection.protocol if account.connection else "",
    )
    context: dict[str, object] = {"account": account, "choice": choice}
    if choice.chosen is None:
        return render(request, "dashboard/accounts/key_form.html", context)
    require_password(request)
    form = form_for(request, KeyForm, protocol=choice.chosen)
    if form.is_valid():
        try:
            is_proven = keys.replace_key(
                account=account,
                protocol=choice.chosen.name,
                credentials=form.credentials,
                actor=request.actor,
                is_vouched_for="same_account" in request.POST,
            )
        except Refusal as refusal:
            form.add_error(None, str(refusal))
            context["may_vouch"] = isinstance(refusal, keys.UnprovenKey) or "same_account" in request.POST
        else:
            request_sync(account)
            messages.success(request, _("The new key works and is saved."))
            if not is_proven:
                messages.warning(request, keys.unproven_notice())
            return redirect(account)
    return render(request, "dashboard/accounts/key_form.html", context | {"form": form})


@portfolio_view(OWNERS, ACTION)
def check_key(request: MemberRequest, account: Account) -> HttpResponse:
    with refusal_as_message(request):
        keys.check_stored_key(account)
        messages.success(request, _("The key works."))
        if warnings := account.key_warnings:
            messages.warning(request, " ".join(warnings))
    return redirect("account_manage", request.portfolio.pk, account.pk)


@portfolio_view(OWNERS, FORM)
def remove_key(request: MemberRequest, account: Account) -> HttpResponse:
    with refusal_as_message(request):
        keys.connection_of(account)
        require_password(request)
        if request.method != "POST":
            return render(request, "dashboard/accounts/remove_key.html", {"account": account})
        keys.remove_key(account=account, actor=request.actor)
        messages.success(request, keys.removed_notice(account))
    return redirect(account)
