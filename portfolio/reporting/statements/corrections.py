"""A correction is today's books less what was closed. It is worked out, and never booked as an entry.

The closed months are compared as one period, so an entry that only moves between two of them is no
correction. Once the open month is closed in turn, its corrections are part of what was closed.
"""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from zoneinfo import ZoneInfo

from django.db.models import Count, Max, Q, Sum
from msgspec.structs import replace

from exchanges.amounts import ZERO
from portfolio.books.categories import chart
from portfolio.books.own_transfers.ends import EventKey
from portfolio.core.months import month_after, start_of
from portfolio.models import ClosedMonth, DailyRollup, Entry, EventCategory, InvoiceLink, Movement, Portfolio
from portfolio.reporting.journal.holdings import changes_in
from portfolio.reporting.journal.postings import (
    EARLIER,
    REVALUATION,
    JournalEntry,
    Line,
    against,
    is_valued,
    journal_entries,
)
from portfolio.reporting.journal.rates import DAY, Rates
from portfolio.reporting.statements.monthly import balances_before
from portfolio.reporting.statements.snapshots import closed_months, decoded_journal, encoded, figures_of

# For each category, asset and invoice, the amount. A new price alone changes none of them.
Quantities = frozenset[tuple[tuple[str, str, str], Decimal]]


def corrections_to(
    latest: ClosedMonth, portfolio: Portfolio, rates: Rates | None = None
) -> list[JournalEntry]:
    """With `rates`, they are found anew. Otherwise they are kept until the closed period's inputs change."""
    inputs = _inputs(portfolio, month_after(latest.month))
    if rates is None and latest.corrections_inputs == inputs:
        return decoded_journal(latest.corrections)
    rates = rates or rates_for_corrections(portfolio)
    found = _compare(portfolio, rates)
    # A sync that commits during the comparison would look like a change to the opening balances.
    if (since := _inputs(portfolio, month_after(latest.month))) != inputs:
        inputs, found = since, _compare(portfolio, rates)
    # A missing rate may arrive at any time.
    ClosedMonth.objects.filter(pk=latest.pk).update(
        corrections=encoded(found), corrections_inputs=inputs if is_valued(found) else ""
    )
    return found


def rates_for_corrections(portfolio: Portfolio) -> Rates:
    months = list(closed_months(portfolio).defer(None).only("month", "figures", "portfolio"))
    fixed = [rate for each in months for rate in figures_of(each).rates]
    return Rates(portfolio, months[0].month, month_after(months[-1].month), fixed)


def _inputs(portfolio: Portfolio, open_month: date) -> str:
    """Cheap signs of a change before the open month. Rollups and categories are replaced, never updated."""
    end, theirs = start_of(open_month, portfolio.zone), Q(account__portfolio=portfolio)
    rows = (Count("id"), Max("id"))
    links = InvoiceLink.objects.filter(theirs, state=InvoiceLink.State.CONFIRMED, time__lt=end)
    returns = Movement.objects.filter(theirs, is_return=True, returned_withdrawal__isnull=False)
    signs = (
        portfolio.time_zone,
        DailyRollup.objects.filter(theirs, day__lt=open_month).aggregate(*rows),
        EventCategory.objects.filter(theirs).aggregate(*rows),
        portfolio.category_rules.aggregate(*rows),
        portfolio.typed_rates.aggregate(*rows),
        links.aggregate(Sum("id"), Sum("payment_amount"), stamped=Count("id", filter=~Q(invoice__uuid=""))),
        portfolio.own_transfers.filter(is_active=True, time__lt=end).aggregate(Count("id"), Sum("id")),
        returns.aggregate(Count("id"), Sum("returned_withdrawal")),
    )
    return hashlib.sha256(repr(signs).encode()).hexdigest()


def _compare(portfolio: Portfolio, rates: Rates) -> list[JournalEntry]:
    closed: dict[EventKey, JournalEntry] = {}
    for text in closed_months(portfolio).values_list("journal", flat=True).iterator(chunk_size=1):
        for entry in decoded_journal(text):
            if entry.kind != REVALUATION:
                earlier = closed.get(key := (entry.account_id, entry.event))
                closed[key] = replace(entry, lines=_netted(earlier.lines, entry.lines)) if earlier else entry
    found = []
    for entry in _today(portfolio, rates):
        before = closed.pop((entry.account_id, entry.event), None)
        old = before.lines if before else []
        if _quantities(old) != _quantities(entry.lines):
            found.append(replace(entry, lines=_netted(_reversed(old), entry.lines)))
    found += [
        replace(each, lines=_reversed(each.lines)) for each in closed.values() if _quantities(each.lines)
    ]
    kept = [replace(each, is_correction=True) for each in _without_renames(found)]
    return sorted(kept, key=lambda each: (each.day, each.account_id, each.event))


def _today(portfolio: Portfolio, rates: Rates) -> Iterator[JournalEntry]:
    """The closed period as today's books have it, and any change to the balances that it opened with."""
    months = list(closed_months(portfolio))
    first, open_month = months[0], month_after(months[-1].month)
    period = Entry.objects.filter(
        portfolio=portfolio,
        time__gte=start_of(first.month, ZoneInfo(first.time_zone)),
        time__lt=start_of(open_month, portfolio.zone),
    )
    entries = list(journal_entries(portfolio, period, rates))
    yield from entries
    unexplained = defaultdict(Decimal, balances_before(portfolio, open_month))
    for key, change in changes_in(entries).items():
        unexplained[key] -= change.amount
    for holding in figures_of(first).holdings:
        unexplained[holding.account_id, holding.asset] -= holding.opening.amount
    for (account_id, asset), amount in unexplained.items():
        if amount:
            day = first.month - DAY
            lines = against(chart.EARLIER, asset, amount, rates.pesos(asset, day))
            yield JournalEntry(account_id, f"{EARLIER}:{asset}", day, EARLIER, lines)


def _reversed(lines: Iterable[Line]) -> list[Line]:
    return [line.reversed() for line in lines]


def _netted(first: Sequence[Line], second: Sequence[Line]) -> list[Line]:
    lines = list(first)
    for line in second:
        if line.reversed() in lines:
            lines.remove(line.reversed())
        else:
            lines.append(line)
    return lines


def _quantities(lines: Iterable[Line]) -> Quantities:
    sums: dict[tuple[str, str, str], Decimal] = {}
    for line in lines:
        key = line.category, line.asset, line.uuid
        sums[key] = sums.get(key, ZERO) + line.amount
    return frozenset(item for item in sums.items() if item[1])


def _without_renames(corrections: Sequence[JournalEntry]) -> Iterator[JournalEntry]:
    """An event that another source now names differently looks like two corrections that undo each other."""
    counts = Counter((each.account_id, each.day, _quantities(each.lines)) for each in corrections)
    undone = Counter((each.account_id, each.day, _quantities(_reversed(each.lines))) for each in corrections)
    left = counts - undone
    for each in corrections:
        if left[key := (each.account_id, each.day, _quantities(each.lines))]:
            left[key] -= 1
            yield each
