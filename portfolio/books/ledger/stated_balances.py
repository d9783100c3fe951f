"""Reconciling an account made of files with the balances that a person or its ledger has stated."""

from collections import defaultdict
from datetime import date
from decimal import Decimal

from django.utils import timezone

from exchanges.amounts import ZERO
from exchanges.capabilities.wallets import FUTURES_WALLET
from exchanges.registry import EXCHANGES
from portfolio.books.ledger import reconcile
from portfolio.books.ledger.renamed_balances import RenamedBalances
from portfolio.books.ledger.running_balance import RunningBalance, track_running_balances
from portfolio.models import Account, BookState, ReconciliationLine

UnverifiedReason = ReconciliationLine.UnverifiedReason


def _booked_until(account: Account, day: date) -> dict[str, Decimal]:
    booked: defaultdict[str, Decimal] = defaultdict(Decimal)
    rollups = account.rollups.filter(day__lte=day).values_list("asset", "inflow", "outflow", "fees")
    for asset, *sums in rollups.iterator():
        booked[asset] += sum(sums)
    return booked


def _closing_balances(
    account: Account, trails: dict[tuple[str, str], RunningBalance]
) -> tuple[date, dict[tuple[str, str], Decimal]]:
    """The ledger's last day, and each asset's last running balances. After a break they are not known."""
    closing: defaultdict[tuple[str, str], Decimal] = defaultdict(Decimal)
    for trail in trails.values():
        closing["", trail.asset] += trail.chains[-1].end
    wallets = {wallet for wallet, _ in trails}
    # Such as the futures wallet, which the ledger only sends to and receives from.
    for total in account.totals.filter(wallet=FUTURES_WALLET).exclude(wallet__in=wallets):
        closing["", total.asset] += total.amount
    broken = {trail.asset for trail in trails.values() if trail.break_at}
    last = max(trail.chains[-1].last for trail in trails.values())
    unbroken = {key: total for key, total in closing.items() if key[1] not in broken}
    return last.astimezone(account.portfolio.zone).date(), unbroken


def reconcile_stated_balances(account: Account) -> None:
    """The caller holds the account's lock."""
    renamed, statements = RenamedBalances(account), list(account.stated.all())
    day = next((each.day for each in statements), None)
    entered = {("", each.asset): each.total for each in statements}
    running, source = track_running_balances(account), EXCHANGES.get(account.exchange)
    if running and source and source.files_state_balances and not statements:
        day, entered = _closing_balances(account, running)
    stated = {asset: total for (_, asset), total in renamed.totals(entered, day).items()}
    booked_then = _booked_until(account, day) if day else {}
    trails = renamed.trails(running)
    wallets: defaultdict[str, dict[str, Decimal]] = defaultdict(dict)
    for (wallet, asset), total in reconcile.booked_totals(account).items():
        wallets[asset][wallet] = total
    earlier = {line.asset: line for line in account.reconciliation.all()}
    is_importing, lines = reconcile.has_unfinished_import(account), []
    for asset in sorted({*stated, *account.rollups.values_list("asset", flat=True).distinct()}):
        held = wallets[asset]
        wallet = next(iter(held)) if len(held) == 1 else reconcile.SEVERAL_WALLETS
        line = ReconciliationLine(
            account=account, wallet=wallet, asset=asset, booked=sum(held.values(), ZERO)
        )
        line.state = BookState.RECONCILED
        if asset in stated:
            line.booked, line.reported, line.as_of = booked_then.get(asset, ZERO), stated[asset], day
            line.remainder = stated[asset] - line.booked
        elif not stated or booked_then.get(asset) or line.booked:
            line.state, line.unverified_reason = BookState.UNVERIFIED, UnverifiedReason.NOT_STATED
        if line.remainder:
            since = earlier[asset].since if asset in earlier else None
            line.state, line.since = BookState.DIFFERS, since or timezone.now()
        reconcile.set_balance_break(line, trails, held)
        if is_importing:
            line.state, line.unverified_reason = BookState.UNVERIFIED, UnverifiedReason.IMPORTING
        lines.append(line)
    reconcile.store_lines(account, lines, is_unverified=not stated)
