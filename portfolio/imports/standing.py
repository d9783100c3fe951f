"""Where the books of an account stand when no exchange can be asked."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from decimal import Decimal

from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from exchanges.amounts import ZERO, plain
from portfolio.access import audit
from portfolio.errors import Refusal
from portfolio.ledger import reconcile
from portfolio.ledger.running import follow_balances
from portfolio.models import Account, BookState, Leg, ReconciliationLine, SyncRun

Doubt = ReconciliationLine.Doubt
_CHUNK = 2000


def weigh_books(account: Account) -> None:
    """After a change that no sync made. The caller holds the account's lock."""
    account.change(first_shortfall=None if account.connection_id else _first_shortfall(account))
    if account.is_made_of_files:
        _compare_with_statements(account)
    elif account.synced_at and not account.runs.filter(state=SyncRun.State.RUNNING).exists():
        reported = reconcile.reported_totals(account)
        may_lack_rows = account.reconciliation.filter(doubt=Doubt.INCOMPLETE).exists()
        # As of the last sync: only another one can confirm a difference, and so raise an alarm.
        reconcile.reconcile(
            account, before=reported, after=reported, may_lack_rows=may_lack_rows, now=account.synced_at
        )


@transaction.atomic
def state_balances(account: Account, day: date, totals: Mapping[str, Decimal], *, actor: audit.Actor) -> None:
    """They replace whatever was entered before."""
    account.lock()
    if not account.is_made_of_files:
        raise Refusal(_("This account is reconciled with the balance that its exchange reports."))
    account.stated.all().delete()
    for asset, total in totals.items():
        account.stated.create(asset=asset, day=day, total=total)
    audit.record(account.portfolio, actor, audit.Action.BALANCE_STATED, f"{account.name}: {day}")
    _compare_with_statements(account)


def _booked_until(account: Account, day: date) -> dict[str, Decimal]:
    booked: defaultdict[str, Decimal] = defaultdict(Decimal)
    rollups = account.rollups.filter(day__lte=day).values_list("asset", "inflow", "outflow", "fees")
    for asset, *sums in rollups.iterator(_CHUNK):
        booked[asset] += sum(sums)
    return booked


def _compare_with_statements(account: Account) -> None:
    stated = {each.asset: each for each in account.stated.all()}
    day = next((each.day for each in stated.values()), None)
    then, trails = _booked_until(account, day) if day else {}, follow_balances(account)
    wallets: defaultdict[str, dict[str, Decimal]] = defaultdict(dict)
    for (wallet, asset), total in reconcile.booked_totals(account).items():
        wallets[asset][wallet] = total
    earlier = {line.asset: line for line in account.reconciliation.all()}
    is_importing, lines = reconcile.is_half_imported(account), []
    for asset in sorted({*stated, *account.rollups.values_list("asset", flat=True).distinct()}):
        held = wallets[asset]
        wallet = next(iter(held)) if len(held) == 1 else reconcile.SEVERAL_WALLETS
        line = ReconciliationLine(
            account=account, wallet=wallet, asset=asset, booked=sum(held.values(), ZERO)
        )
        line.state = BookState.RECONCILED
        if statement := stated.get(asset):
            line.booked, line.reported, line.as_of = then.get(asset, ZERO), statement.total, day
            line.remainder = statement.total - line.booked
        elif not stated or then.get(asset) or line.booked:
            line.state, line.doubt = BookState.UNVERIFIED, Doubt.NOT_STATED
        if line.remainder:
            since = earlier[asset].since if asset in earlier else None
            line.state, line.since = BookState.DIFFERS, since or timezone.now()
        reconcile.note_break(line, trails, held)
        if is_importing:
            line.state, line.doubt = BookState.UNVERIFIED, Doubt.IMPORTING
        lines.append(line)
    reconcile.store_lines(account, lines, is_in_doubt=not stated)


def _first_shortfall(account: Account) -> dict[str, str] | None:
    """Entries that share a time have no known order, so the balance is looked at after the last of them."""
    legs = Leg.objects.filter(entry__account=account).order_by("entry__time")
    balances: defaultdict[str, Decimal] = defaultdict(Decimal)
    short: dict[str, Decimal] = {}
    moment = None
    for time, asset, amount in legs.values_list("entry__time", "asset", "amount").iterator(_CHUNK):
        if short and time != moment:
            break
        moment = time
        balances[asset] += amount
        if balances[asset] < 0:
            short[asset] = balances[asset]
        else:
            short.pop(asset, None)
    if not (short and moment):
        return None
    return {"time": moment.isoformat(), "asset": min(short), "amount": plain(short[min(short)])}
