"""When a difference first appeared, and what may have caused it. These are leads, and change nothing."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

from django.db.models import Q
from django.urls import reverse
from django.utils import timezone
from django.utils.formats import date_format
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from exchanges.amounts import ZERO
from exchanges.errors import MissingPermission
from portfolio.books.ledger.changed_rows import effects_of
from portfolio.books.ledger.ingest import UNFINISHED, unreadable_records
from portfolio.books.ledger.reconcile import SEVERAL_WALLETS, current_lines
from portfolio.books.manual_entries import entries
from portfolio.core import numbers
from portfolio.models import Account, BookState, Entry, Movement, ReconciliationLine, SyncRun
from portfolio.models.reconciliation import ChangedRow

_MAX_PER_KIND = 5


@dataclass(frozen=True)
class Cause:
    name: str
    title: str
    evidence: str
    # The evidence accounts for the very amount, or shows for certain that something is missing.
    fits: bool = False
    path: str = ""


@dataclass(frozen=True)
class Onset:
    # The last sync without this difference.
    agreed_at: datetime | None
    below_zero_on: date | None
    history_starts: datetime | None


def onset_of(line: ReconciliationLine) -> Onset:
    account = line.account
    compared = account.runs.filter(
        state=SyncRun.State.DONE, book_state__in=(BookState.RECONCILED, BookState.DIFFERS)
    )
    agreed = compared.filter(updated_at__lt=line.since).order_by("-id").first() if line.since else None
    first = Entry.objects.filter(account=account).order_by("time").first()
    return Onset(agreed.updated_at if agreed else None, _below_zero_on(line), first.time if first else None)


def _below_zero_on(line: ReconciliationLine) -> date | None:
    rollups = line.account.rollups.filter(asset=line.asset).order_by("day")
    if line.wallet != SEVERAL_WALLETS:
        rollups = rollups.filter(wallet=line.wallet)
    balance, last_day = ZERO, None
    for day, *sums in rollups.values_list("day", "inflow", "outflow", "fees").iterator():
        if day != last_day and balance < 0:
            break
        balance, last_day = balance + sum(sums), day
    return last_day if balance < 0 else None


def causes_of(line: ReconciliationLine, onset: Onset) -> list[Cause]:
    """Causes that fit the difference come first."""
    found = [
        *_corrections(line),
        *_unreported_asset(line),
        *_changed_rows(line),
        *_permissions(line),
        *_balance_break(line),
        *_movements(line),
        *_unreadable_rows(line),
        *_conversions(line),
        *_older_history(line, onset),
    ]
    return sorted(found, key=lambda cause: not cause.fits)


def _format_amount(amount: Decimal, asset: str) -> str:
    return f"{numbers.signed(amount, asset)}\N{NO-BREAK SPACE}{asset}"


def _day(time: datetime) -> str:
    return date_format(timezone.localtime(time))


def _corrections(line: ReconciliationLine) -> Iterator[Cause]:
    overtaken = entries.outdated_openings(line.account)
    corrections = entries.manual_entries(line.account).filter(
        kind__in=entries.CORRECTIONS, legs__asset=line.asset
    )
    for entry in corrections.prefetch_related("legs"):
        amount = sum((leg.amount for leg in entry.legs.all()), ZERO)
        values = {"amount": _format_amount(amount, line.asset), "day": _day(entry.time)}
        if entry in overtaken:
            title = _("Older history overlaps an opening balance")
            evidence = _(
                "The opening balance of %(amount)s on %(day)s already includes that history, so it counts "
                "twice."
            )
        elif -amount == line.remainder:
            title = _("A correction that is no longer needed")
            evidence = _("Without the %(amount)s that was booked by hand for %(day)s, the books agree.")
        else:
            continue
        yield Cause("correction", title, evidence % values, True, entry.get_absolute_url())


def _unreported_asset(line: ReconciliationLine) -> Iterator[Cause]:
    if line.is_unreported:
        evidence = _(
            "The exchange's list of balances has no %(asset)s. Either it has left the account, or the "
            "list was incomplete. Look at the balance on the exchange's own site."
        )
        yield Cause("dropped", _("An asset that is not reported"), evidence % {"asset": line.asset})


def _changed_rows(line: ReconciliationLine) -> Iterator[Cause]:
    account, holding = line.account, (line.wallet, line.asset)
    unbooked = account.changed_rows.filter(state__in=(ChangedRow.State.WAITING, ChangedRow.State.IGNORED))
    for change in unbooked.order_by("-id"):
        old, new = (effect.get(holding, ZERO) for effect in effects_of(change))
        if old or new:
            evidence = _("The id %(id)s was listed with %(old)s, which is booked, and then with %(new)s.")
            values = {
                "id": change.key,
                "old": _format_amount(old, line.asset),
                "new": _format_amount(new, line.asset),
            }
            yield Cause(
                "changed_row",
                _("A row that the exchange changed"),
                evidence % values,
                fits=line.remainder in (new, new - old),
                path=reverse("account_changed_rows", args=[account.portfolio_id, account.pk]),
            )


def _permissions(line: ReconciliationLine) -> Iterator[Cause]:
    account, title = line.account, _("A permission that the key lacks")
    if account.problem_advice == MissingPermission.advice:
        yield Cause("permission", title, account.problem)
    denied = account.cursors.exclude(denied_label="").values_list("denied_label", flat=True)
    for label in sorted(set(denied)):
        evidence = _(
            "This key may not read the list “%(list)s”, so the books lack whatever only that list has. "
            "Replace it with a key that may."
        )
        yield Cause("permission", title, evidence % {"list": _(label)})


def _balance_break(line: ReconciliationLine) -> Iterator[Cause]:
    if line.break_at and line.break_size:
        evidence = _(
            "The running balance jumps by %(amount)s on %(day)s, so rows just before then are missing."
        )
        values = {"amount": _format_amount(line.break_size, line.asset), "day": _day(line.break_at)}
        yield Cause("break", _("A gap in the exchange's running balance"), evidence % values, fits=True)


def _movements(line: ReconciliationLine) -> Iterator[Cause]:
    explained = [item["id"] for item in line.explained]
    size = abs(line.remainder or ZERO)
    unbooked = Movement.objects.filter(
        Q(status__in=UNFINISHED) | Q(status=Movement.Status.FAILED, amount=size),
        account=line.account,
        asset=line.asset,
        is_booked=False,
    )
    for movement in unbooked.exclude(external_id__in=explained).order_by("-time")[:_MAX_PER_KIND]:
        amount = movement.amount if movement.direction == Movement.Direction.FUNDING else -movement.amount
        has_failed = movement.status == Movement.Status.FAILED
        evidence = _("The %(amount)s of %(day)s is not booked, though the exchange may be counting it.")
        yield Cause(
            "movement",
            _("A movement that is listed as failed") if has_failed else _("A pending movement"),
            evidence % {"amount": _format_amount(amount, line.asset), "day": _day(movement.time)},
            fits=line.remainder in (amount, amount - (movement.fee or ZERO)),
            path=movement.get_absolute_url(),
        )


def _unreadable_rows(line: ReconciliationLine) -> Iterator[Cause]:
    account = line.account
    if count := unreadable_records(account).count():
        evidence = ngettext(
            "%(count)d row could not be read, and is not in the books.",
            "%(count)d rows could not be read, and are not in the books.",
            count,
        )
        path = reverse("account_set_aside", args=[account.portfolio_id, account.pk])
        yield Cause("set_aside", _("Unreadable rows"), evidence % {"count": count}, path=path)


def _conversions(line: ReconciliationLine) -> Iterator[Cause]:
    opposed = [
        (other, other.remainder)
        for other in current_lines(line.account)
        if other.remainder and other.asset != line.asset and other.remainder * (line.remainder or ZERO) < 0
    ]
    for other, remainder in opposed[:_MAX_PER_KIND]:
        evidence = _(
            "%(asset)s differs the other way, by %(amount)s. One may have been changed for the other."
        )
        yield Cause(
            "conversion",
            _("A trade that is missing from the books")
            if line.account.is_offline
            else _("A conversion that the API does not list"),
            evidence % {"asset": other.asset, "amount": _format_amount(remainder, other.asset)},
        )


def _older_history(line: ReconciliationLine, onset: Onset) -> Iterator[Cause]:
    if (line.remainder or ZERO) <= 0 or (onset.agreed_at and not onset.below_zero_on):
        return
    evidence = [
        _("The history starts on %(day)s, and the account may have held %(asset)s before then.")
        % {"day": _day(onset.history_starts), "asset": line.asset}
        if onset.history_starts
        else _("The books have no history at all.")
    ]
    if onset.below_zero_on:
        evidence.append(_("The books go below zero on %(day)s.") % {"day": date_format(onset.below_zero_on)})
    title = (
        _("History older than the books")
        if line.account.is_offline
        else _("History older than the exchange keeps")
    )
    yield Cause("older", title, " ".join(evidence), fits=bool(onset.below_zero_on))


def differing_lines(account: Account) -> list[ReconciliationLine]:
    return [line for line in current_lines(account) if line.remainder or line.break_at]
