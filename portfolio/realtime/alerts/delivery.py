"""Sending alerts to a channel, oldest first, with retries until all are delivered."""

import logging
from datetime import timedelta

from django.conf import settings
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils import timezone
from django.utils.text import Truncator
from django.utils.translation import ngettext

from exchanges.store.leases import try_lease
from portfolio.core.events import publish
from portfolio.models import Alert, AlertAddress, UnsentAlert
from portfolio.realtime.alerts.channels import send, service_of
from portfolio.realtime.alerts.texts import text_of

logger = logging.getLogger(__name__)

FIRST_RETRY = timedelta(seconds=30)
LONGEST_RETRY = timedelta(hours=1)
# Together these stay under Telegram's 4,096 characters.
MAX_ALERTS_PER_MESSAGE = 8
_LONGEST_TEXT = 350
_LEASE_SECONDS = 300


def due_channels() -> QuerySet[AlertAddress]:
    now = timezone.now()
    is_due = Q(due_at__lte=now) | Q(due_at__gt=now + 2 * LONGEST_RETRY)
    return AlertAddress.objects.filter(is_due, Exists(UnsentAlert.objects.filter(address=OuterRef("pk"))))


def deliver(address_id: int) -> None:
    with try_lease(f"alerts:{address_id}", seconds=_LEASE_SECONDS) as is_ours:
        if not (is_ours and (address := due_channels().filter(pk=address_id).first())):
            return
        unsent = list(address.unsent.select_related("alert").order_by("id")[:MAX_ALERTS_PER_MESSAGE])
        alerts = [each.alert for each in unsent]
        if try_to_send(address, _subject(alerts), "\n\n".join(map(_paragraph, alerts))):
            address.unsent.filter(pk__in=[each.pk for each in unsent]).delete()


def try_to_send(address: AlertAddress, subject: str, body: str) -> bool:
    """Records the result, and schedules a retry after a failure."""
    try:
        is_sent = send(service_of(address), address.portfolio, subject, body)
    except Exception as error:
        # Log only the type: the exception's message may quote the secret URL.
        logger.warning("Alert address %d could not be used: %s", address.pk, type(error).__name__)
        is_sent = False
    row, now = AlertAddress.objects.filter(pk=address.pk), timezone.now()
    if is_sent:
        row.update(delivered_at=now, failures=0, due_at=now)
    else:
        wait = min(FIRST_RETRY * 2 ** min(address.failures, 10), LONGEST_RETRY)
        row.update(failures=address.failures + 1, due_at=now + wait)
    if not is_sent or address.failures:
        publish.changed(address.portfolio_id)
    return is_sent


def _subject(alerts: list[Alert]) -> str:
    if len({alert.kind for alert in alerts}) == 1:
        return alerts[0].get_kind_display()
    return ngettext("%(count)d alert", "%(count)d alerts", len(alerts)) % {"count": len(alerts)}


def _paragraph(alert: Alert) -> str:
    """The text is kept on one line, so that a sender's name cannot imitate another alert."""
    text = Truncator(" ".join(text_of(alert).split())).chars(_LONGEST_TEXT)
    return f"{text}\n{settings.PUBLIC_URL}{alert.path}" if settings.PUBLIC_URL and alert.path else text
