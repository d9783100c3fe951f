from typing import Any

from django.db import transaction
from django.db.models import Q, Subquery
from django.db.models.functions import Coalesce

from portfolio.core.events import publish
from portfolio.models import Alert, AlertAddress, AlertsRead, Membership, Portfolio, UnsentAlert


@transaction.atomic
def raise_alert(portfolio_id: int, kind: Alert.Kind, key: str, *, path: str, **detail: Any) -> None:
    """Does nothing if an alert with this kind and key exists."""
    alert, is_new = Alert.objects.get_or_create(
        portfolio_id=portfolio_id, kind=kind, key=key, defaults={"path": path, "detail": detail}
    )
    if is_new:
        addresses = AlertAddress.objects.filter(portfolio=portfolio_id)
        UnsentAlert.objects.bulk_create(
            UnsentAlert(address=address, alert=alert) for address in addresses if kind not in address.muted
        )
        publish.changed(portfolio_id)


def announce(portfolio: Portfolio, text: str, *, key: str, path: str = "", **values: str) -> None:
    """Alerts every member and every channel, once for each `key`.

    `text` is marked with `gettext_noop`, and its named placeholders are filled from `values` when it is read.
    """
    raise_alert(portfolio.pk, Alert.Kind.ANNOUNCEMENT, key, path=path, text=text, values=values)


def last_read_id(membership: Membership) -> int:
    return AlertsRead.objects.filter(pk=membership.pk).values_list("through_id", flat=True).first() or 0


def is_unread(membership: Membership) -> Q:
    through = AlertsRead.objects.filter(pk=membership.pk).values("through_id")
    return Q(pk__gt=Coalesce(Subquery(through), 0), time__gte=membership.created_at)


def mark_read(membership: Membership, through_id: int) -> None:
    newest = membership.portfolio.alerts.filter(pk__lte=through_id).order_by("-id").first()
    if newest and newest.pk > last_read_id(membership):
        AlertsRead.objects.update_or_create(membership=membership, defaults={"through_id": newest.pk})
