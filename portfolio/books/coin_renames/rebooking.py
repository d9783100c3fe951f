"""Adding and removing a portfolio's own renames, and rebooking what is stored to follow them."""

import time
from collections.abc import Callable
from datetime import date

from django.db import transaction
from django.db.models import Exists, OuterRef, QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _

from exchanges.amounts import ZERO, plain
from exchanges.chains.renames import BUILT_IN_RENAMES, Rename
from exchanges.currencies import FIAT
from portfolio.books.ledger.booking import rebook
from portfolio.books.ledger.observations import decode_reading
from portfolio.books.ledger.recheck import recheck_books
from portfolio.books.ledger.renames import tickers_in
from portfolio.books.ledger.versions import bump_ledger_version
from portfolio.core.access import audit
from portfolio.core.errors import Refusal
from portfolio.core.events import publish
from portfolio.models import Account, CoinRename, Portfolio, RenameRebooking
from portfolio.models.renames import added_renames, renames_of

MAX_RENAMES = 200
BATCH = 2000
# Lets other writers in between two batches.
_PAUSE_SECONDS = 0.02


@transaction.atomic
def add_rename(*, portfolio: Portfolio, rename: Rename, actor: audit.Actor) -> None:
    portfolio.lock()
    _check(portfolio, rename)
    portfolio.coin_renames.create(**vars(rename))
    _start(portfolio, rename, audit.Action.COIN_RENAME_ADDED, actor)


@transaction.atomic
def remove_rename(*, added: CoinRename, actor: audit.Actor) -> None:
    added.portfolio.lock()
    if CoinRename.objects.filter(pk=added.pk).delete()[0]:
        _start(added.portfolio, added.rename, audit.Action.COIN_RENAME_REMOVED, actor)


def _check(portfolio: Portfolio, rename: Rename) -> None:
    added = added_renames(portfolio.pk)
    if len(added) >= MAX_RENAMES:
        raise Refusal(_("A portfolio can add at most %(count)d renames.") % {"count": MAX_RENAMES})
    if rename.old == rename.new:
        raise Refusal(_("The two tickers are the same."))
    if {rename.old, rename.new} & {*FIAT, portfolio.currency}:
        raise Refusal(_("Cash and the reporting currency cannot be part of a rename."))
    if rename.day > timezone.localdate(timezone=portfolio.zone):
        raise Refusal(_("That day is in the future."))
    if rename.reused_on and rename.reused_on < rename.day:
        raise Refusal(_("The old ticker cannot name another coin before the rename."))
    for other in (*BUILT_IN_RENAMES, *added):
        if other.exchange and rename.exchange and other.exchange != rename.exchange:
            continue
        first, second = sorted((other, rename), key=lambda each: each.day)
        if other.old == rename.old and (first.reused_on or date.max) > second.day:
            raise Refusal(_("%(old)s is already renamed to %(new)s.") % vars(other))
        if first.old == second.new and first.day == second.day:
            raise Refusal(_("%(old)s is renamed to %(new)s on that same day.") % vars(first))


def _start(portfolio: Portfolio, rename: Rename, action: audit.Action, actor: audit.Actor) -> None:
    for account in portfolio.accounts.order_by("id"):
        # Prices follow the table too, so figures are outdated even where no entry changes.
        bump_ledger_version([account.pk])
        if rename.exchange in ("", account.exchange):
            account.rename_rebookings.create(old=rename.old)
    detail = {"day": str(rename.day), "exchange": rename.exchange, "reused_on": str(rename.reused_on or "")}
    subject = f"1 {rename.old} = {plain(rename.ratio)} {rename.new}"
    audit.record(portfolio, actor, action, subject, **{name: text for name, text in detail.items() if text})


def rebookings_of(portfolio: Portfolio) -> QuerySet[RenameRebooking]:
    return RenameRebooking.objects.filter(account__portfolio=portfolio)


def rebook_renames(portfolio: Portfolio, should_stop: Callable[[], bool] = lambda: False) -> None:
    """Unfinished work stays in the database, for the sweep."""
    while not should_stop() and (due := rebookings_of(portfolio).select_related("account").first()):
        if _rebook_batch(due.account):
            time.sleep(_PAUSE_SECONDS)


@transaction.atomic
def _rebook_batch(account: Account) -> bool:
    """Returns whether there is more to do."""
    account.lock()
    if not (due := account.rename_rebookings.first()):
        return False
    # One rename can lengthen or cut the chain of another.
    tickers = {due.old, *renames_of(account).old_tickers}
    later = account.records.filter(pk__gt=due.through).order_by("id")
    batch = list(later.values_list("id", "event", "time", "reading")[:BATCH])
    touched = [
        (event, moment)
        for _id, event, moment, reading in batch
        if reading and not tickers.isdisjoint(tickers_in(decode_reading(reading)))
    ]
    rebook(account, {event for event, _time in touched}, [moment for _event, moment in touched if moment])
    if len(batch) == BATCH:
        account.rename_rebookings.filter(pk=due.pk).update(through=batch[-1][0])
        return True
    due.delete()
    _forget_unused_tickers(account)
    recheck_books(account)
    publish.changed(account.portfolio_id)
    return False


def _forget_unused_tickers(account: Account) -> None:
    is_used = Exists(account.rollups.filter(asset=OuterRef("asset")))
    unused = account.totals.filter(~is_used, amount=ZERO)
    account.reconciliation.filter(asset__in=unused.values("asset")).delete()
    unused.delete()
