"""Comparing the books with the exchange's own balance. A difference is recorded, never plugged."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from decimal import Decimal

from django.db import transaction

from exchanges.amounts import ZERO, plain
from portfolio.ledger.explained import Item, explanation_of, open_items
from portfolio.ledger.ingest import set_aside
from portfolio.models import Account, BookState, ReconciliationLine

Holding = tuple[str, str]
Amounts = Mapping[Holding, Decimal]
Doubt = ReconciliationLine.Doubt


def reported_totals(account: Account) -> dict[Holding, Decimal]:
    return {(row.wallet, row.asset): row.total for row in account.balances.all()}


def booked_totals(account: Account) -> dict[Holding, Decimal]:
    return {(row.wallet, row.asset): row.amount for row in account.totals.all()}


@transaction.atomic
def reconcile(
    account: Account, *, before: Amounts, after: Amounts, may_lack_rows: bool, now: datetime
) -> None:
    """`before` and `after` are the totals reported on either side of reading the history.

    `may_lack_rows` says that an optional list was cut short, which may be all there is to a difference.
    """
    account.lock()
    booked, items = booked_totals(account), open_items(account)
    earlier = {(line.wallet, line.asset): line for line in account.reconciliation.all()}
    has_set_aside = set_aside(account).exists()
    lines = []
    for holding in sorted({*before, *after, *booked, *earlier}):
        line = ReconciliationLine(
            account=account,
            wallet=holding[0],
            asset=holding[1],
            reported=after.get(holding),
            booked=booked.get(holding, ZERO),
        )
        _compare(line, before.get(holding, ZERO), items[holding], earlier.get(holding), now)
        if has_set_aside:
            _doubt(line, Doubt.SET_ASIDE)
        elif may_lack_rows and line.state == BookState.DIFFERS and not line.is_alarm:
            _doubt(line, Doubt.INCOMPLETE)
        lines.append(line)
    account.reconciliation.all().delete()
    ReconciliationLine.objects.bulk_create(lines)
    states = {line.state for line in lines} | ({BookState.UNVERIFIED} if has_set_aside else set())
    worst = next((state for state in (BookState.DIFFERS, BookState.UNVERIFIED) if state in states), None)
    account.change(book_state=worst or BookState.RECONCILED, has_alarm=any(line.is_alarm for line in lines))


def _compare(
    line: ReconciliationLine,
    before: Decimal,
    items: Sequence[Item],
    earlier: ReconciliationLine | None,
    now: datetime,
) -> None:
    if line.reported is None:
        line.state = BookState.RECONCILED
        if line.booked:
            _doubt(line, Doubt.NOT_REPORTED)
        return
    difference = line.reported - line.booked
    known = earlier.remainder if earlier and earlier.state == BookState.DIFFERS else None
    for remainder in (ZERO, known) if known else (ZERO,):
        # The history was read between the two balances, so it may agree with either.
        for reported in (line.reported, before):
            explained = explanation_of(reported - line.booked - remainder, items)
            if explained is not None:
                line.reported, line.remainder = reported, remainder
                line.explained = [
                    {"kind": item.kind, "id": item.external_id, "amount": plain(item.amount)}
                    for item in explained
                ]
                line.state = BookState.DIFFERS if remainder else BookState.RECONCILED
                if remainder and earlier:
                    line.since, line.is_alarm = earlier.since, True
                return
    line.remainder = difference
    if before == line.reported:
        line.state, line.since = BookState.DIFFERS, now
    else:
        _doubt(line, Doubt.MOVING)


def _doubt(line: ReconciliationLine, doubt: str) -> None:
    line.state, line.doubt, line.is_alarm = BookState.UNVERIFIED, doubt, False


def current_lines(account: Account) -> list[ReconciliationLine]:
    """The last comparison, except where the books have moved on since: those assets are unverified."""
    lines = {(line.wallet, line.asset): line for line in account.reconciliation.all()}
    reported, booked = reported_totals(account), booked_totals(account)
    for holding in {*reported, *booked}:
        amount = booked.get(holding, ZERO)
        if holding not in lines or lines[holding].booked != amount:
            line = lines[holding] = ReconciliationLine(
                account=account,
                wallet=holding[0],
                asset=holding[1],
                reported=reported.get(holding),
                booked=amount,
            )
            _doubt(line, Doubt.INCOMPLETE)
    return [lines[holding] for holding in sorted(lines)]
