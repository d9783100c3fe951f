"""The periods that a whole ledger covers. In them, trades and movements only add detail."""

from collections.abc import Collection, Sequence
from datetime import datetime

from django.db.models import Exists, OuterRef, Q, QuerySet

from exchanges.chains.renames import Renames
from exchanges.records import HistoryRecord, LedgerRow
from portfolio.books.ledger.renames import tickers_in
from portfolio.models import Account, Entry, LedgerSpan, Movement, SourceRecord
from portfolio.models.renames import renames_of


class Coverage:
    def __init__(self, spans: Collection[LedgerSpan] = (), renames: Renames | None = None) -> None:
        self._spans, self._renames = spans, renames or Renames()
        self.sources = {span.source for span in spans}

    @classmethod
    def of(cls, account: Account) -> "Coverage":
        spans = list(LedgerSpan.objects.filter(account=account))
        return cls(spans, renames_of(account) if any(span.only_asset for span in spans) else None)

    def covers(self, wallet: str, asset: str, first: datetime, last: datetime | None = None) -> bool:
        return any(
            span.first <= first and (last or first) <= span.last
            for span in self._spans
            if wallet in span.wallets
            and (span.only_asset in ("", asset) or self._renames.resolve(span.only_asset, first)[0] == asset)
        )


def extend_span(account: Account, source: str, rows: Sequence[HistoryRecord]) -> set[str]:
    """Returns the events that the ledger may now cover. The caller holds the account's lock."""
    if not rows:
        return set()
    times = [row.time for row in rows]
    assets, wallets = set[str](), set[str]()
    for row in rows:
        if isinstance(row, LedgerRow):
            assets.update(change.asset for change in row.changes)
            wallets.update(change.wallet for change in row.changes)
        else:
            assets.update(filter(None, tickers_in(row)))
            wallets.add(row.wallet)
    old = LedgerSpan.objects.filter(account=account, source=source).first()
    if old:
        times += [old.first, old.last]
        assets.add(old.only_asset)
        wallets.update(old.wallets)
    span = LedgerSpan(
        pk=old.pk if old else None,
        account=account,
        source=source,
        first=min(times),
        last=max(times),
        wallets=sorted(wallets),
        only_asset=assets.pop() if len(assets) == 1 else "",
    )
    span.save()
    is_same_kind = old and (old.wallets, old.only_asset) == (span.wallets, span.only_asset)
    return _events_between(span, old if is_same_kind else None)


def shrink_span(account: Account, source: str) -> set[str]:
    """Call after removing a source's oldest rows. Returns the events that it may no longer cover."""
    if not (old := LedgerSpan.objects.filter(account=account, source=source).first()):
        return set()
    left = account.records.filter(source=source, time__gte=old.first).order_by("time")
    spans = LedgerSpan.objects.filter(pk=old.pk)
    if first := left.values_list("time", flat=True).first():
        spans.update(first=first)
    else:
        spans.delete()
    return _events_between(old, spans.first())


def records_missing_from_ledger(account: Account, source: str) -> QuerySet[SourceRecord]:
    """Trades and complete movements that are not booked, since the ledger of their time lacks them.

    They are this source's or, if it is a ledger, any in its period.
    """
    spans = {span.source: span for span in LedgerSpan.objects.filter(account=account)}
    if not spans:
        return account.records.none()
    span, of_event = spans.get(source), {"account": account, "event": OuterRef("event")}
    records = account.records.filter(Q(time__range=(span.first, span.last)) if span else Q(source=source))
    unfinished = Movement.objects.filter(**of_event).exclude(status=Movement.Status.COMPLETE)
    return records.exclude(source__in=spans).exclude(
        Exists(Entry.objects.filter(**of_event)) | Exists(unfinished)
    )


def _events_between(outer: LedgerSpan, inner: LedgerSpan | None) -> set[str]:
    periods = [Q(time__range=(outer.first, outer.last))]
    if inner:
        periods = [
            Q(time__gte=outer.first, time__lt=inner.first),
            Q(time__gt=inner.last, time__lte=outer.last),
        ]
    others = outer.account.records.exclude(source__in=Coverage.of(outer.account).sources)
    return {event for period in periods for event in others.filter(period).values_list("event", flat=True)}
