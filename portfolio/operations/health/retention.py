"""Deletes old operational records. The books and the audit log are never deleted."""

import time
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from typing import Any

from django.conf import settings
from django.contrib.sessions.models import Session
from django.db import connection, transaction
from django.db.models import Q, QuerySet

from exchanges.models import Lease
from portfolio.models import (
    Account,
    AccountEvent,
    Alert,
    BookState,
    CancelAllRequest,
    Delivery,
    Instruction,
    Link,
    State,
    SyncRun,
)

EMPTY_RUN_TTL, RUN_TTL = timedelta(days=2), timedelta(days=90)
DELIVERY_TTL = timedelta(days=90)
EVENT_TTL = timedelta(days=7)
ALERT_TTL = CANCEL_ALL_TTL = timedelta(days=365)
ABANDONED_DRAFT_TTL = timedelta(days=30)
_LEASE_TTL = timedelta(days=1)
_BATCH_SIZE = 500
_PAUSE_SECONDS = 0.05


def delete_expired(*, now: datetime, should_stop: Callable[[], bool] = lambda: False) -> None:
    for rows in _outdated(now):
        while not should_stop() and _delete_some(rows) == _BATCH_SIZE:
            time.sleep(_PAUSE_SECONDS)
    table = connection.ops.quote_name(str(settings.CACHES["default"]["LOCATION"]))
    with connection.cursor() as cursor:
        cursor.execute(
            f"DELETE FROM {table} WHERE expires < %s", [connection.ops.adapt_datetimefield_value(now)]
        )


def _delete_some(rows: QuerySet[Any]) -> int:
    if keys := list(rows.values_list("pk", flat=True)[:_BATCH_SIZE]):
        with transaction.atomic():
            # The filter is applied again, since a row may have come back into use.
            rows.filter(pk__in=keys).delete()
    return len(keys)


def _outdated(now: datetime) -> Iterator[QuerySet[Any]]:
    for account in Account.objects.only("id"):
        yield _outdated_runs(account, now)
        yield Delivery.objects.filter(account=account, received_at__lt=now - DELIVERY_TTL, due_at=None)
    yield AccountEvent.objects.filter(time__lt=now - EVENT_TTL)
    yield Alert.objects.filter(time__lt=now - ALERT_TTL)
    yield CancelAllRequest.objects.filter(asked_at__lt=now - CANCEL_ALL_TTL)
    yield Session.objects.filter(expire_date__lt=now)
    yield Link.objects.filter(expires_at__lt=now)
    yield Lease.objects.filter(Q(holder="") | Q(expires_at__lt=now - _LEASE_TTL))
    # Only unconfirmed instructions: a confirmed request id must return its first result for ever.
    yield Instruction.objects.filter(
        state__in=(State.EXPIRED, State.WITHDRAWN, State.DECLINED),
        created_at__lt=now - ABANDONED_DRAFT_TTL,
        confirmed_at=None,
        sent_at=None,
        settled_by="",
        payout=None,
    )


def _outdated_runs(account: Account, now: datetime) -> QuerySet[SyncRun]:
    """The last run stays, and so does the last comparison before a difference, which dates it."""
    runs = account.runs.exclude(state=SyncRun.State.RUNNING)
    newest = runs.order_by("-id").values_list("id", flat=True)
    compared = newest.filter(book_state__in=(BookState.RECONCILED, BookState.DIFFERS))
    kept = [*newest[:1], *compared[:1]]
    for since in account.reconciliation.exclude(since=None).values_list("since", flat=True):
        kept += compared.filter(updated_at__lt=since)[:1]
    is_old = Q(started_at__lt=now - RUN_TTL) | Q(started_at__lt=now - EMPTY_RUN_TTL, rows_changed=0)
    return runs.filter(is_old).exclude(pk__in=kept)
