"""Adding a watch-only wallet, and changing its key or server."""

from django.contrib import messages
from django.http import Http404, HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _

from exchanges.capabilities.protocols import ExchangeProtocol
from exchanges.registry import PROTOCOLS
from portfolio.books.sync.tasks import queue, refresh_prices, request_sync
from portfolio.core.access.permissions import FORM, OWNERS, MemberRequest, portfolio_view
from portfolio.core.access.reauthentication import require_password
from portfolio.core.forms import form_for, refusal_as_form_error
from portfolio.dashboard.accounts import keys
from portfolio.dashboard.accounts.forms import NewWalletForm, WalletForm
from portfolio.models import Account


@portfolio_view(OWNERS, FORM)
def add(request: MemberRequest) -> HttpResponse:
    wallets = {name: each for name, each in PROTOCOLS.items() if each.wallet}
    if not (protocol := wallets.get(request.GET.get("protocol") or next(iter(wallets)))):
        raise Http404
    return wallet_page(request, protocol, None)


def wallet_page(request: MemberRequest, protocol: ExchangeProtocol, account: Account | None) -> HttpResponse:
    assert protocol.wallet is not None
    form = form_for(request, WalletForm if account else NewWalletForm, protocol=protocol)
    # The prompt keeps a posted form in the session, so it must never see one that may hold a private key.
    if not form.is_bound or form.is_valid():
        require_password(request)
    if form.is_valid():
        with refusal_as_form_error(form):
            if account:
                keys.replace_key(
                    account=account, protocol=protocol.name, credentials=form.credentials, actor=request.actor
                )
            else:
                account = keys.add_account(
                    portfolio=request.portfolio,
                    name=form.cleaned_data["name"],
                    protocol=protocol.name,
                    credentials=form.credentials,
                    actor=request.actor,
                )
            request_sync(account)
            # A wallet's server has no prices, and the wallet may be the first account.
            queue(refresh_prices)
            messages.success(request, _("The wallet is saved. Its history is being read now."))
            return redirect(account)
    context = {"form": form, "protocol": protocol, "account": account, "host": protocol.wallet.host_of("")}
    return render(request, "dashboard/accounts/wallet_form.html", context)
