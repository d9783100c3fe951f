"""The steps of a sync, in order. Each makes a request or a few, and says when it is finished."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from functools import partial
from itertools import chain
from typing import TypeVar

import msgspec
from django.utils import timezone
from django.utils.translation import gettext_noop

from exchanges.capabilities.base import (
    Client,
    GivesDepositDetails,
    GivesFees,
    GivesProfile,
    HistorySource,
    ListsHistoryByAsset,
    PlacesOrders,
)
from exchanges.capabilities.lending import Lends
from exchanges.capabilities.margin import HasMarginPositions
from exchanges.capabilities.watch_only import ScansWallet
from exchanges.errors import ExchangeError, KeyBusy, RateLimited
from exchanges.store.markets import refresh_markets
from portfolio.books.ledger.reconcile import reconcile, reported_totals
from portfolio.books.ledger.renames import reported_tickers
from portfolio.books.sync import margin, snapshots
from portfolio.books.sync.history import HistoryReader
from portfolio.books.sync.orders import store_open_orders
from portfolio.books.sync.progress import Progress, SyncJob, affects_all_calls, is_permanent
from portfolio.books.sync.wallets import scan_wallet
from portfolio.models import Account, Entry

T = TypeVar("T")

MAX_ROUNDS = 3
_FIRST_OF_HISTORY = 2
DETAILS_TTL = timedelta(days=1)
MAX_DEPOSIT_ASSETS = 12


@dataclass(frozen=True)
class Step:
    name: str
    label: str
    take: Callable[[SyncJob], bool]
    # The capability without which a client skips this step.
    needs: type = object


def steps_of(client: Client) -> list[Step]:
    if isinstance(client, ScansWallet):
        return [Step("scan", gettext_noop("Addresses"), scan_wallet)]
    steps = [
        Step("prices", gettext_noop("Prices"), _read_prices),
        Step("before", gettext_noop("Balances"), _read_balances_before),
        *(Step(each.name, each.label, partial(_read_history, each)) for each in client.history_sources),
        Step("by_asset", gettext_noop("History"), _read_history_by_asset, ListsHistoryByAsset),
        Step("orders", gettext_noop("Open orders"), _read_orders),
        Step("after", gettext_noop("Balances"), _read_balances_after),
        Step("margin", gettext_noop("Positions"), _read_margin, HasMarginPositions),
        Step("lending", gettext_noop("Lending"), _read_lending, Lends),
        Step("profile", gettext_noop("Limits"), _read_profile),
        Step("fees", gettext_noop("Fees"), _read_fees),
        Step("destinations", gettext_noop("Deposit details"), _read_deposit_details),
    ]
    return [step for step in steps if isinstance(client, step.needs)]


def reconcile_run(job: SyncJob) -> None:
    had_alarm = job.account.has_alarm
    reconcile(
        job.account,
        before={(wallet, asset): total for wallet, asset, total in job.progress.before},
        after=reported_totals(job.account),
        may_lack_rows=job.progress.may_lack_rows,
        now=timezone.now(),
    )
    if job.account.has_alarm and not had_alarm:
        # A page that came back short looks like the end of its list, so the next sync reads them all again.
        job.account.cursors.update(reached_end=False)


def reschedule_unfinished(account: Account, progress: Progress) -> None:
    """Work that a run took on and will not finish becomes due again."""
    if progress.owes_details:
        account.change(details_due=True)
    if progress.assets_to_ask:
        account.change(deposit_details_read_at=None)


def _read_prices(job: SyncJob) -> bool:
    try:
        refresh_markets(job.protocol)
    except ExchangeError as error:
        job.note_skipped(job.run.activity, error)
    return True


def _read_balances(job: SyncJob) -> list[tuple[str, str, Decimal]]:
    balances, observed_at = job.client.balances(), timezone.now()
    with job.committing():
        snapshots.store_balances(job.account, balances, observed_at=observed_at)
        job.progress.balances_at = observed_at
    return sorted((row.wallet, row.asset, row.total) for row in balances.records)


def _read_balances_before(job: SyncJob) -> bool:
    job.progress.before = _read_balances(job)
    if _is_old(job.account.details_read_at):
        job.account.change(details_due=True)
    return True


def _read_history(source: HistorySource, job: SyncJob) -> bool:
    return HistoryReader(job, source).step()


def _read_history_by_asset(job: SyncJob) -> bool:
    """One asset's ledger can name another that was traded for it, and is no longer held."""
    client, progress = job.client, job.progress
    assert isinstance(client, ListsHistoryByAsset)
    sources = client.history_sources_for(progress.assets_with_lists)
    if source := next((each for each in sources if each.name not in progress.lists_read), None):
        job.run.activity = source.label
        if _read_history(source, job):
            progress.lists_read.append(source.name)
        return False
    known, progress.assets_with_lists = progress.assets_with_lists, _assets_ever_seen(job.account)
    return set(progress.assets_with_lists) <= set(known)


def _assets_ever_seen(account: Account) -> list[str]:
    markets = Entry.objects.filter(account=account).exclude(base="").values_list("base", "quote").distinct()
    held = (rows.values_list("asset") for rows in (account.balances, account.totals))
    return reported_tickers(account, {asset for row in chain(markets, *held) for asset in row})


def _read_balances_after(job: SyncJob) -> bool:
    """If the balance moved meanwhile, read the history again. The last round flags it as moving."""
    progress, after = job.progress, _read_balances(job)
    if after == progress.before or progress.round == MAX_ROUNDS:
        return True
    progress.before, progress.round = after, progress.round + 1
    progress.step, progress.lists_read = steps_of(job.client)[_FIRST_OF_HISTORY].name, []
    return False


def _is_old(moment: datetime | None) -> bool:
    return moment is None or abs(timezone.now() - moment) >= DETAILS_TTL


def _call_if_due(job: SyncJob, call: Callable[[], T]) -> T | None:
    """A call that the books do not need. It is made when due, and its failure is only noted."""
    return _call_optional(job, call) if job.progress.owes_details else None


def _call_optional(job: SyncJob, call: Callable[[], T]) -> T | None:
    try:
        return call()
    except ExchangeError as error:
        if affects_all_calls(error):
            raise
        job.note_skipped(job.run.activity, error)
        job.progress.retry_details |= not is_permanent(error)
        return None


def _read_orders(job: SyncJob) -> bool:
    if job.account.details_due:
        # Cleared before the call, so that a request made during the call is not lost.
        with job.committing():
            job.account.change(details_due=False)
            job.progress.owes_details = True
    asked_at = timezone.now()
    if isinstance(job.client, PlacesOrders) and (orders := _call_if_due(job, job.client.open_orders)):
        with job.committing():
            store_open_orders(job.account, orders, asked_at=asked_at)
    return True


def _read_margin(job: SyncJob) -> bool:
    if isinstance(job.client, HasMarginPositions) and margin.may_have_positions(job.account):
        _call_optional(job, partial(margin.read_margin, job.account, job.client))
    return True


def _read_lending(job: SyncJob) -> bool:
    if isinstance(job.client, Lends) and margin.may_have_loans(job.account):
        _call_optional(job, partial(margin.read_lending, job.account, job.client))
    return True


def _read_profile(job: SyncJob) -> bool:
    if isinstance(job.client, GivesProfile) and (profile := _call_if_due(job, job.client.profile)):
        job.account.change(stored_profile=msgspec.to_builtins(profile))
    return True


def _read_fees(job: SyncJob) -> bool:
    if isinstance(job.client, GivesFees) and (fees := _call_if_due(job, job.client.fees)):
        job.account.change(stored_fees=msgspec.to_builtins(fees))
    if job.progress.owes_details:
        with job.committing():
            if job.progress.retry_details:
                job.account.change(details_due=True)
            else:
                job.account.change(details_read_at=timezone.now())
            job.progress.owes_details = False
    return True


def _deposit_assets_due(account: Account, home_asset: str) -> list[str]:
    """Assets left over from the last sync come first, so that each gets a turn however rare syncs are."""
    assets = list(account.deposit_assets_pending or ())
    if _is_old(account.deposit_details_read_at):
        shown = account.deposit_destinations.values_list("asset", flat=True)
        held = account.balances.filter(total__gt=0).order_by("asset").values_list("asset", flat=True)
        assets += [home_asset, *held[:MAX_DEPOSIT_ASSETS], *shown]
        # Stamped before the reading, so that an address which is renewed during it is read again.
        account.change(deposit_details_read_at=timezone.now())
    account.change(deposit_assets_pending=None)
    return list(dict.fromkeys(assets))


def _read_deposit_details(job: SyncJob) -> bool:
    client, account, progress = job.client, job.account, job.progress
    if not isinstance(client, GivesDepositDetails):
        return True
    if not progress.assets_to_ask and (
        account.deposit_assets_pending or _is_old(account.deposit_details_read_at)
    ):
        with job.committing():
            progress.assets_to_ask = _deposit_assets_due(account, client.home_asset)
    if not progress.assets_to_ask:
        return True
    asset = progress.assets_to_ask[0]
    try:
        destination = client.destination(asset)
    except KeyBusy:
        raise
    except RateLimited:
        # The books do not wait for addresses, which may have a far smaller budget than the history.
        with job.committing():
            account.change(deposit_assets_pending=progress.assets_to_ask)
            progress.assets_to_ask = None
        return True
    except ExchangeError as error:
        if affects_all_calls(error):
            raise
        if is_permanent(error):
            # An address that the exchange no longer gives must not stay on the page.
            account.deposit_destinations.filter(asset=asset).delete()
        else:
            job.note_skipped(job.run.activity, error)
    else:
        with job.committing():
            snapshots.store_deposit_details(account, destination)
    del progress.assets_to_ask[0]
    return not progress.assets_to_ask
