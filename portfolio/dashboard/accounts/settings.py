"""What an owner does to an account without touching its key."""

from datetime import timedelta
from decimal import Decimal

from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from exchanges.amounts import plain
from exchanges.capabilities.base import PlacesOrders
from portfolio.books.invoices import balances
from portfolio.books.sync.runner import interrupt_run
from portfolio.core.access import audit
from portfolio.core.errors import Refusal
from portfolio.core.text import clean_name
from portfolio.models import Account, Entry, Leg, Portfolio, State
from portfolio.sending.instructions.capabilities import offers

_DELETE_BATCH = 2000
_PAYOUTS_COUNT_FOR = timedelta(days=7)


def clean_unique_name(portfolio: Portfolio, name: str) -> str:
    name = clean_name(name)
    if portfolio.accounts.filter(name=name).exists():
        raise Refusal(_("There is already an account named “%(name)s”.") % {"name": name})
    return name


def find_account(portfolio: Portfolio | None, name: str) -> Account:
    accounts = {account.name: account for account in portfolio.accounts.all()} if portfolio else {}
    if account := accounts.get(clean_name(name)):
        return account
    if not accounts:
        raise Refusal(_("There is no account “%(name)s”; add one with `connect`.") % {"name": name})
    message = _("There is no account “%(name)s”; there is %(names)s.")
    raise Refusal(message % {"name": name, "names": ", ".join(accounts)})


@transaction.atomic
def rename(*, account: Account, name: str, actor: audit.Actor) -> None:
    account.portfolio.lock()
    old = account.name
    if clean_name(name) != old:
        account.change(name=clean_unique_name(account.portfolio, name))
        audit.record(account.portfolio, actor, audit.Action.ACCOUNT_RENAMED, old=old, new=account.name)


@transaction.atomic
def pause(*, account: Account, actor: audit.Actor) -> None:
    account.lock()
    if account.paused != Account.Pause.BY_PERSON:
        account.change(paused=Account.Pause.BY_PERSON)
        interrupt_run(account)
        audit.record(account.portfolio, actor, audit.Action.ACCOUNT_PAUSED, account.name)


@transaction.atomic
def resume(*, account: Account, actor: audit.Actor) -> None:
    account.lock()
    if account.paused:
        account.change(paused="", problem_advice="", problem_cause="", failures=0, sync_due_at=timezone.now())
        audit.record(account.portfolio, actor, audit.Action.ACCOUNT_RESUMED, account.name)


@transaction.atomic
def allow_trading(*, account: Account, actor: audit.Actor) -> None:
    if account.connection and not offers(account, PlacesOrders):
        raise Refusal(_("Arqueo cannot place orders at %(exchange)s.") % {"exchange": account.exchange_label})
    if not account.trading_allowed:
        account.change(trading_allowed=True)
        audit.record(account.portfolio, actor, audit.Action.TRADING_ALLOWED, account.name)


@transaction.atomic
def forbid_trading(*, account: Account, actor: audit.Actor) -> None:
    account.lock()
    if account.trading_allowed:
        account.change(trading_allowed=False)
        audit.record(account.portfolio, actor, audit.Action.TRADING_FORBIDDEN, account.name)


@transaction.atomic
def set_order_limit(*, account: Account, limit: Decimal | None, actor: audit.Actor) -> None:
    """The limit is in the portfolio's currency, and keeps that currency if the portfolio's changes."""

    def limit_text() -> str:
        amount = account.order_limit
        return "∞" if amount is None else f"{plain(amount)} {account.order_limit_currency}"

    account.lock()
    old = limit_text()
    account.change(
        order_limit=limit, order_limit_currency="" if limit is None else account.portfolio.currency
    )
    if limit_text() != old:
        audit.record(
            account.portfolio, actor, audit.Action.LIMIT_CHANGED, account.name, old=old, new=limit_text()
        )


@transaction.atomic
def read_history_again(account: Account) -> None:
    """The next sync pages every list to its end. Nothing that is already booked is lost or doubled."""
    account.lock()
    interrupt_run(account)
    account.cursors.update(reached_end=False, marker="", recent_markers=[], missing_at=None)


def check_deletable(account: Account) -> None:
    if account.connection_id:
        raise Refusal(_("Remove the account's key first."))
    if account.instructions.filter(state__in=(State.SENDING, State.UNKNOWN)).exists():
        raise Refusal(
            _("The outcome of an order or payout of this account is unknown. Settle it in the Inbox first.")
        )
    if account.instructions.filter(
        payout__isnull=False, sent_at__gt=timezone.now() - _PAYOUTS_COUNT_FOR
    ).exists():
        raise Refusal(
            _(
                "This account has paid out in the last 7 days. Arqueo needs those payouts for its limits "
                "and to catch duplicates."
            )
        )


@transaction.atomic
def delete_account(*, account: Account, actor: audit.Actor) -> None:
    account.portfolio.lock()
    account.lock()
    check_deletable(account)
    audit.record(account.portfolio, actor, audit.Action.ACCOUNT_DELETED, account.name)
    Leg.objects.filter(entry__account=account).delete()
    # In batches, since Django loads the entries that it deletes.
    entries = Entry.objects.filter(account=account)
    while ids := list(entries.values_list("id", flat=True)[:_DELETE_BATCH]):
        Entry.objects.filter(pk__in=ids).delete()
    invoice_ids = list(account.invoice_links.values_list("invoice", flat=True))
    account.delete()
    balances.refresh(account.portfolio, invoice_ids)
