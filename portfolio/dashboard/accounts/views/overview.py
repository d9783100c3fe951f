from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _

from portfolio.books.imports.listing import import_rows
from portfolio.books.ledger.ingest import unreadable_records
from portfolio.books.ledger.reconcile import current_lines
from portfolio.books.sync.progress import attach_runs
from portfolio.books.sync.tasks import request_sync
from portfolio.books.valuation.holdings import combined, value_accounts
from portfolio.core.access.permissions import ACTION, MemberRequest, portfolio_view
from portfolio.core.forms import refusal_as_message
from portfolio.core.pagination import page_of
from portfolio.dashboard.accounts.deposit_details import fetch_deposit_details
from portfolio.dashboard.accounts.forms import AssetForm
from portfolio.dashboard.accounts.settings import read_history_again
from portfolio.models import Account, BookState, Import, Order
from portfolio.models.access import SYNCING_ROLES
from portfolio.realtime.live.topics import price_topics
from portfolio.realtime.webhooks.registration import webhook_status
from portfolio.reporting.prices.closes import read_closes_again

RECENT_RUNS = 6
RECENT_DELIVERIES = 4
MAX_UNREADABLE_LISTED = 100


@portfolio_view()
def account_list(request: MemberRequest) -> HttpResponse:
    valued = value_accounts(attach_runs(request.portfolio.accounts.all()), request.portfolio.currency)
    return render(
        request,
        "dashboard/accounts/list.html",
        {"valued": valued, "price_topics": price_topics(combined(valued).markets)},
    )


@portfolio_view()
def account_page(request: MemberRequest, account: Account) -> HttpResponse:
    attach_runs([account])
    lines = current_lines(account)
    # An exchange lists every asset that it has; hide those that this account never held.
    touched = {(total.wallet, total.asset) for total in account.totals.all()}
    valuation = value_accounts([account], request.portfolio.currency)[0].valuation
    context = {
        "account": account,
        "valuation": valuation,
        "price_topics": price_topics(valuation.markets),
        "webhook": webhook_status(account),
        "deliveries": account.deliveries.defer("body").order_by("-received_at", "-id")[:RECENT_DELIVERIES],
        "lines": [
            line
            for line in lines
            if account.is_offline
            or line.reported
            or line.state == BookState.DIFFERS
            or (line.wallet, line.asset) in touched
        ],
        "has_wallets": len({line.wallet for line in lines if line.reported or line.booked}) > 1,
        "imports": import_rows(account.imports.filter(state__in=(*Import.PARTLY_BOOKED, Import.State.DONE))),
        "unreadable_count": unreadable_records(account).count(),
        "uses_services": account.services.exists(),
        "runs": account.runs.order_by("-id")[:RECENT_RUNS],
        "orders": account.orders.filter(status=Order.Status.OPEN).order_by("-time"),
    }
    return render(request, "dashboard/accounts/account.html", context)


@portfolio_view()
def sync_history(request: MemberRequest, account: Account) -> HttpResponse:
    page = page_of(account.runs.all(), ("started_at", "id"), request.GET)
    return render(request, "dashboard/accounts/syncs.html", {"account": account, "page": page})


@portfolio_view()
def unreadable_rows(request: MemberRequest, account: Account) -> HttpResponse:
    rows = unreadable_records(account).order_by("-id")
    context = {"account": account, "rows": rows[:MAX_UNREADABLE_LISTED], "count": rows.count()}
    return render(request, "dashboard/accounts/unreadable_rows.html", context)


@portfolio_view(SYNCING_ROLES, ACTION)
def sync_now(request: MemberRequest, account: Account) -> HttpResponse:
    if not account.is_syncable:
        messages.error(request, _("This account is paused or has no key, so it cannot be synced."))
        return redirect(account)
    if request.POST.get("full"):
        read_history_again(account)
        read_closes_again()
    request_sync(account)
    return redirect(account)


@portfolio_view(SYNCING_ROLES, ACTION)
def request_deposit_details(request: MemberRequest, account: Account) -> HttpResponse:
    form = AssetForm(request.POST)
    if not form.is_valid():
        messages.error(request, _("Give the asset's code, such as BTC."))
        return redirect(account)
    with refusal_as_message(request):
        asset = form.cleaned_data["asset"].upper()
        fetch_deposit_details(account=account, asset=asset)
        return redirect(f"{account.get_absolute_url()}?deposit={asset}#deposit")
    return redirect(account)
