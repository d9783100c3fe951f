"""Pages and buttons that change an account. They are for owners."""

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _

from exchanges.registry import PROTOCOLS
from portfolio.access.audit import actor_of
from portfolio.access.guards import ACTION, FORM, OWNERS, MemberRequest, portfolio_view
from portfolio.accounts import keys, upkeep
from portfolio.accounts.forms import KeyForm, NameForm, NewAccountForm
from portfolio.errors import Refusal
from portfolio.forms import form_for, refusal_as_message, refusal_on
from portfolio.models import Account
from portfolio.names import clean_name
from portfolio.sync.tasks import request_sync


def account_of(request: MemberRequest, account_id: int) -> Account:
    return get_object_or_404(request.portfolio.accounts, pk=account_id)


@portfolio_view(OWNERS, FORM, reauthenticate=True)
def add(request: MemberRequest) -> HttpResponse:
    form = form_for(request, NewAccountForm, protocols=list(PROTOCOLS.values()))
    if form.is_valid():
        with refusal_on(form):
            account = keys.add_account(
                portfolio=request.portfolio,
                name=form.cleaned_data["name"],
                protocol=form.cleaned_data["protocol"],
                credentials=form.credentials,
                actor=actor_of(request),
            )
            request_sync(account)
            messages.success(request, _("The key works. Its history is being read now."))
            return redirect(account)
    return render(request, "accounts/key_form.html", {"form": form})


@portfolio_view(OWNERS, FORM, reauthenticate=True)
def replace_key(request: MemberRequest, account_id: int) -> HttpResponse:
    account = account_of(request, account_id)
    protocols = [protocol for protocol in PROTOCOLS.values() if protocol.exchange == account.exchange]
    form = form_for(request, KeyForm, protocols=protocols)
    if form.is_valid():
        with refusal_on(form):
            protocol = form.cleaned_data["protocol"]
            keys.replace_key(
                account=account, protocol=protocol, credentials=form.credentials, actor=actor_of(request)
            )
            request_sync(account)
            messages.success(request, _("The new key works and is saved."))
            return redirect(account)
    return render(request, "accounts/key_form.html", {"form": form, "account": account})


@portfolio_view(OWNERS, FORM)
def manage(request: MemberRequest, account_id: int) -> HttpResponse:
    account = account_of(request, account_id)
    form = form_for(request, NameForm, initial={"name": account.name})
    if form.is_valid():
        with refusal_on(form):
            upkeep.rename(account=account, name=form.cleaned_data["name"], actor=actor_of(request))
            messages.success(request, _("Name saved."))
            return redirect(account)
    return render(request, "accounts/manage.html", {"form": form, "account": account})


@portfolio_view(OWNERS, ACTION)
def check_key(request: MemberRequest, account_id: int) -> HttpResponse:
    account = account_of(request, account_id)
    with refusal_as_message(request):
        keys.check_stored_key(account)
        messages.success(request, _("The key works."))
    return redirect("account_manage", request.portfolio.pk, account.pk)


@portfolio_view(OWNERS, ACTION)
def pause(request: MemberRequest, account_id: int) -> HttpResponse:
    account = account_of(request, account_id)
    upkeep.pause(account=account, actor=actor_of(request))
    return redirect(account)


@portfolio_view(OWNERS, ACTION)
def resume(request: MemberRequest, account_id: int) -> HttpResponse:
    account = account_of(request, account_id)
    upkeep.resume(account=account, actor=actor_of(request))
    request_sync(account)
    return redirect(account)


@portfolio_view(OWNERS, FORM, reauthenticate=True)
def remove_key(request: MemberRequest, account_id: int) -> HttpResponse:
    account = account_of(request, account_id)
    if request.method != "POST":
        return render(request, "accounts/remove_key.html", {"account": account})
    with refusal_as_message(request):
        keys.remove_key(account=account, actor=actor_of(request))
        messages.success(
            request, _("The key is removed and the history is kept. Revoke it at the exchange too.")
        )
    return redirect(account)


@portfolio_view(OWNERS, FORM, reauthenticate=True)
def delete(request: MemberRequest, account_id: int) -> HttpResponse:
    account = account_of(request, account_id)
    form = form_for(request, NameForm)
    if form.is_valid():
        with refusal_on(form):
            if clean_name(form.cleaned_data["name"]) != account.name:
                raise Refusal(_("That is not this account's name."))
            upkeep.delete_account(account=account, actor=actor_of(request))
            messages.success(request, _("The account and its history are deleted."))
            return redirect("accounts", request.portfolio.pk)
    return render(request, "accounts/delete.html", {"form": form, "account": account})
